/** Orders, filters and sums up targets by how often they came. */

import { byFamily, type Family, WORDS } from "../cidr/engine.ts";
import { type Network, networkAt } from "../cidr/network.ts";
import { type CountedQueue, picker } from "../cidr/queue.ts";
import { compare, release, WordList } from "../cidr/words.ts";
import { sortedOffsets } from "../drops/sort.ts";
import type { Verdict } from "../policy/verdict.ts";
import type { Answerer } from "./explain.ts";
import { toGroups } from "./grouping.ts";

/** Distinct targets, each with its hits: the number of times that it came up. */
export type Counts = Required<CountedQueue>;

/** The prefix length of the network that one customer or one site usually has. */
export const SITE_PREFIX = { 4: 24, 6: 64 } as const;

export interface Totals {
  targets: number;
  hits: number;
}

export interface Breakdown {
  readonly byVerdict: ReadonlyMap<Verdict, Totals>;
  /** The source with the most hits is first. A target counts once for each source that lists it. */
  readonly bySource: readonly [source: string, Totals][];
}

/**
 * Returns the places of the targets with enough hits, the most first. Those with equal hits keep
 * their order. With `among`, only those places are looked at.
 */
export function heaviestPlaces({ hits }: Counts, minHits = 0, among?: Uint32Array): Uint32Array {
  const { length } = among ?? hits;
  // A counting sort. For each number of hits, this holds how many have it, and then where the next
  // of them goes. Few numbers differ, since each costs that many lines of input.
  const next = new Map<number, number>();
  function advance(value: number): number {
    const before = next.get(value) ?? 0;
    next.set(value, before + 1);
    return before;
  }
  function eachPlace(visit: (place: number) => void): void {
    for (let at = 0; at < length; at++) {
      const place = among ? among[at] : at;
      if (hits[place] >= minHits) visit(place);
    }
  }
  eachPlace((place) => advance(hits[place]));
  let total = 0;
  for (const [value, count] of [...next].sort(([a], [b]) => b - a)) {
    next.set(value, total);
    total += count;
  }
  const places = new Uint32Array(total);
  eachPlace((place) => {
    places[advance(hits[place])] = place;
  });
  return places;
}

export function heaviestFirst(counts: Counts, minHits?: number, top?: number): CountedQueue {
  return picker(counts)(heaviestPlaces(counts, minHits).subarray(0, top));
}

/** Finds the targets that have one of these verdicts. The targets must be distinct. */
export function placesWithVerdicts(
  answer: Answerer,
  targets: CountedQueue,
  verdicts: readonly Verdict[],
): Uint32Array {
  const kept = new WordList(targets.families.length);
  let place = 0;
  for (const { order, verdictAt } of answer(targets)) {
    for (let at = 0; at < order.length; at++, place++)
      if (verdicts.includes(verdictAt(order[at]))) kept.push(place);
  }
  return kept.view();
}

export function withVerdicts(
  answer: Answerer,
  counts: Counts,
  verdicts: readonly Verdict[],
): Counts {
  return picker(counts)(placesWithVerdicts(answer, counts, verdicts)) as Counts;
}

export function breakDown(answer: Answerer, counts: Counts): Breakdown {
  const byVerdict = new Map<Verdict, Totals>();
  const bySource = new Map<string, Totals>();
  let place = 0;
  const noTotals = (): Totals => ({ targets: 0, hits: 0 });
  function count<Key>(totals: Map<Key, Totals>, key: Key): void {
    const total = totals.getOrInsertComputed(key, noTotals);
    total.targets++;
    total.hits += counts.hits[place];
  }
  for (const { order, verdictAt, matches, blocklists } of answer(counts)) {
    const { starts, lists } = matches;
    for (let index = 0; index < order.length; index++) {
      const slot = order[index];
      count(byVerdict, verdictAt(slot));
      // A target's matches are ordered by list, so two from one list are next to each other.
      for (let at = starts[slot]; at < starts[slot + 1]; at++) {
        const isRepeat = at > starts[slot] && lists[at] === lists[at - 1];
        if (!isRepeat) count(bySource, blocklists[lists[at]].label);
      }
      place++;
    }
  }
  return { byVerdict, bySource: [...bySource].sort(([, a], [, b]) => b.hits - a.hits) };
}

/** The hits of one family's targets, in the order of its blocks. */
function hitsOf({ families, hits }: Counts, family: Family): ArrayLike<number> {
  if (!families.includes(family) || !families.includes(family === 4 ? 6 : 4)) return hits;
  const own = new Float64Array(families.length);
  for (let place = 0, index = 0; place < families.length; place++)
    if (families[place] === family) own[index++] = hits[place];
  return own;
}

/**
 * Finds the `top` /24s and the `top` /64s with the most hits. Of two with equal hits, the one that
 * came up first wins. Sorting brings a network's targets together, so only the best need totals.
 */
export function busiestNetworks(counts: Counts, top: number): Record<Family, [Network, Totals][]> {
  const { blocks } = toGroups(counts, SITE_PREFIX);
  return byFamily((family) => {
    const [networks, stride] = [blocks[family], 2 * WORDS[family]];
    const offsets = sortedOffsets(networks, stride, 0);
    const ownHits = hitsOf(counts, family);
    const best: (Totals & { first: number })[] = [];
    for (let start = 0, end = 0; start < offsets.length; start = end) {
      const first = offsets[start];
      let hits = 0;
      while (end < offsets.length && compare(networks, first, networks, offsets[end], stride) === 0)
        hits += ownHits[offsets[end++] / stride];
      let rank = best.length;
      while (rank > 0 && (hits - best[rank - 1].hits || best[rank - 1].first - first) > 0) rank--;
      if (rank >= top) continue;
      best.splice(rank, 0, { first, targets: end - start, hits });
      best.splice(top);
    }
    const busiest = best.map(({ first, ...totals }): [Network, Totals] => [
      networkAt(family, networks, first / stride),
      totals,
    ]);
    release(networks);
    release(offsets);
    return busiest;
  });
}
