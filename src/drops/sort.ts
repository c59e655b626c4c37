/** A radix sort, for more rows than a sort by comparison gets through in good time. */

import { release, WordList } from "../cidr/words.ts";

const DIGIT_BITS = 16;
const DIGITS = 1 << DIGIT_BITS;

/** Where the records with each digit will start, or undefined if all have the same one. */
function startsOf(
  records: Uint32Array,
  stride: number,
  word: number,
  shift: number,
): Uint32Array | undefined {
  const starts = new Uint32Array(DIGITS + 1);
  for (let at = word; at < records.length; at += stride)
    starts[((records[at] >>> shift) & (DIGITS - 1)) + 1]++;
  if (starts.includes(records.length / stride)) return undefined;
  for (let digit = 1; digit < DIGITS; digit++) starts[digit] += starts[digit - 1];
  return starts;
}

/**
 * Sorts records of `stride` words by the number in their words from `first` on, whose lowest word
 * comes first. Returns the records' offsets. Equal ones keep their order.
 */
export function sortedOffsets(records: Uint32Array, stride: number, first: number): Uint32Array {
  const count = records.length / stride;
  let order: Uint32Array | undefined;
  let spare: Uint32Array | undefined;
  for (let bit = 32 * first; bit < 32 * stride && count > 1; bit += DIGIT_BITS) {
    const [word, shift] = [bit >> 5, bit & 31];
    const starts = startsOf(records, stride, word, shift);
    if (!starts) continue;
    const next: Uint32Array = spare ?? new Uint32Array(count);
    for (let index = 0; index < count; index++) {
      const at = order ? order[index] : index * stride;
      next[starts[(records[at + word] >>> shift) & (DIGITS - 1)]++] = at;
    }
    [order, spare] = [next, order];
  }
  if (spare) release(spare);
  return order ?? new Uint32Array(count).map((_, index) => index * stride);
}

/** Keys, to be taken heaviest first. Equal ones come in the order in which they were added. */
export class Ranking {
  /** Each key is followed by its weight, inverted. */
  private readonly records: WordList;
  private sorted: Uint32Array | undefined;

  constructor(capacity: number) {
    this.records = new WordList(3 * capacity);
  }

  get length(): number {
    return this.records.length / 3;
  }

  add(key: number, weight: number): void {
    this.records.push(key);
    this.records.push(~weight);
    this.records.push(~(weight / 2 ** 32));
  }

  /** Nothing may be added afterwards. */
  keys(): IteratorObject<number> {
    this.sorted ??= this.sort();
    return this.sorted.values();
  }

  private sort(): Uint32Array {
    const records = this.records.view();
    const keys = sortedOffsets(records, 3, 1);
    for (let place = 0; place < keys.length; place++) keys[place] = records[keys[place]];
    release(records);
    return keys;
  }
}
