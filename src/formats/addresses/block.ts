/** The commonest values, an address, a CIDR or `first-last`, read without making an object of them. */
import { type Family, type Networks, NO_NETWORKS } from "../../cidr/engine.ts";
import { type PackedRange, packedViews } from "../../cidr/network.ts";
import { Scanner } from "../../cidr/typescript/parse.ts";
import { scanBlockOrRange } from "../../cidr/typescript/range.ts";

const LETTER_F = 102;

/** It has room for two of the longest addresses, and what joins them. */
const token = new Uint8Array(96);
const scanner = new Scanner(token);
const BLOCKS = scannedBlocks(scanner);
const RANGES = packedViews(scanner.range);

/** For each family, a view of the block that the scanner read last. */
export function scannedBlocks({ range }: Scanner): Record<Family, Networks> {
  return { 4: { ...NO_NETWORKS, 4: range.subarray(0, 2) }, 6: { ...NO_NETWORKS, 6: range } };
}

/** Gives the scanner the text, unless it is plain at a glance that it has more than addresses. */
function load(text: string): boolean {
  const { length } = text;
  if (length < 2 || length >= token.length) return false;
  for (let at = 0; at < length; at++) {
    const code = text.charCodeAt(at);
    if (code > LETTER_F) return false;
    token[at] = code;
  }
  token[length] = 0;
  return true;
}

/** Takes exactly what `parseNetwork` takes. The result holds until the next call. */
export function scanBlock(text: string): Networks | undefined {
  return load(text) && scanner.block(0) === text.length ? BLOCKS[scanner.family] : undefined;
}

/** Takes a block, `first-last` or `first - last`. The result holds until the next call. */
export function scanRange(text: string): PackedRange | undefined {
  const isWhole = load(text) && scanBlockOrRange(scanner, 0) === text.length;
  return isWhole ? RANGES[scanner.family] : undefined;
}
