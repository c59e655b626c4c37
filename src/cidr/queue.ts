/** Building and cutting queues of targets, without an object for each. */
import {
  byFamily,
  type Family,
  type Ranges,
  rangeCount,
  type TargetQueue,
  WORDS,
} from "./engine.ts";
import { type Network, NetworkList } from "./network.ts";
import { copy } from "./words.ts";

/** A queue, and how often each of its targets came up. Without `hits`, each place counts once. */
export interface CountedQueue extends TargetQueue {
  readonly hits?: ArrayLike<number>;
}

export class QueueBuilder {
  private readonly blocks: NetworkList;
  private families: Uint8Array;
  length = 0;

  /** A generous capacity is cheap: pages that are never written are never committed. */
  constructor(capacity = 64) {
    this.blocks = new NetworkList(2 * capacity);
    this.families = new Uint8Array(capacity);
  }

  add(block: Network): void {
    this.blocks.add(block);
    this.extend(block.family, 1);
  }

  /** Adds the blocks of one family from index `start` up to `end`. */
  addFrom(family: Family, blocks: Ranges, start: number, end: number): void {
    const stride = 2 * WORDS[family];
    this.addAll(family, blocks.subarray(stride * start, stride * end));
  }

  addAll(family: Family, blocks: Ranges): void {
    this.blocks.addRanges(family, blocks);
    this.extend(family, rangeCount(family, blocks));
  }

  clear(): void {
    this.blocks.clear();
    this.length = 0;
  }

  view(): TargetQueue {
    return { blocks: this.blocks.view(), families: this.families.subarray(0, this.length) };
  }

  private extend(family: Family, count: number): void {
    const end = this.length + count;
    if (end > this.families.length) {
      const larger = new Uint8Array(2 * end);
      larger.set(this.families);
      this.families = larger;
    }
    this.families.fill(family, this.length, end);
    this.length = end;
  }
}

/** For each place, the index of its block within its family. With one family, the two are equal. */
function indexesOf({ blocks, families }: TargetQueue): Uint32Array | undefined {
  if (blocks[4].length === 0 || blocks[6].length === 0) return undefined;
  const indexes = new Uint32Array(families.length);
  for (let at = 0, ipv4 = 0; at < families.length; at++)
    indexes[at] = families[at] === 4 ? ipv4++ : at - ipv4;
  return indexes;
}

/** Returns a function that gives the targets at some places, in that order, with their hits. */
export function picker(queue: CountedQueue): (places: Uint32Array) => CountedQueue {
  const { blocks, families, hits } = queue;
  const indexes = indexesOf(queue);
  return (places) => {
    const picked = new Uint8Array(places.length).map((_, at) => families[places[at]]);
    const pickedBlocks = byFamily((family) => {
      const stride = 2 * WORDS[family];
      if (!picked.includes(family)) return new Uint32Array(0);
      const ranges = new Uint32Array(stride * places.length);
      let end = 0;
      for (let at = 0; at < places.length; at++) {
        if (picked[at] !== family) continue;
        const index = indexes ? indexes[places[at]] : places[at];
        copy(blocks[family], stride * index, ranges, end, stride);
        end += stride;
      }
      return ranges.subarray(0, end);
    });
    const pickedHits = hits && new Float64Array(places.length).map((_, at) => hits[places[at]]);
    return { blocks: pickedBlocks, families: picked, hits: pickedHits };
  };
}

/** Returns a function that gives the next part of the queue, up to a place. */
export function queueCutter({ blocks, families }: TargetQueue): (end: number) => TargetQueue {
  let [start, ipv4Start] = [0, 0];
  return (end) => {
    const part = families.subarray(start, end);
    const ipv4End = ipv4Start + countIpv4(part);
    const ipv4 = blocks[4].subarray(2 * ipv4Start, 2 * ipv4End);
    const ipv6 = blocks[6].subarray(8 * (start - ipv4Start), 8 * (end - ipv4End));
    [start, ipv4Start] = [end, ipv4End];
    return { blocks: { 4: ipv4, 6: ipv6 }, families: part };
  };
}

function countIpv4(families: Uint8Array): number {
  return families.includes(6) ? families.filter((family) => family === 4).length : families.length;
}
