/**
 * The table of an index's pages, which lets one lookup read and check only the pages that it needs.
 * For each page it has two words: the top word of its first address, and its CRC-32.
 */
import { type Family, type Ranges, WORDS } from "../cidr/engine.ts";
import { type Network, pack } from "../cidr/network.ts";
import { bytesOf, hostMask } from "../cidr/words.ts";

/** It is part of the format: another size needs another `INDEX_VERSION`. */
export const PAGE_WORDS = 2048;

const LAST_WORD = 0xffff_ffff;

export const tableLength = (rangeWords: number): number => 2 * Math.ceil(rangeWords / PAGE_WORDS);

export function pageTable(family: Family, ranges: Ranges): Uint32Array {
  const table = new Uint32Array(tableLength(ranges.length));
  for (let row = 0, at = 0; row < table.length; row += 2, at += PAGE_WORDS) {
    table[row] = ranges[at + WORDS[family] - 1];
    table[row + 1] = Bun.hash.crc32(bytesOf(ranges.subarray(at, at + PAGE_WORDS)));
  }
  return table;
}

/**
 * The pages of a list of entries that may overlap a block. An entry that does either starts within
 * the block, or starts at the block's first address with some of its low bits cleared.
 */
export function pagesNear(table: Uint32Array, block: Network): number[] {
  const { words } = pack(block);
  const [first, last] = [words[words.length / 2 - 1], words[words.length - 1]];
  const pages: number[] = [];
  for (let row = 0; row < table.length && table[row] <= last; row += 2) {
    const end = table[row + 2] ?? LAST_WORD;
    // Of the addresses that such clearing gives, this is the highest that is not past the page.
    const cleared = (first & ~hostMask(32 - Math.clz32(end ^ first), 0)) >>> 0;
    if (end >= first || cleared >= table[row]) pages.push(row / 2);
  }
  return pages;
}
