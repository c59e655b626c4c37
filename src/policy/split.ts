/**
 * The effective list in two parts, so that a ban need not touch what the feeds give:
 *
 *     effective = ((feeds − guards) − safelists) ∪ (own lists − safelists)
 */

import {
  byFamily,
  type Engine,
  type Family,
  type Networks,
  NO_NETWORKS,
  type Ranges,
  totalRanges,
  WORDS,
} from "../cidr/engine.ts";
import { type Network, packNetworks } from "../cidr/network.ts";
import { union } from "../cidr/sets.ts";
import { compare, isSameRanges, searchSorted, WordList } from "../cidr/words.ts";
import type { Policy } from "./decide.ts";

export interface Split<Part> {
  readonly feeds: Part;
  readonly own: Part;
}

/** Each part is a set. The two may overlap. */
export type SplitList = Split<Networks>;

/** `decide` on each of the two gives the two parts. */
export function splitPolicy(policy: Policy): Split<Policy> {
  const { blocklists } = policy;
  return {
    feeds: { ...policy, blocklists: blocklists.filter(({ isRemote }) => isRemote) },
    own: { ...policy, blocklists: blocklists.filter(({ isRemote }) => !isRemote), guards: [] },
  };
}

const wholes = new WeakMap<SplitList, Networks>();

/** The list as one set. It costs a pass over both parts, and so is remembered. */
export function joined(engine: Engine, list: SplitList): Networks {
  const { feeds, own } = list;
  if (totalRanges(own) === 0) return feeds;
  if (totalRanges(feeds) === 0) return own;
  return wholes.getOrInsertComputed(list, () => union(engine, [feeds, own]));
}

/** How many ranges of the set end before the address at `at` in `addresses`. */
function countBefore(family: Family, set: Ranges, addresses: Ranges, at: number): number {
  const width = WORDS[family];
  return searchSorted(
    set.length / (2 * width),
    (index) => compare(set, (2 * index + 1) * width, addresses, at, width) < 0,
  );
}

/** It searches the parts, and passes over neither. */
export function holds({ feeds, own }: SplitList, address: Network): boolean {
  const { family } = address;
  const width = WORDS[family];
  const target = packNetworks([address])[family];
  return [feeds[family], own[family]].some((set) => {
    const next = 2 * width * countBefore(family, set, target, 0);
    return next < set.length && compare(set, next, target, width, width) <= 0;
  });
}

/** The ranges of `set` that overlap or adjoin one of `others`, and at most two more for each. */
function rangesAround(family: Family, set: Ranges, others: Ranges): Ranges {
  const width = WORDS[family];
  const stride = 2 * width;
  const found = new WordList();
  for (let at = 0, end = 0; at < others.length && end < set.length; at += stride) {
    const start = Math.max(end, stride * (countBefore(family, set, others, at) - 1));
    end = stride * (countBefore(family, set, others, at + width) + 1);
    found.pushAll(set.subarray(start, end));
  }
  return found.view();
}

/**
 * Two sets that differ just as the two lists do: each range in which the lists differ is in its set
 * whole. In a family where `hasSameFeeds`, they hold only the own parts and their neighbours.
 */
export function standIns(
  engine: Engine,
  lists: readonly [SplitList, SplitList],
  hasSameFeeds: (family: Family) => boolean,
): [Networks, Networks] {
  const pairs = byFamily((family): readonly Ranges[] => {
    if (!hasSameFeeds(family)) return lists.map((list) => joined(engine, list)[family]);
    const owns = lists.map(({ own }) => own[family]);
    if (isSameRanges(owns[0], owns[1])) return [NO_NETWORKS[family], NO_NETWORKS[family]];
    const unite = (...sets: Ranges[]): Ranges =>
      union(
        engine,
        sets.map((set) => ({ ...NO_NETWORKS, [family]: set })),
      )[family];
    const around = rangesAround(family, lists[1].feeds[family], unite(...owns));
    return owns.map((own) => unite(around, own));
  });
  return [byFamily((family) => pairs[family][0]), byFamily((family) => pairs[family][1])];
}
