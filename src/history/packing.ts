/**
 * Sorted ranges, rearranged so that they compress to about three bytes each. A first address
 * becomes its distance from the one before, a last address its host mask, and the bytes are then
 * grouped by their place in the range, which makes long runs of zeros.
 */
import { type Family, type Ranges, WORDS } from "../cidr/engine.ts";

/**
 * Each takes one word of every range, which has eight columns of bytes. They call nothing, since a
 * short run of kidobo spends much of its time before the compiler would have inlined a call.
 */
function packWord(ranges: Ranges, word: number, width: number, bytes: Uint8Array): void {
  const count = bytes.length >> 3;
  const stride = 2 * width;
  let previous = 0;
  for (let index = 0, at = word; index < count; index++, at += stride) {
    const first = ranges[at] | 0;
    const distance = (first - previous) | 0;
    const mask = first ^ ranges[at + width];
    previous = first;
    bytes[index] = distance;
    bytes[index + count] = distance >> 8;
    bytes[index + 2 * count] = distance >> 16;
    bytes[index + 3 * count] = distance >> 24;
    for (let rest = mask, out = index + 4 * count; rest !== 0; rest >>>= 8, out += count)
      bytes[out] = rest;
  }
}

function unpackWord(bytes: Uint8Array, word: number, width: number, ranges: Ranges): void {
  const count = bytes.length >> 3;
  const stride = 2 * width;
  let first = 0;
  for (let index = 0, at = word; index < count; index++, at += stride) {
    let distance = 0;
    let mask = 0;
    for (let from = index + 3 * count; from >= 0; from -= count) {
      distance = (distance << 8) | bytes[from];
      mask = (mask << 8) | bytes[from + 4 * count];
    }
    first = (first + distance) | 0;
    ranges[at] = first;
    ranges[at + width] = first ^ mask;
  }
}

function columnsOf(bytes: Uint8Array, word: number, width: number): Uint8Array {
  const length = bytes.length / width;
  return bytes.subarray(word * length, (word + 1) * length);
}

/** Fills `bytes`, which are zeros, and as many as the ranges have. */
export function packRanges(family: Family, ranges: Ranges, bytes: Uint8Array): void {
  const width = WORDS[family];
  for (let word = 0; word < width; word++)
    packWord(ranges, word, width, columnsOf(bytes, word, width));
}

export function unpackRanges(family: Family, bytes: Uint8Array): Ranges {
  const width = WORDS[family];
  const ranges = new Uint32Array(bytes.length / 4);
  for (let word = 0; word < width; word++)
    unpackWord(columnsOf(bytes, word, width), word, width, ranges);
  return ranges;
}
