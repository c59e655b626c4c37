/** The effective list on record. Each of its two parts is an index, named by the record's hashes. */

import {
  byFamily,
  type Engine,
  FAMILIES,
  type Family,
  type Networks,
  NO_NETWORKS,
  type Ranges,
  rangeCount,
  totalRanges,
} from "../cidr/engine.ts";
import { formatFirst, networkAt } from "../cidr/network.ts";
import { countPrefixes } from "../cidr/sets.ts";
import { isSameRanges } from "../cidr/words.ts";
import type { Paths } from "../config/paths.ts";
import type { RecordedSet } from "../firewall/firewall.ts";
import { joined, type SplitList, standIns } from "../policy/split.ts";
import { sha256 } from "../system/files.ts";
import { readIndex, writeIndex } from "../system/index-file.ts";

/** What the record says of one family's list. */
export interface ListFacts extends Pick<RecordedSet, "samples"> {
  /** The hash of the feeds' part. In a record of 1.1.0, that part is the whole list. */
  readonly listDigest: string;
  /** It is left out if the own part is empty. */
  readonly ownDigest?: string;
  /** How many of the list's fewest blocks have each prefix length. */
  readonly prefixCounts?: readonly number[];
}

interface RecordedList {
  readonly families: Readonly<Partial<Record<Family, ListFacts>>>;
}

/** A list that is to be enforced, beside the one on record. */
export interface NextList {
  readonly parts: SplitList;
  readonly facts: Record<Family, ListFacts & { readonly prefixCounts: readonly number[] }>;
  /** The `standIns` for the list on record and for this one. Undefined if none is on record. */
  readonly versus?: readonly [Networks, Networks];
  /** Whether the list on record has the very same addresses. */
  isOnRecord(family: Family): boolean;
}

/** A long list is slow to hash, and the hash of one that was read back is in the record. */
const digests = new WeakMap<Ranges, string>();

const digestOfRanges = (ranges: Ranges): string => digests.getOrInsertComputed(ranges, sha256);

export function digestOfPart(part: Networks): string {
  return FAMILIES.map((family) => digestOfRanges(part[family])).join(":");
}

function keyOf({ families }: RecordedList, digest: "listDigest" | "ownDigest"): string {
  return `${families[4]?.[digest]}:${families[6]?.[digest]}`;
}

/** A part that its index holds already is not written again. */
export function writeListOf(paths: Paths, applied: RecordedList, { feeds, own }: SplitList): void {
  const write = (path: string, key: string, part: Networks): unknown =>
    readIndex(path, key) ?? writeIndex(path, key, part, "record");
  write(paths.appliedFeeds, keyOf(applied, "listDigest"), feeds);
  if (totalRanges(own) > 0) write(paths.appliedOwn, keyOf(applied, "ownDigest"), own);
}

export function readPartsOf(
  paths: Paths,
  applied: RecordedList | undefined,
): SplitList | undefined {
  if (!applied) return undefined;
  const feeds = readIndex(paths.appliedFeeds, keyOf(applied, "listDigest"));
  const hasOwn = FAMILIES.some((family) => applied.families[family]?.ownDigest);
  const own = hasOwn ? readIndex(paths.appliedOwn, keyOf(applied, "ownDigest")) : NO_NETWORKS;
  if (!feeds || !own) return undefined;
  for (const family of FAMILIES) {
    const digest = applied.families[family]?.listDigest;
    if (digest) digests.set(feeds[family], digest);
  }
  return { feeds, own };
}

export function readListOf(
  { engine, paths }: { readonly engine: Engine; readonly paths: Paths },
  applied: RecordedList | undefined,
): Networks | undefined {
  const parts = readPartsOf(paths, applied);
  return parts && joined(engine, parts);
}

/** The first address of each part, and the start of its last range. */
function samplesOf(family: Family, { feeds, own }: SplitList): string[] {
  return [feeds[family], own[family]].flatMap((set) => {
    const count = rangeCount(family, set);
    return (count > 0 ? [0, count - 1] : []).map((index) =>
      formatFirst(networkAt(family, set, index)),
    );
  });
}

/** If the feeds' part is the one on record, this passes over neither list. */
export function nextList(
  { engine, paths }: { readonly engine: Engine; readonly paths: Paths },
  applied: RecordedList | undefined,
  parts: SplitList,
): NextList {
  const former = readPartsOf(paths, applied);
  const hashes = byFamily((family) => ({
    listDigest: digestOfRanges(parts.feeds[family]),
    ownDigest: parts.own[family].length > 0 ? digestOfRanges(parts.own[family]) : undefined,
  }));
  const isSame = (family: Family, digest: "listDigest" | "ownDigest"): boolean =>
    applied?.families[family]?.[digest] === hashes[family][digest];
  const versus =
    former && standIns(engine, [former, parts], (family) => isSame(family, "listDigest"));

  function prefixCountsOf(family: Family): number[] {
    const recorded = applied?.families[family]?.prefixCounts;
    if (!versus || !recorded) return countPrefixes(engine, family, joined(engine, parts)[family]);
    const [before, after] = versus.map((list) => countPrefixes(engine, family, list[family]));
    return recorded.map((count, prefix) => count - before[prefix] + after[prefix]);
  }
  return {
    parts,
    versus,
    facts: byFamily((family) => ({
      ...hashes[family],
      prefixCounts: prefixCountsOf(family),
      samples: samplesOf(family, parts),
    })),
    isOnRecord: (family) =>
      versus
        ? isSameRanges(versus[0][family], versus[1][family])
        : isSame(family, "listDigest") && isSame(family, "ownDigest"),
  };
}
