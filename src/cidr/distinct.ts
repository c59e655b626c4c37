/** Counts how often each target comes up, in memory that follows the distinct ones. */
import { byFamily, type Family, type Ranges, type TargetQueue, WORDS } from "./engine.ts";
import type { CountedQueue } from "./queue.ts";
import { compare, copy, release } from "./words.ts";

/** The seed is random, so that whoever writes a log cannot make its addresses collide. */
const SEED = (Math.random() * 2 ** 32) | 0;
const GOLDEN = 0x9e3779b1 | 0;
const GROUP = 128;

function hash(words: Uint32Array, at: number, length: number): number {
  let mixed = SEED;
  for (let word = at; word < at + length; word++) {
    mixed = Math.imul(mixed ^ words[word], GOLDEN);
    mixed ^= mixed >>> 15;
  }
  return mixed;
}

/** The distinct blocks of one family, in the order in which they first came. */
class BlockCounts {
  count = 0;
  blocks = new Uint32Array(0);
  /** Each block's hits beyond its first. Pages that no repeat touches cost no memory. */
  repeats = new Float64Array(0);
  /**
   * An open hash table, at most half full. The low bits of a slot are a block's index plus one, and
   * the others are those of its hash, which spares a look at most blocks that differ.
   */
  private slots = new Int32Array(0);
  /** The hashes of a group of blocks. The last word takes what `hashGroup` reads ahead. */
  private readonly codes = new Int32Array(GROUP + 1);

  constructor(private readonly stride: number) {}

  /** Makes room for this many more. */
  reserve(extra: number): void {
    if (this.count + extra <= this.repeats.length) return;
    const { blocks, repeats, stride, count } = this;
    const capacity = 1 << (32 - Math.clz32(count + extra - 1));
    this.releaseSlots();
    this.blocks = new Uint32Array(capacity * stride);
    this.repeats = new Float64Array(capacity);
    this.slots = new Int32Array(2 * capacity);
    this.count = 0;
    for (let index = 0; index < count; index++) this.add(blocks, index, repeats[index] + 1);
    release(repeats);
  }

  releaseSlots(): void {
    release(this.slots);
    this.slots = new Int32Array(0);
  }

  /** Returns whether block number `index` is new. The blocks of an array must come in order. */
  add(blocks: Ranges, index: number, hits: number): boolean {
    const { slots, stride } = this;
    const mask = slots.length - 1;
    if (index % GROUP === 0) this.hashGroup(blocks, index);
    const code = this.codes[index % GROUP];
    let slot = code & mask;
    for (; slots[slot] !== 0; slot = (slot + 1) & mask) {
      if (((slots[slot] ^ code) & ~mask) !== 0) continue;
      const known = (slots[slot] & mask) - 1;
      if (compare(this.blocks, known * stride, blocks, index * stride, stride) !== 0) continue;
      this.repeats[known] += hits;
      return false;
    }
    copy(blocks, index * stride, this.blocks, this.count * stride, stride);
    if (hits !== 1) this.repeats[this.count] = hits - 1;
    slots[slot] = (code & ~mask) | ++this.count;
    return true;
  }

  /**
   * Reads each slot ahead of its use, so that the misses of the cache overlap. What it reads is
   * stored only so that the compiler does not drop the reads.
   */
  private hashGroup(blocks: Ranges, start: number): void {
    const { codes, slots, stride } = this;
    const count = Math.min(GROUP, blocks.length / stride - start);
    for (let at = 0; at < count; at++) codes[at] = hash(blocks, (start + at) * stride, stride);
    for (let at = 0; at < count; at++) codes[GROUP] ^= slots[codes[at] & (slots.length - 1)];
  }
}

export class DistinctTargets {
  private readonly counts = byFamily((family) => new BlockCounts(2 * WORDS[family]));
  private families = new Uint8Array(0);
  private readonly taken = byFamily(() => 0);

  get size(): number {
    return this.counts[4].count + this.counts[6].count;
  }

  get hasNew(): boolean {
    return this.size > this.taken[4] + this.taken[6];
  }

  add({ blocks, families, hits }: CountedQueue): void {
    const { 4: ipv4, 6: ipv6 } = this.counts;
    this.reserve(4, blocks[4].length / 2);
    this.reserve(6, blocks[6].length / 8);
    for (let at = 0, index = 0, size = this.size; at < families.length; at++) {
      const times = hits ? hits[at] : 1;
      const isNew =
        families[at] === 4
          ? ipv4.add(blocks[4], index++, times)
          : ipv6.add(blocks[6], at - index, times);
      if (isNew) this.families[size++] = families[at];
    }
  }

  /** The targets that came up first since the last call. */
  takeNew(): TargetQueue {
    const fresh = this.since(this.taken);
    this.taken[4] = this.counts[4].count;
    this.taken[6] = this.counts[6].count;
    return fresh;
  }

  /** Every target once, in the order in which they first came up. Nothing may be added after this. */
  finish(): Required<CountedQueue> {
    const queue = this.since({ 4: 0, 6: 0 });
    const { 4: ipv4, 6: ipv6 } = this.counts;
    for (const counts of [ipv4, ipv6]) counts.releaseSlots();
    const hits = new Float64Array(this.size);
    for (let at = 0, index = 0; at < hits.length; at++)
      hits[at] = 1 + (queue.families[at] === 4 ? ipv4.repeats[index++] : ipv6.repeats[at - index]);
    return { ...queue, hits };
  }

  private since(start: Record<Family, number>): TargetQueue {
    const blocks = byFamily((family) => {
      const [{ blocks, count }, stride] = [this.counts[family], 2 * WORDS[family]];
      return blocks.subarray(stride * start[family], stride * count);
    });
    return { blocks, families: this.families.subarray(start[4] + start[6], this.size) };
  }

  private reserve(family: Family, extra: number): void {
    this.counts[family].reserve(extra);
    const capacity = this.counts[4].repeats.length + this.counts[6].repeats.length;
    if (capacity === this.families.length) return;
    const larger = new Uint8Array(capacity);
    larger.set(this.families);
    this.families = larger;
  }
}

export function countTargets(targets: CountedQueue): Required<CountedQueue> {
  const seen = new DistinctTargets();
  seen.add(targets);
  return seen.finish();
}

/** Each target once, in the order in which they first came up. */
export function distinct(targets: TargetQueue): TargetQueue {
  const seen = new DistinctTargets();
  seen.add(targets);
  return seen.takeNew();
}
