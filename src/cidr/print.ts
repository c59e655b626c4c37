import { type Family, type LineStyle, type Ranges, WORDS } from "./engine.ts";
import { eachBlock, prefixAt } from "./words.ts";

const DOT = 46;
const SLASH = 47;
const ZERO = 48;
const COLON = 58;

/** The longest canonical text: eight full groups and `/128`. */
export const MAX_BLOCK_TEXT = 43;

/** Output is handed on in chunks of about this size, which keeps the writes few. */
export const CHUNK_BYTES = 1 << 16;

/** Each `write…` function takes an offset into `out` and returns the one after what it wrote. */
function writeDecimal(out: Uint8Array, start: number, value: number): number {
  // A leading zero is overwritten by the next digit, since a branch here would often be mispredicted.
  const tensAt = start + Number(value > 99);
  const onesAt = tensAt + Number(value > 9);
  out[start] = ZERO + ((value / 100) | 0);
  out[tensAt] = ZERO + (((value / 10) | 0) % 10);
  out[onesAt] = ZERO + (value % 10);
  return onesAt + 1;
}

function writeIpv4(out: Uint8Array, start: number, address: number): number {
  let at = writeDecimal(out, start, address >>> 24);
  for (let shift = 16; shift >= 0; shift -= 8) {
    out[at] = DOT;
    at = writeDecimal(out, at + 1, (address >>> shift) & 255);
  }
  return at;
}

function groupOf(words: Uint32Array, address: number, group: number): number {
  return (words[address + 3 - (group >> 1)] >>> (group & 1 ? 0 : 16)) & 0xffff;
}

/** RFC 5952: lower case, no leading zeros, `::` for the first longest run of zero groups. */
function writeIpv6(out: Uint8Array, start: number, words: Uint32Array, address: number): number {
  let gapStart = -1;
  let gapLength = 1;
  for (let group = 0, run = 0; group < 8; group++) {
    run = groupOf(words, address, group) === 0 ? run + 1 : 0;
    if (run > gapLength) {
      gapLength = run;
      gapStart = group - run + 1;
    }
  }
  let at = start;
  for (let group = 0; group < 8; group++) {
    if (group === gapStart) {
      if (group === 0) out[at++] = COLON;
      out[at++] = COLON;
      group += gapLength - 1;
      continue;
    }
    const value = groupOf(words, address, group);
    for (let shift = (31 - Math.clz32(value | 1)) & ~3; shift >= 0; shift -= 4) {
      const digit = (value >> shift) & 15;
      out[at++] = digit + (digit < 10 ? ZERO : 87);
    }
    if (group < 7) out[at++] = COLON;
  }
  return at;
}

/** The CIDR block that is range number `index`. */
export function writeBlock(
  out: Uint8Array,
  start: number,
  family: Family,
  blocks: Ranges,
  index: number,
  bareHosts: boolean,
): number {
  const width = WORDS[family];
  const first = 2 * width * index;
  const prefix = prefixAt(blocks, first, width);
  const end =
    family === 4 ? writeIpv4(out, start, blocks[first]) : writeIpv6(out, start, blocks, first);
  if (bareHosts && prefix === 32 * width) return end;
  out[end] = SLASH;
  return writeDecimal(out, end + 1, prefix);
}

/** Collects output as bytes, so that a million lines need no string each. */
export class TextBuffer {
  private bytes = Buffer.alloc(0);
  private length = 0;

  get isFull(): boolean {
    return this.length >= CHUNK_BYTES;
  }

  add(bytes: Uint8Array): void {
    this.reserve(bytes.length);
    this.bytes.set(bytes, this.length);
    this.length += bytes.length;
  }

  addText(text: string): void {
    // In UTF-8, a unit of a string takes at most three bytes.
    this.reserve(3 * text.length);
    this.length += this.bytes.write(text, this.length);
  }

  /** Adds the CIDR block that is range number `index`. */
  addBlock(family: Family, blocks: Ranges, index: number, bareHosts: boolean): void {
    this.reserve(MAX_BLOCK_TEXT);
    this.length = writeBlock(this.bytes, this.length, family, blocks, index, bareHosts);
  }

  /** Empties the buffer. The result holds until something is added. */
  take(): Buffer {
    const taken = this.bytes.subarray(0, this.length);
    this.length = 0;
    return taken;
  }

  private reserve(extra: number): void {
    if (this.length + extra > this.bytes.length)
      this.bytes = Buffer.concat([this.bytes], 2 * (this.length + extra));
  }
}

const lines = new TextBuffer();

export function formatRanges(family: Family, ranges: Ranges, style: LineStyle): Uint8Array {
  const [before, after] = [Buffer.from(style.before), Buffer.from(style.after)];
  eachBlock(ranges, WORDS[family], (block) => {
    lines.add(before);
    lines.addBlock(family, block, 0, style.bareHosts === true);
    lines.add(after);
  });
  return lines.take();
}
