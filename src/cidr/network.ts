import {
  BITS,
  byFamily,
  type Family,
  type Networks,
  type Ranges,
  rangeCount,
  WORDS,
} from "./engine.ts";
import { MAX_BLOCK_TEXT, writeBlock } from "./print.ts";
import { Scanner } from "./typescript/parse.ts";
import { compare, copy, eachBlock, WordList } from "./words.ts";

/** One inclusive range, for code that takes addresses singly. Lists travel as `Networks`. */
export interface Network {
  readonly family: Family;
  readonly first: bigint;
  readonly last: bigint;
}

/** One range as words, which needs no big integers. Whoever gives it reuses it at the next call. */
export interface PackedRange {
  readonly family: Family;
  readonly words: Ranges;
}

const token = new Uint8Array(64);
const scanner = new Scanner(token);
const printed = Buffer.alloc(MAX_BLOCK_TEXT);

const scratch = new Uint32Array(8);
/** Each operation on a big integer makes a new one, so IPv6 goes by halves and not by words. */
const halves = new BigUint64Array(scratch.buffer);
const PACKED = packedViews(scratch);

/** For each family, the range at the start of eight words. */
export function packedViews(words: Uint32Array): Record<Family, PackedRange> {
  return byFamily((family) => ({ family, words: words.subarray(0, 2 * WORDS[family]) }));
}

export function pack({ family, first, last }: Network): PackedRange {
  if (family === 4) {
    scratch[0] = Number(first);
    scratch[1] = Number(last);
    return PACKED[4];
  }
  halves[0] = first;
  halves[1] = first >> 64n;
  halves[2] = last;
  halves[3] = last >> 64n;
  return PACKED[6];
}

export function networkAt(family: Family, ranges: Ranges, index: number): Network {
  if (family === 4) {
    const first = BigInt(ranges[2 * index]);
    const isHost = ranges[2 * index] === ranges[2 * index + 1];
    return { family, first, last: isHost ? first : BigInt(ranges[2 * index + 1]) };
  }
  copy(ranges, 8 * index, scratch, 0, 8);
  const first = (halves[1] << 64n) | halves[0];
  const isHost = compare(scratch, 0, scratch, 4, 4) === 0;
  return { family, first, last: isHost ? first : (halves[3] << 64n) | halves[2] };
}

/** Reads text that is wholly an address or CIDR. */
export function parseNetwork(text: string): Network | undefined {
  if (text.length >= token.length) return undefined;
  for (let index = 0; index < text.length; index++)
    token[index] = Math.min(text.charCodeAt(index), 127);
  token[text.length] = 0;
  return scanner.block(0) === text.length ? networkAt(scanner.family, scanner.range, 0) : undefined;
}

export function parseAddress(text: string): Network | undefined {
  return text.includes("/") ? undefined : parseNetwork(text);
}

/** Reads a literal of the program's own. */
export function network(text: string): Network {
  const parsed = parseNetwork(text);
  if (!parsed) throw new Error(`not a network: ${text}`);
  return parsed;
}

/** An object for each range, so only for short lists. */
export function networksIn(family: Family, ranges: Ranges, most = Infinity): Network[] {
  const length = Math.min(most, rangeCount(family, ranges));
  return Array.from({ length }, (_, index) => networkAt(family, ranges, index));
}

/** IPv4, and then IPv6. */
export function allNetworks(list: Networks): Network[] {
  return [...networksIn(4, list[4]), ...networksIn(6, list[6])];
}

export function sizeOf({ first, last }: Network): bigint {
  return last - first + 1n;
}

export function contains(outer: Network, inner: Network): boolean {
  return outer.family === inner.family && outer.first <= inner.first && inner.last <= outer.last;
}

export function isBlock({ first, last }: Network): boolean {
  const hostMask = last - first;
  return (hostMask & (hostMask + 1n)) === 0n && (first & hostMask) === 0n;
}

export function isWiderThan(range: Network, prefix: number): boolean {
  return sizeOf(range) > 1n << BigInt(BITS[range.family] - prefix);
}

/**
 * `::ffff:0:0/96`. Its text reads back as all of IPv4, so neither it nor a block within it may ever
 * be printed as IPv6. Parsing never yields one; cutting up a wider range can.
 */
export const IPV4_MAPPED: Network = {
  family: 6,
  first: 0xffff_0000_0000n,
  last: 0xffff_ffff_ffffn,
};

/** The fewest CIDR blocks that make up a range. */
export function toBlocks(range: Network): Network[] {
  const { family } = range;
  const blocks: Network[] = [];
  if (isBlock(range)) blocks.push(range);
  else {
    // `networkAt` writes over the words that `pack` gives.
    const words = pack(range).words.slice();
    eachBlock(words, WORDS[family], (block) => blocks.push(networkAt(family, block, 0)));
  }
  return blocks.filter((block) => !contains(IPV4_MAPPED, block));
}

function toText(block: Network, bareHosts: boolean): string {
  return printed.toString(
    "latin1",
    0,
    writeBlock(printed, 0, block.family, pack(block).words, 0, bareHosts),
  );
}

/** Canonical text, which always has the prefix. */
export function formatBlock(block: Network): string {
  return toText(block, false);
}

/** As people write it: a single address has no prefix. */
export function formatTarget(block: Network): string {
  return toText(block, true);
}

/** Gathers ranges into `Networks`, in the order given. */
export class NetworkList {
  private readonly lists: Record<Family, WordList>;

  constructor(capacity?: number) {
    this.lists = byFamily(() => new WordList(capacity));
  }

  add(range: Network): void {
    this.lists[range.family].pushAll(pack(range).words);
  }

  /** Adds a range as CIDR blocks, and returns how many. */
  addAsBlocks(range: Network): number {
    const { family, first, last } = range;
    const before = this.count;
    if (family === 6 && first <= IPV4_MAPPED.last && last >= IPV4_MAPPED.first) {
      for (const block of toBlocks(range)) this.add(block);
    } else if (isBlock(range)) this.add(range);
    else eachBlock(pack(range).words, WORDS[family], (block) => this.lists[family].pushAll(block));
    return this.count - before;
  }

  addRanges(family: Family, ranges: Ranges): void {
    this.lists[family].pushAll(ranges);
  }

  addAll(networks: Networks): void {
    this.lists[4].pushAll(networks[4]);
    this.lists[6].pushAll(networks[6]);
  }

  clear(): void {
    this.lists[4].length = 0;
    this.lists[6].length = 0;
  }

  get count(): number {
    return this.lists[4].length / 2 + this.lists[6].length / 8;
  }

  view(): Networks {
    return byFamily((family) => this.lists[family].view());
  }
}

export function packNetworks(ranges: Iterable<Network>): Networks {
  const list = new NetworkList();
  for (const range of ranges) list.add(range);
  return list.view();
}

export function formatFirst(range: Network): string {
  return formatTarget({ ...range, last: range.first });
}
