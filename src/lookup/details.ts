/** Who made each local entry, when and why. */

import type { Engine, Networks } from "../cidr/engine.ts";
import { formatBlock, type Network, toBlocks } from "../cidr/network.ts";
import { union } from "../cidr/sets.ts";
import { readEntries } from "../lists/content.ts";
import { type Details, isExpired, reasonOf } from "../lists/entry.ts";
import { listOfLines } from "../lists/files.ts";
import { isGroup } from "../lists/groups.ts";
import { setOf } from "../lists/line-edits.ts";
import { LocalList } from "../lists/local-list.ts";
import type { Policy } from "../policy/decide.ts";
import type { Source } from "../policy/source.ts";
import type { Hit } from "../policy/verdict.ts";
import { isLocal, type LocalSource } from "../sources/inputs.ts";

export type DetailedHit = Hit & Details;

export interface DetailIndex {
  /** Only entries within this set of addresses have details. */
  readonly described: Networks;
  /** Returns the hit with its details. An entry that is banned under two tags gives two hits. */
  withDetails(hit: Hit): DetailedHit[];
}

/** A line with details has a character that matches this: one that no address is written with. */
const BEYOND_ADDRESSES = /[^\da-f.:/\r\n]/;

/**
 * Returns the runs of lines in which some line may have details. A long list often has few or none,
 * and the rest need not be parsed.
 */
function describedPart(list: LocalList): LocalList {
  if (!list.isLong) return list;
  const described: Buffer[] = [];
  let isWhole = true;
  for (const [run] of list.runs()) {
    if (BEYOND_ADDRESSES.test(run.toString("latin1"))) described.push(Buffer.from(run));
    else isWhole = false;
  }
  return isWhole ? list : new LocalList(list.path, Buffer.concat(described));
}

function* entriesIn(
  engine: Engine,
  list: LocalList,
  near: Networks,
  time: number,
): Generator<[Network, Details]> {
  for (const line of readEntries(engine, list, near)) {
    const { subject, added, by, until, tag } = line;
    if (isGroup(subject) || isExpired(line, time)) continue;
    for (const block of toBlocks(subject))
      yield [block, { added, by, until, tag, reason: reasonOf(line) }];
  }
}

/**
 * Returns a source's lines. A version from the history has only the lines with details, and only
 * those that were in force then, so `readAt` lets none of them expire.
 */
function linesOf(source: Source): Pick<LocalSource, "label" | "list" | "readAt"> {
  if (isLocal(source)) return source;
  const { label, notes } = source;
  return { label, list: listOfLines(label, notes?.() ?? []), readAt: -Infinity };
}

function hasAny(details: Details): boolean {
  return Object.values(details).some((value) => value !== undefined);
}

/** Returns a function that finds the details of the entries that some targets may match. */
export function detailIndexer(engine: Engine, policy: Policy): (targets: Networks) => DetailIndex {
  const lists = [...policy.blocklists, ...policy.safelists]
    .filter(({ isRemote }) => !isRemote)
    .map(linesOf);
  const parts = lists.map(({ list }) => describedPart(list));
  return (targets) => {
    const near = union(engine, [targets]);
    const index = new Map<string, Map<string | undefined, Details>>();
    const described: Network[] = [];
    for (const [at, { label, list, readAt }] of lists.entries()) {
      const inPart = [...entriesIn(engine, parts[at], near, readAt)];
      const blocks = inPart.flatMap(([block, details]) => (hasAny(details) ? block : []));
      if (blocks.length === 0) continue;
      // The same entry may stand again without details, in a run that was left out, so these blocks
      // are looked for in the whole list.
      const entries =
        parts[at] === list ? inPart : entriesIn(engine, list, setOf(engine, blocks), readAt);
      for (const [block, details] of entries)
        index.getOrInsert(`${formatBlock(block)} ${label}`, new Map()).set(details.tag, details);
      for (const block of blocks) described.push(block);
    }
    function withDetails(hit: Hit): DetailedHit[] {
      const byTag = index.size > 0 && index.get(`${formatBlock(hit.entry)} ${hit.source}`);
      return byTag ? Array.from(byTag.values(), (details) => ({ ...hit, ...details })) : [hit];
    }
    return { described: setOf(engine, described), withDetails };
  };
}
