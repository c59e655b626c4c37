/**
 * The kernel's count of dropped packets. A rule that finds a listed address hands the packet to a
 * chain that counts it and then stops it, so a packet that passes never meets the tally.
 */

import type { Family } from "../cidr/engine.ts";

export const DIRECTIONS = ["in", "out"] as const;

/** Whether the packet came from the listed address, or went to it. */
export type Direction = (typeof DIRECTIONS)[number];

/** The size of a tally for one family and direction. ipset lets in about 1% more. */
export const MOST_TALLY_ENTRIES = 65_536;

export interface TallyEntry {
  readonly family: Family;
  readonly direction: Direction;
  /** The listed address, as the tool prints it. */
  readonly address: string;
  readonly protocol: number;
  /** The packet's destination port, or 0 if the protocol has none. */
  readonly port: number;
  readonly packets: number;
}

export interface TallyCounts {
  readonly entries: readonly TallyEntry[];
  /** All that were dropped, with those that have no entry. */
  readonly packets: number;
}

export const packetsOf = (entries: readonly TallyEntry[]): number =>
  entries.reduce((sum, { packets }) => sum + packets, 0);

export interface DropTally {
  /** The time at which it was made. A saved copy has it too, and is recognised by that. */
  readonly id: number;
  /** Whether the rules still count in it. */
  readonly isLive: boolean;
  readonly isEmpty: boolean;
  read(): Promise<TallyCounts>;
  /** Puts a new tally in the place of a live one, in one step. Returns this one, now final. */
  close(): Promise<DropTally>;
  /** Removes a closed tally from the kernel. */
  discard(): Promise<void>;
}

/** It differs from the id of the tally that it replaces, even within one millisecond. */
export function newTallyId(replaced?: number): number {
  const now = Date.now();
  return now === replaced ? now + 1 : now;
}

export const NO_TALLY_HINT =
  "Blocking goes on. Try the other firewall.backend, or set firewall.record_drops = false.";
