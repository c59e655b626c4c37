/** Arithmetic on addresses stored as `width` little-endian words at an offset in an array. */

export function compare(
  a: Uint32Array,
  aAt: number,
  b: Uint32Array,
  bAt: number,
  width: number,
): number {
  for (let word = width - 1; word >= 0; word--) {
    if (a[aAt + word] !== b[bAt + word]) return a[aAt + word] < b[bAt + word] ? -1 : 1;
  }
  return 0;
}

/** The order of entries: by first address, then widest first. */
export function compareRanges(
  a: Uint32Array,
  aAt: number,
  b: Uint32Array,
  bAt: number,
  width: number,
): number {
  return compare(a, aAt, b, bAt, width) || compare(b, bAt + width, a, aAt + width, width);
}

/** Whether range number `outer` holds all of range number `inner`. */
export function covers(
  outers: Uint32Array,
  outer: number,
  inners: Uint32Array,
  inner: number,
  width: number,
): boolean {
  const outerAt = 2 * width * outer;
  const innerAt = 2 * width * inner;
  return (
    compare(outers, outerAt, inners, innerAt, width) <= 0 &&
    compare(outers, outerAt + width, inners, innerAt + width, width) >= 0
  );
}

export function copy(
  from: Uint32Array,
  fromAt: number,
  to: Uint32Array,
  toAt: number,
  words: number,
): void {
  for (let word = 0; word < words; word++) to[toAt + word] = from[fromAt + word];
}

/** Returns false when the address wrapped around to zero. */
export function increment(words: Uint32Array, at: number, width: number): boolean {
  for (let word = at; word < at + width; word++) {
    words[word]++;
    if (words[word] !== 0) return true;
  }
  return false;
}

export function decrement(words: Uint32Array, at: number, width: number): void {
  for (let word = at; word < at + width; word++) {
    if (words[word]-- !== 0) return;
  }
}

/** Writes last − first of the range at `at`: one less than its size, so that `/0` fits. */
export function span(ranges: Uint32Array, at: number, width: number, out: Uint32Array): void {
  let borrow = 0;
  for (let word = 0; word < width; word++) {
    const difference = ranges[at + width + word] - ranges[at + word] - borrow;
    borrow = difference < 0 ? 1 : 0;
    out[word] = difference;
  }
}

/** Word number `word` of an address whose lowest `hostBits` bits are set. */
export function hostMask(hostBits: number, word: number): number {
  const bits = hostBits - 32 * word;
  if (bits <= 0) return 0;
  return bits >= 32 ? -1 : ~(-1 << bits);
}

/** The prefix length of the CIDR block at `at`. */
export function prefixAt(blocks: Uint32Array, at: number, width: number): number {
  let prefix = 0;
  for (let word = at; word < at + width; word++)
    prefix += Math.clz32(blocks[word] ^ blocks[word + width]);
  return prefix;
}

/** Whether the first range is one CIDR block. */
export function isOneBlock(range: Uint32Array, width: number): boolean {
  const hostBits = 32 * width - prefixAt(range, 0, width);
  for (let word = 0; word < width; word++) {
    const mask = hostMask(hostBits, word);
    if ((range[word] ^ range[width + word]) !== mask || (range[word] & mask) !== 0) return false;
  }
  return true;
}

const spanned = new Uint32Array(4);

/** Whether the first range has more addresses than a block with this prefix length. */
export function exceedsPrefix(range: Uint32Array, width: number, prefix: number): boolean {
  span(range, 0, width, spanned);
  for (let word = 0; word < width; word++) {
    if ((spanned[word] & ~hostMask(32 * width - prefix, word)) !== 0) return true;
  }
  return false;
}

function trailingZeros(words: Uint32Array, width: number): number {
  for (let word = 0; word < width; word++) {
    const value = words[word];
    if (value !== 0) return 32 * word + 31 - Math.clz32(value & -value);
  }
  return 32 * width;
}

/** ⌊log₂(span + 1)⌋. Overwrites `span`. */
function sizeBits(span: Uint32Array, width: number): number {
  if (!increment(span, 0, width)) return 32 * width;
  let word = width - 1;
  while (span[word] === 0) word--;
  return 32 * word + 31 - Math.clz32(span[word]);
}

/** Visits the fewest CIDR blocks that make up each range, in an array that is reused. */
export function eachBlock(
  ranges: Uint32Array,
  width: number,
  visit: (block: Uint32Array) => void,
): void {
  const block = new Uint32Array(2 * width);
  const restSpan = new Uint32Array(width);
  for (let at = 0; at < ranges.length; at += 2 * width) {
    copy(ranges, at, block, 0, 2 * width);
    for (;;) {
      span(block, 0, width, restSpan);
      const hostBits = Math.min(trailingZeros(block, width), sizeBits(restSpan, width));
      for (let word = 0; word < width; word++)
        block[width + word] = block[word] | hostMask(hostBits, word);
      visit(block);
      if (compare(block, width, ranges, at + width, width) === 0) break;
      copy(block, width, block, 0, width);
      increment(block, 0, width);
      copy(ranges, at + width, block, width, width);
    }
  }
}

/** The first index below `count` that is not `isBefore` the goal, or `count`. */
export function searchSorted(count: number, isBefore: (index: number) => boolean): number {
  let low = 0;
  for (let high = count; low < high; ) {
    const middle = (low + high) >>> 1;
    if (isBefore(middle)) low = middle + 1;
    else high = middle;
  }
  return low;
}

export function bytesOf(words: Uint32Array): Uint8Array {
  return new Uint8Array(words.buffer, words.byteOffset, words.byteLength);
}

/** Frees the buffer behind a view at once, so that the next gets the same memory. */
export function release({ buffer }: ArrayBufferView): void {
  (buffer as ArrayBuffer).transfer(0);
}

export function isSameRanges(a: Uint32Array, b: Uint32Array): boolean {
  return Buffer.compare(bytesOf(a), bytesOf(b)) === 0;
}

/** An array of words that grows at its end. */
export class WordList {
  private words = new Uint32Array(0);
  length = 0;

  /** A generous capacity is cheap: pages that are never written are never committed. */
  constructor(private readonly capacity = 64) {}

  push(word: number): void {
    this.reserve(1);
    this.words[this.length++] = word;
  }

  pushAll(words: Uint32Array): void {
    this.reserve(words.length);
    this.words.set(words, this.length);
    this.length += words.length;
  }

  view(): Uint32Array {
    return this.words.subarray(0, this.length);
  }

  private reserve(extra: number): void {
    if (this.length + extra <= this.words.length) return;
    const larger = new Uint32Array(
      Math.max(this.capacity, 2 * this.words.length, this.length + extra),
    );
    larger.set(this.view());
    this.words = larger;
  }
}
