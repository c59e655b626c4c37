/**
 * Drops as packed rows, on the disk and in memory. A busy month has millions of them, which are too
 * many for an object or an SQL row each.
 */

import { byFamily, type Family, WORDS } from "../cidr/engine.ts";
import type { Network } from "../cidr/network.ts";
import { compare, WordList } from "../cidr/words.ts";
import { DIRECTIONS, type Direction, type TallyEntry } from "../firewall/tally.ts";

/** A row's words. The first has a byte each for direction and protocol, and then the port. */
const KIND = 0;
/** The number of the listing, which is the names of the sources that listed the address. */
export const LISTING = 1;
export const PACKETS = 2;
/** The address has the rest of the row, as the engine stores it. */
export const ADDRESS = 3;

export const ROW_WORDS = byFamily((family) => ADDRESS + WORDS[family]);

export type Rows = Readonly<Record<Family, Uint32Array>>;

/** A larger count takes several rows. */
const MOST_IN_ROW = 0xffff_ffff;

export interface Service {
  readonly protocol: number;
  /** It is 0 if the protocol has no ports. */
  readonly port: number;
}

/** An entry of a tally, with the names of the sources that listed its address. */
export interface Drop extends Omit<TallyEntry, "address"> {
  readonly address: Uint32Array;
  readonly sources: readonly string[];
}

/** What a tally held. */
export interface Batch {
  readonly drops: readonly Drop[];
  /** The packets that found no room in it, and fragments, which have no port. */
  readonly unrecorded: number;
}

/** Each function takes the offset of a row. */
export const directionAt = (rows: Uint32Array, at: number): Direction =>
  DIRECTIONS[rows[at + KIND] >>> 24];

/** A number that stands for the protocol and the port. */
export const serviceAt = (rows: Uint32Array, at: number): number => rows[at + KIND] & 0xff_ffff;

export const toService = (code: number): Service => ({ protocol: code >> 16, port: code & 0xffff });

export function addressOf(family: Family, rows: Uint32Array, at: number): Network {
  let address = 0n;
  for (let word = ROW_WORDS[family] - 1; word >= ADDRESS; word--)
    address = (address << 32n) | BigInt(rows[at + word]);
  return { family, first: address, last: address };
}

export function packRows(
  drops: readonly Drop[],
  listingOf: (sources: readonly string[]) => number,
): Rows {
  const rows = byFamily(() => new WordList());
  for (const { family, direction, protocol, port, sources, packets, address } of drops) {
    for (let rest = packets; rest > 0; rest -= MOST_IN_ROW) {
      rows[family].push((DIRECTIONS.indexOf(direction) << 24) | (protocol << 16) | port);
      rows[family].push(listingOf(sources));
      rows[family].push(Math.min(rest, MOST_IN_ROW));
      rows[family].pushAll(address);
    }
  }
  return byFamily((family) => rows[family].view());
}

export function packetsIn(rows: Rows): number {
  const sums = byFamily((family) => {
    let sum = 0;
    for (let at = PACKETS; at < rows[family].length; at += ROW_WORDS[family])
      sum += rows[family][at];
    return sum;
  });
  return sums[4] + sums[6];
}

/** The rows whose address lies in `range`, which has its first and last address as words. */
export function rowsWithin(family: Family, rows: Uint32Array, range: Uint32Array): Uint32Array {
  const [width, stride] = [WORDS[family], ROW_WORDS[family]];
  const kept = new WordList();
  for (let at = 0; range.length > 0 && at < rows.length; at += stride) {
    if (compare(rows, at + ADDRESS, range, 0, width) < 0) continue;
    if (compare(rows, at + ADDRESS, range, width, width) <= 0)
      kept.pushAll(rows.subarray(at, at + stride));
  }
  return kept.view();
}
