/** Orders, filters and sums up targets by how often they came. */

import { DistinctTargets } from "../cidr/distinct.ts";
import { byFamily, type Family } from "../cidr/engine.ts";
import { type Network, networkAt } from "../cidr/network.ts";
import { type CountedQueue, pick } from "../cidr/queue.ts";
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

export function countTargets(queue: CountedQueue): Counts {
  const seen = new DistinctTargets();
  seen.add(queue);
  return seen.all();
}

/**
 * Returns the indexes of the targets with enough hits, the most first. Those with equal hits keep
 * their order.
 */
function heaviestPlaces({ hits }: Counts, minHits = 0): number[] {
  const places: number[] = [];
  for (let place = 0; place < hits.length; place++) if (hits[place] >= minHits) places.push(place);
  return places.sort((a, b) => hits[b] - hits[a]);
}

export function heaviestFirst(counts: Counts, minHits?: number, top?: number): CountedQueue {
  return pick(counts, heaviestPlaces(counts, minHits).slice(0, top));
}

/** Keeps the targets that have one of these verdicts. The targets must be distinct. */
export function withVerdicts<Queue extends CountedQueue>(
  answer: Answerer,
  targets: Queue,
  verdicts: readonly Verdict[],
): Queue {
  const kept: number[] = [];
  let place = 0;
  for (const { order, verdictAt } of answer(targets)) {
    for (const slot of order) {
      if (verdicts.includes(verdictAt(slot))) kept.push(place);
      place++;
    }
  }
  return pick(targets, kept) as Queue;
}

export function breakDown(answer: Answerer, counts: Counts): Breakdown {
  const byVerdict = new Map<Verdict, Totals>();
  const bySource = new Map<string, Totals>();
  let place = 0;
  function count<Key>(totals: Map<Key, Totals>, key: Key): void {
    const total = totals.getOrInsertComputed(key, () => ({ targets: 0, hits: 0 }));
    total.targets++;
    total.hits += counts.hits[place];
  }
  for (const { order, verdictAt, matches, blocklists } of answer(counts)) {
    const { starts, lists } = matches;
    for (const slot of order) {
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

/** Finds the `top` /24s and the `top` /64s with the most hits. */
export function busiestNetworks(counts: Counts, top: number): Record<Family, [Network, Totals][]> {
  const { blocks, families } = toGroups(counts, SITE_PREFIX);
  const networks = countTargets({ blocks, families, hits: counts.hits });
  const members = countTargets({ blocks, families }).hits;
  const places = heaviestPlaces(networks);
  return byFamily((family) => {
    const busiest = places.filter((place) => networks.families[place] === family).slice(0, top);
    const picked = pick(networks, busiest).blocks[family];
    return busiest.map((place, index) => [
      networkAt(family, picked, index),
      { targets: members[place], hits: networks.hits[place] },
    ]);
  });
}
