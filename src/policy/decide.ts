import {
  type Engine,
  FAMILIES,
  type MinPrefix,
  type Networks,
  NO_NETWORKS,
} from "../cidr/engine.ts";
import {
  contains,
  formatBlock,
  IPV4_MAPPED,
  network,
  networkAt,
  networksIn,
  packNetworks,
} from "../cidr/network.ts";
import { difference, matchPairs, overlapping, splitByWidth, union } from "../cidr/sets.ts";
import { plural, someOf } from "../system/text.ts";
import { findOverreach, usualBlocks } from "./guards.ts";
import type { Source } from "./source.ts";

export interface Policy {
  readonly blocklists: readonly Source[];
  /** What these hold is never blocked. */
  readonly safelists: readonly Source[];
  /** No feed can block what these hold, but the operator's own lists can. */
  readonly guards: readonly Source[];
  readonly minPrefix: MinPrefix;
  readonly ipv6: boolean;
}

export function sourcesOf({ blocklists, safelists, guards }: Policy): Source[] {
  return [...blocklists, ...safelists, ...guards];
}

export interface Decision {
  /** The set to block. */
  readonly effective: Networks;
  /** The set that the blocklists ask for, before the safelists have their say. */
  readonly listed: Networks;
  /** The policy's lists in their order, without the entries that are ignored or too wide. */
  readonly blocklists: readonly Source[];
  readonly safelists: readonly Source[];
  readonly warnings: readonly string[];
}

function usablePart(engine: Engine, source: Source, policy: Policy, warnings: string[]): Source {
  if (source.ignoredBecause) return { ...source, entries: NO_NETWORKS };
  if (!source.isRemote || source.isComplement) return source;
  const { minPrefix } = policy;
  const usual = usualBlocks(policy.guards);
  const { wide, narrow: entries } = splitByWidth(engine, source.entries, minPrefix);
  for (const family of FAMILIES) {
    const blocks = networksIn(family, wide[family])
      .map(formatBlock)
      .filter((block) => !usual.has(block));
    const count = blocks.length;
    if (count === 0) continue;
    const what = `${plural(count, "entry", "entries")} wider than /${minPrefix[family]}`;
    const examples = someOf(blocks, 1);
    warnings.push(`${source.label}: skipped ${what} (remote.min_prefix_v${family}): ${examples}`);
  }
  const overreach = findOverreach(engine, entries, minPrefix, policy.safelists.includes(source));
  if (!overreach) return { ...source, entries };
  warnings.push(`${source.label}: not applied, because ${overreach}`);
  return { ...source, entries: NO_NETWORKS, ignoredBecause: overreach };
}

/** The blocks of `guard` that the entries overlap. The entries in `except` are not counted. */
export function blocksReached(
  engine: Engine,
  entries: Networks,
  guard: Source,
  except?: ReadonlySet<string>,
): string[] {
  return FAMILIES.flatMap((family) => {
    const pairs = matchPairs(engine, family, entries[family], guard.entries[family]);
    const touched = new Set<number>();
    for (let at = 0; at < pairs.length; at += 2) {
      if (touched.has(pairs[at])) continue;
      const entry = formatBlock(networkAt(family, entries[family], pairs[at + 1]));
      if (!except?.has(entry)) touched.add(pairs[at]);
    }
    return [...touched]
      .sort((a, b) => a - b)
      .map((index) => formatBlock(networkAt(family, guard.entries[family], index)));
  });
}

function describeGuarded(engine: Engine, feed: Source, guards: readonly Source[]): string[] {
  return guards.flatMap((guard) => {
    const blocks = blocksReached(engine, feed.entries, guard, usualBlocks(guards));
    if (blocks.length === 0) return [];
    return `${feed.label}: ${guard.label} keeps it from blocking ${someOf(blocks, 5)}`;
  });
}

/** Drops `::ffff:0:0/96` where it would be printed as a block. No packet comes from there. */
function withoutMappedBlock(engine: Engine, set: Networks): Networks {
  const [index] = overlapping(engine, set, IPV4_MAPPED);
  if (index === undefined || contains(networkAt(6, set[6], index), network("::fffe:0:0/95")))
    return set;
  return difference(engine, set, packNetworks([IPV4_MAPPED]));
}

const entriesOf = (sources: readonly Source[]): Networks[] =>
  sources.map((source) => source.entries);

/**
 * The one place that says what is blocked:
 *
 *     effective = (own lists ∪ (feeds − guards)) − safelists
 */
export function decide(engine: Engine, policy: Policy): Decision {
  const warnings: string[] = [];
  const blocklists = policy.blocklists.map((source) =>
    usablePart(engine, source, policy, warnings),
  );
  const safelists = policy.safelists.map((source) => usablePart(engine, source, policy, warnings));
  const feeds = blocklists.filter((source) => source.isRemote);
  const own = blocklists.filter((source) => !source.isRemote);
  // A complement is bound to hold this host or its resolvers, and that is no sign of a bad list.
  for (const feed of feeds.filter(({ isComplement }) => !isComplement))
    warnings.push(...describeGuarded(engine, feed, policy.guards));

  // The formula is rearranged so that the large lists are collapsed only once: all blocklists, less
  // those parts of the guards that no own list holds.
  const guarded =
    feeds.length === 0
      ? NO_NETWORKS
      : difference(engine, union(engine, entriesOf(policy.guards)), union(engine, entriesOf(own)));
  const all = difference(engine, union(engine, entriesOf(blocklists)), guarded);
  const listed = policy.ipv6 ? all : { ...all, 6: NO_NETWORKS[6] };
  const effective = withoutMappedBlock(
    engine,
    difference(engine, listed, union(engine, entriesOf(safelists))),
  );
  return { effective, listed, blocklists, safelists, warnings };
}
