/** Which entries of some lists overlap each of some targets. */
import {
  BITS,
  byFamily,
  type Engine,
  FAMILIES,
  type Family,
  type Networks,
  NO_NETWORKS,
  rangeCount,
  type TargetQueue,
  totalRanges,
  WORDS,
} from "./engine.ts";
import { type Network, networkAt, packNetworks } from "./network.ts";
import type { TextBuffer } from "./print.ts";
import { matchPairs, toEntries } from "./sets.ts";
import { compare, copy, hostMask, WordList } from "./words.ts";

/** A target is known by its *slot*: its place among the sorted ones, IPv4 first. */
export interface Targets {
  /** Entries, so that they can be matched in one pass. */
  readonly sorted: Networks;
  /** Their slots, in the order in which they first came up. */
  readonly order: Uint32Array;
}

/**
 * The matches of slot `s` are the positions from `starts[s]` up to `starts[s + 1]` in the other two
 * arrays, ordered by list and then by entry.
 */
export interface Matches {
  readonly starts: Uint32Array;
  /** Which of the lists matched. */
  readonly lists: Uint32Array;
  /** Which entry of that list, within the target's family. */
  readonly entries: Uint32Array;
}

export function hasMatch({ starts }: Matches, slot: number): boolean {
  return starts[slot] < starts[slot + 1];
}

export function firstSlot(targets: Networks, family: Family): number {
  return family === 4 ? 0 : rangeCount(4, targets[4]);
}

export function targetAt(targets: Networks, slot: number): Network {
  const family = slot < firstSlot(targets, 6) ? 4 : 6;
  return networkAt(family, targets[family], slot - firstSlot(targets, family));
}

/** Adds the block in a slot, as `formatTarget` or else as `formatBlock` would write it. */
export function addBlockAt(out: TextBuffer, blocks: Networks, slot: number, isBare: boolean): void {
  const firstIpv6 = firstSlot(blocks, 6);
  if (slot < firstIpv6) out.addBlock(4, blocks[4], slot, isBare);
  else out.addBlock(6, blocks[6], slot - firstIpv6, isBare);
}

/** The two slots must be of one family. */
export function isSameAt(blocks: Networks, slot: number, other: number): boolean {
  const family = slot < firstSlot(blocks, 6) ? 4 : 6;
  const [ranges, first, stride] = [blocks[family], firstSlot(blocks, family), 2 * WORDS[family]];
  return compare(ranges, stride * (slot - first), ranges, stride * (other - first), stride) === 0;
}

export function toQueue(targets: readonly Network[]): TargetQueue {
  return {
    blocks: packNetworks(targets),
    families: new Uint8Array(targets.map(({ family }) => family)),
  };
}

/** Sorts the targets for matching, and remembers the order in which they were asked. */
export function arrange(engine: Engine, { blocks, families }: TargetQueue): Targets {
  const sorted = toEntries(engine, blocks);
  const ranks = byFamily((family) => engine.rank(family, sorted[family], blocks[family]).slice());
  const firstIpv6 = firstSlot(sorted, 6);
  const isSeen = new Uint8Array(totalRanges(sorted));
  const order = new Uint32Array(isSeen.length);
  for (let at = 0, ipv4 = 0, count = 0; at < families.length; at++) {
    const slot = families[at] === 4 ? ranks[4][ipv4++] : firstIpv6 + ranks[6][at - ipv4];
    if (isSeen[slot] === 0) order[count++] = slot;
    isSeen[slot] = 1;
  }
  return { sorted, order };
}

export function findMatches(
  engine: Engine,
  lists: readonly Networks[],
  targets: Networks,
): Matches {
  const found = FAMILIES.filter((family) => targets[family].length > 0).flatMap((family) =>
    lists.map((listed, list) => ({
      list,
      offset: firstSlot(targets, family),
      pairs: matchPairs(engine, family, listed[family], targets[family]),
    })),
  );

  // A counting sort by slot. Slot `s` is counted at `s + 2`, so the running sum puts its start at
  // `s + 1`. Filling in its matches moves that to its end, which is where slot `s + 1` starts.
  const starts = new Uint32Array(totalRanges(targets) + 2);
  for (const { offset, pairs } of found) {
    for (let at = 0; at < pairs.length; at += 2) starts[offset + pairs[at] + 2]++;
  }
  for (let slot = 1; slot < starts.length; slot++) starts[slot] += starts[slot - 1];
  const total = starts[starts.length - 1];
  const matches = { starts, lists: new Uint32Array(total), entries: new Uint32Array(total) };
  for (const { list, offset, pairs } of found) {
    for (let at = 0; at < pairs.length; at += 2) {
      const position = starts[offset + pairs[at] + 1]++;
      matches.lists[position] = list;
      matches.entries[position] = pairs[at + 1];
    }
  }
  return matches;
}

/**
 * The entry of each match, whose slot here is its position in `matches`. Fetched like this, in
 * order, they cost one pass over each list. Fetched in the order in which the targets were asked,
 * each would miss the cache.
 */
export function matchedEntries(
  lists: readonly Networks[],
  matches: Matches,
  targets: Networks,
): Networks {
  const bounds = [0, firstSlot(targets, 6), totalRanges(targets)].map(
    (slot) => matches.starts[slot],
  );
  return byFamily((family) => {
    const [first, end] = family === 4 ? bounds : bounds.slice(1);
    const stride = 2 * WORDS[family];
    const ranges = lists.map((list) => list[family]);
    const entries = new Uint32Array(stride * (end - first));
    for (let at = first; at < end; at++)
      copy(
        ranges[matches.lists[at]],
        stride * matches.entries[at],
        entries,
        stride * (at - first),
        stride,
      );
    return entries;
  });
}

/**
 * The entries that overlap one block, found by search instead of by a pass over them all. Entries
 * are CIDR blocks: each either starts within the target, or is one of the few wider blocks around
 * it.
 */
export function entriesNear(entries: Networks, target: Network): Networks {
  const { family } = target;
  const width = WORDS[family];
  const stride = 2 * width;
  const ranges = entries[family];
  if (ranges.length === 0) return NO_NETWORKS;
  const block = packNetworks([target])[family];
  const found = new WordList();

  /**
   * The offset of the first entry from `low` up to `high` that starts after `block[at]` or, if
   * `inclusive`, at it.
   */
  function search(low: number, high: number, at: number, inclusive: boolean): number {
    // This is over before the JIT starts, and in the interpreter a call costs more than a step.
    const goal = block[at + width - 1];
    let from = low;
    for (let count = (high - low) / stride; count > 0; count >>= 1) {
      const probe = from + stride * (count >> 1);
      const order = ranges[probe + width - 1] - goal || compare(ranges, probe, block, at, width);
      if (order < 0 || (order === 0 && !inclusive)) from = probe + stride * (count & 1);
    }
    return from;
  }

  const start = search(0, ranges.length, 0, true);
  const within = ranges.subarray(start, search(start, ranges.length, width, false));
  const first = block.slice(0, width);
  // Wider blocks start at the target's first address with some of its low bits cleared. The fewer
  // they are, the nearer the block, so each search goes on from the last.
  for (let hostBits = BITS[family], at = 0; hostBits > 0 && at < start; hostBits--) {
    if ((first[(hostBits - 1) >> 5] & (1 << (hostBits - 1))) === 0) continue;
    for (let word = 0; word < width; word++) block[word] = first[word] & ~hostMask(hostBits, word);
    at = search(at, start, 0, true);
    for (; at < start && compare(ranges, at, block, 0, width) === 0; at += stride) {
      if (compare(ranges, at + width, first, 0, width) >= 0)
        found.pushAll(ranges.subarray(at, at + stride));
    }
  }
  found.pushAll(within);
  return { ...NO_NETWORKS, [family]: found.view() };
}
