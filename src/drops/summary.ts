/** Sums up a log of drops by address, by source and by port. Each list has the heaviest first. */

import { byFamily, FAMILIES, type Family, WORDS } from "../cidr/engine.ts";
import type { Network } from "../cidr/network.ts";
import { compare, searchSorted } from "../cidr/words.ts";
import { DIRECTIONS, type Direction } from "../firewall/tally.ts";
import { countSpentBytes } from "../system/garbage.ts";
import type { DropLog } from "./read.ts";
import {
  ADDRESS,
  addressOf,
  directionAt,
  LISTING,
  PACKETS,
  ROW_WORDS,
  type Service,
  serviceAt,
  toService,
} from "./rows.ts";
import { type Share, Shares, Weights } from "./shares.ts";
import { Ranking, sortedOffsets } from "./sort.ts";

export interface SourceDrops extends Share {
  readonly source: string;
  /** The packets that no other source would have stopped. */
  readonly onlyPackets: number;
}

export interface AddressDrops {
  readonly address: Network;
  readonly direction: Direction;
  readonly packets: number;
  readonly ports: readonly Service[];
  readonly sources: readonly string[];
  readonly firstSeen: number;
  readonly lastSeen: number;
}

export interface DropSummary {
  readonly log: DropLog;
  readonly total: Share;
  readonly byDirection: Record<Direction, Share>;
  readonly sources: readonly SourceDrops[];
  readonly portCount: number;
  /** There may be very many of these two, so each is put together when it is asked for. */
  ports(): Generator<Service & Share>;
  addresses(direction?: Direction): Generator<AddressDrops>;
}

/** The bytes that one item leaves behind on its way to the output. */
const GARBAGE_PER_ADDRESS = 3000;
const GARBAGE_PER_PORT = 1500;

/** The place after the last row that has the address of the row at `first`. */
function endOfAddress(
  family: Family,
  rows: Uint32Array,
  order: Uint32Array,
  first: number,
): number {
  const width = WORDS[family];
  const address = order[first] + ADDRESS;
  let end = first + 1;
  while (end < order.length && compare(rows, order[end] + ADDRESS, rows, address, width) === 0)
    end++;
  return end;
}

function describeGroup(
  { rows: all, rowEnds, listings, moments }: DropLog,
  [family, direction]: [Family, Direction],
  order: Uint32Array,
  first: number,
  { ports, sources }: { ports: Weights<number>; sources: Weights<string> },
): AddressDrops {
  const [rows, ends] = [all[family], rowEnds[family]];
  let [packets, oldest, newest] = [0, -1, -1];
  for (let place = first, end = endOfAddress(family, rows, order, first); place < end; place++) {
    const at = order[place];
    if (directionAt(rows, at) !== direction) continue;
    const count = rows[at + PACKETS];
    ports.add(serviceAt(rows, at), count);
    for (const source of listings[rows[at + LISTING]]) sources.add(source, count);
    packets += count;
    if (oldest < 0) oldest = at;
    newest = at;
  }
  const timeOf = (at: number): number =>
    moments[searchSorted(ends.length, (index) => ends[index] <= at)].time;
  return {
    address: addressOf(family, rows, oldest),
    direction,
    packets,
    ports: ports.takeHeaviestFirst().map(toService),
    sources: sources.takeHeaviestFirst(),
    firstSeen: timeOf(oldest),
    lastSeen: timeOf(newest),
  };
}

/** Meets the rows address by address. */
class Totals {
  readonly sources: readonly string[];
  readonly bySource: Shares;
  readonly byListing: Float64Array;
  readonly byDirection = new Shares(DIRECTIONS.length);
  /** By protocol, and within that by port. */
  readonly byService: (Shares | undefined)[] = [];
  /** Each address in each direction. Its key has its first place, its family and its direction. */
  readonly groups: Ranking;
  addresses = 0;
  private readonly sourcesOfListing: number[][];

  constructor({ listings, rows }: DropLog) {
    this.sources = [...new Set(listings.flat())].sort();
    this.bySource = new Shares(this.sources.length);
    this.byListing = new Float64Array(listings.length);
    this.sourcesOfListing = listings.map((names) => names.map((one) => this.sources.indexOf(one)));
    this.groups = new Ranking(rows[4].length / ROW_WORDS[4] + rows[6].length / ROW_WORDS[6]);
  }

  add(family: Family, rows: Uint32Array, order: Uint32Array, first: number, end: number): void {
    const address = ++this.addresses;
    let inward = 0;
    let outward = 0;
    for (let place = first; place < end; place++) {
      const at = order[place];
      const packets = rows[at + PACKETS];
      const service = serviceAt(rows, at);
      const sources = this.sourcesOfListing[rows[at + LISTING]];
      if (directionAt(rows, at) === "in") inward += packets;
      else outward += packets;
      this.byService[service >> 16] ??= new Shares(1 << 16);
      this.byService[service >> 16]?.add(service & 0xffff, packets, address);
      this.byListing[rows[at + LISTING]] += packets;
      for (let index = 0; index < sources.length; index++)
        this.bySource.add(sources[index], packets, address);
    }
    for (let direction = 1; direction >= 0; direction--) {
      const packets = direction === 0 ? inward : outward;
      if (packets === 0) continue;
      this.byDirection.add(direction, packets, address);
      this.groups.add(4 * first + (family === 6 ? 2 : 0) + direction, packets);
    }
  }
}

function sourcesOf({ listings }: DropLog, totals: Totals): SourceDrops[] {
  const onlyPackets = (source: string): number =>
    listings.reduce(
      (sum, names, id) =>
        sum + (names.length === 1 && names[0] === source ? totals.byListing[id] : 0),
      0,
    );
  return totals.sources
    .map((source, index) => ({
      source,
      ...totals.bySource.at(index),
      onlyPackets: onlyPackets(source),
    }))
    .filter(({ packets }) => packets > 0)
    .sort((a, b) => b.packets - a.packets);
}

function portsOf({ byService }: Totals): Pick<DropSummary, "ports" | "portCount"> {
  const ranking = new Ranking(1 << 16);
  for (const [protocol, shares] of byService.entries())
    shares?.visit((port, packets) => ranking.add((protocol << 16) | port, packets));
  function* ports(): Generator<Service & Share> {
    for (const { protocol, port } of ranking.keys().map(toService)) {
      countSpentBytes(GARBAGE_PER_PORT);
      yield { protocol, port, ...(byService[protocol] as Shares).at(port) };
    }
  }
  return { ports, portCount: ranking.length };
}

export function summarise(log: DropLog): DropSummary {
  const orders = byFamily((family) => sortedOffsets(log.rows[family], ROW_WORDS[family], ADDRESS));
  const totals = new Totals(log);
  for (const family of FAMILIES) {
    const [rows, order] = [log.rows[family], orders[family]];
    for (let first = 0, end = 0; first < order.length; first = end) {
      end = endOfAddress(family, rows, order, first);
      totals.add(family, rows, order, first, end);
    }
  }

  const byDirection = { in: totals.byDirection.at(0), out: totals.byDirection.at(1) };
  const weights = { ports: new Weights<number>(), sources: new Weights<string>() };
  function* addresses(wanted?: Direction): Generator<AddressDrops> {
    for (const key of wanted && byDirection[wanted].packets === 0 ? [] : totals.groups.keys()) {
      const [family, direction] = [key & 2 ? 6 : 4, DIRECTIONS[key & 1]] as const;
      if (wanted && direction !== wanted) continue;
      countSpentBytes(GARBAGE_PER_ADDRESS);
      yield describeGroup(log, [family, direction], orders[family], key >>> 2, weights);
    }
  }
  const packets = log.moments.reduce((sum, moment) => sum + moment.packets, 0);
  const total = { packets, addresses: totals.addresses };
  return {
    log,
    total,
    byDirection,
    addresses,
    sources: sourcesOf(log, totals),
    ...portsOf(totals),
  };
}
