/** Reads the drops up to this moment: those on the disk, and those that are still in the kernel. */

import { byFamily, FAMILIES, type Family } from "../cidr/engine.ts";
import { type Network, packNetworks } from "../cidr/network.ts";
import { WordList } from "../cidr/words.ts";
import type { Context } from "../config/context.ts";
import { type Enforcing, openEnforcing } from "../firewall/backends.ts";
import { DAY_MS } from "../system/time.ts";
import { toolMessage } from "../system/tools.ts";
import { readBatch } from "./attribute.ts";
import { type Batch, packetsIn, packRows, type Rows, rowsWithin } from "./rows.ts";
import { type DropStore, type StoredBatch, withStore } from "./store.ts";

/** The kernel's tallies, by their ids. */
export type KernelDrops = ReadonlyMap<number, Batch>;

export interface DropQuery {
  readonly since: number;
  readonly within?: Network;
}

/** The drops that one sync moved, or that the next will. */
export interface Moment {
  readonly time: number;
  readonly packets: number;
}

export interface DropLog {
  readonly since: number;
  readonly until: number;
  /** The time from which the record is whole, if there is one. */
  readonly began: number | undefined;
  /** Oldest first. Their packets include the unrecorded ones, unless an address was asked for. */
  readonly moments: readonly Moment[];
  readonly rows: Rows;
  /** For each moment, the offset at which its rows end and those of the next begin. */
  readonly rowEnds: Record<Family, readonly number[]>;
  /** The names of the sources, by the number that a row has for them. */
  readonly listings: readonly (readonly string[])[];
  readonly unrecorded: number;
  /** These were recorded while the clock was ahead, and are left out. */
  readonly futurePackets: number;
}

export interface DropTotals {
  readonly lastDay: number;
  /** These two only grow, whatever is pruned. */
  readonly bySource: ReadonlyMap<string, number>;
  readonly unrecorded: number;
}

export interface KernelReading {
  readonly drops: KernelDrops;
  /** The rules count in a saved copy of a tally that has moved, so new drops are being lost. */
  readonly isInCopy: boolean;
}

/** One sync can spoil several looks, since it moves a tally in steps. */
const MOST_LOOKS = 10;

const hasLostItsSets = (error: unknown): boolean =>
  /does not exist|No such file or directory/.test(toolMessage(error) ?? "");

async function readTallies(
  context: Context,
  live: Enforcing,
): Promise<{ drops: KernelDrops; movedLiveId?: number }> {
  const drops = new Map<number, Batch>();
  let movedLiveId: number | undefined;
  for (const firewall of [live.firewall, ...live.leftovers]) {
    for (const tally of await firewall.tallies()) {
      if (tally.isEmpty) drops.set(tally.id, { drops: [], unrecorded: 0 });
      // Asking the record also waits for a sync that is closing a tally. Until it has done so,
      // the new tally may still have a set of the old one, whose drops would be counted twice.
      else if (!(await withStore(context.paths.drops, (store) => store.knows(tally.id))))
        drops.set(tally.id, await readBatch(context, tally));
      else if (tally.isLive) movedLiveId = tally.id;
    }
  }
  return { drops, movedLiveId };
}

/**
 * It takes no lock, so a sync may move a tally under it: then it looks again. A live tally that is
 * on the disk in two looks running is a saved copy. The disk must be read afterwards, so that a
 * tally which has moved meanwhile is found there.
 */
export async function readKernelDrops(context: Context, opened: Enforcing): Promise<KernelReading> {
  let movedBefore: number | undefined;
  for (let look = 1; ; look++) {
    const isLast = look === MOST_LOOKS;
    const live = look === 1 ? opened : await openEnforcing(opened.firewall.context);
    try {
      const { drops, movedLiveId } = await readTallies(context, live);
      const isInCopy = movedLiveId !== undefined && movedLiveId === movedBefore;
      if (movedLiveId === undefined || isInCopy || isLast) return { drops, isInCopy };
      movedBefore = movedLiveId;
    } catch (error) {
      if (isLast || !hasLostItsSets(error)) throw error;
    }
  }
}

function readStore<Result>(
  { paths }: Context,
  kernel: KernelDrops,
  read: (store: DropStore, unmoved: KernelDrops) => Result,
): Promise<Result> {
  return withStore(paths.drops, (store) =>
    store.consistently(() => read(store, new Map([...kernel].filter(([id]) => !store.knows(id))))),
  );
}

export function readDropLog(
  context: Context,
  kernel: KernelDrops,
  { since, within }: DropQuery,
): Promise<DropLog> {
  const range = within && packNetworks([within]);
  // The binary is built to compile JavaScript late, which suits short runs but not these loops.
  Bun.unsafe.setJITPolicy(1);
  return readStore(context, kernel, (store, unmoved) => {
    const until = Date.now();
    const listings: (readonly string[])[] = [];
    for (const { id, sources } of store.listings) listings[id] = sources;
    const ids = new Map<readonly string[], number>();
    const listingOf = (sources: readonly string[]): number =>
      ids.getOrInsertComputed(sources, () => listings.push(sources) - 1);

    const capacity = Math.ceil(store.bytes / 4) + (1 << 20);
    const gathered = byFamily(() => new WordList(capacity));
    const moments: Moment[] = [];
    const rowEnds = byFamily((): number[] => []);
    let unrecorded = 0;
    function add({ time, packets, rows: all, unrecorded: unknown }: StoredBatch): void {
      const rows = range ? byFamily((one) => rowsWithin(one, all[one], range[one])) : all;
      for (const family of FAMILIES) {
        gathered[family].pushAll(rows[family]);
        rowEnds[family].push(gathered[family].length);
      }
      moments.push({ time, packets: range ? packetsIn(rows) : packets });
      unrecorded += unknown;
    }
    for (const batch of store.batchesBetween(since, until)) add(batch);
    for (const batch of since <= until ? unmoved.values() : []) {
      const rows = packRows(batch.drops, listingOf);
      add({ ...batch, time: until, rows, packets: packetsIn(rows) + batch.unrecorded });
    }

    return {
      ...{ since, until, moments, rowEnds, listings, unrecorded },
      began: store.began ?? (unmoved.size > 0 ? Math.min(...unmoved.keys()) : undefined),
      rows: byFamily((family) => gathered[family].view()),
      futurePackets: store.packetsBetween(until + 1, Number.MAX_SAFE_INTEGER),
    };
  });
}

export function readDropTotals(context: Context, kernel: KernelDrops): Promise<DropTotals> {
  return readStore(context, kernel, (store, unmoved) => {
    const now = Date.now();
    const drops = [...unmoved.values()].flatMap((batch) => batch.drops);
    const unrecorded = unmoved.values().reduce((sum, batch) => sum + batch.unrecorded, 0);
    const inKernel = drops.reduce((sum, { packets }) => sum + packets, unrecorded);
    const bySource = new Map<string, number>();
    for (const { sources, packets } of [...store.listings, ...drops])
      for (const source of sources) bySource.set(source, (bySource.get(source) ?? 0) + packets);
    return {
      lastDay: store.packetsBetween(now - DAY_MS, now) + inKernel,
      bySource,
      unrecorded: store.unrecorded + unrecorded,
    };
  });
}
