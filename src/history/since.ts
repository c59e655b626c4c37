/** Finds since when a blocklist has had an entry without a break. */

import { FAMILIES, type Networks, rangeCount, totalRanges } from "../cidr/engine.ts";
import { formatBlock, networkAt, packNetworks } from "../cidr/network.ts";
import { toEntries } from "../cidr/sets.ts";
import type { Context } from "../config/context.ts";
import type { Hit } from "../policy/verdict.ts";
import {
  areAdjacent,
  type CheckpointStamp,
  listCheckpoints,
  readCheckpoint,
} from "./checkpoints.ts";
import { entriesWithout } from "./contents.ts";
import { narrowReader, type VersionReader } from "./versions.ts";

export interface Since {
  readonly time: number;
  /** The record goes back no further, so it may have been listed for longer. */
  readonly isAtLeast: boolean;
}

/** Those of a source's entries that were in every checkpoint that the walk back has passed. */
interface Trail {
  entries: Networks;
  readonly read: VersionReader;
}

/** The checkpoints from `lastId` back to the first gap, newest first. */
function unbrokenRun(stamps: readonly CheckpointStamp[], lastId: number): CheckpointStamp[] {
  const run = stamps.filter(({ id }) => id <= lastId);
  const start = run.findLastIndex((stamp, at) => at === 0 || !areAdjacent(run[at - 1], stamp));
  return lastId === Infinity && run.at(-1)?.endedAt ? [] : run.slice(start).reverse();
}

/**
 * Walks back once for all the hits, from the checkpoint `lastId` or else the newest. A hit that
 * this checkpoint lacks has no answer: no sync has applied it yet.
 */
export function listedSince(
  context: Context,
  hits: readonly Hit[],
  lastId = Infinity,
): (hit: Hit) => Since | undefined {
  const { engine, paths } = context;
  const found = new Map<string, Since>();
  const keyOf = ({ source, entry }: Hit): string => `${source} ${formatBlock(entry)}`;
  function note(source: string, entries: Networks, since: Since): void {
    for (const family of FAMILIES) {
      for (let index = 0; index < rangeCount(family, entries[family]); index++)
        found.set(keyOf({ source, entry: networkAt(family, entries[family], index) }), since);
    }
  }

  const trails = new Map<string, Trail>();
  for (const [source, own] of Map.groupBy(hits, ({ source }) => source)) {
    const entries = toEntries(engine, packNetworks(own.map(({ entry }) => entry)));
    trails.set(source, { entries, read: narrowReader(context, entries) });
  }
  let later: CheckpointStamp | undefined;
  for (const stamp of unbrokenRun(listCheckpoints(paths), lastId)) {
    if (trails.size === 0) break;
    const { sources } = readCheckpoint(paths, stamp);
    for (const [source, trail] of trails) {
      const absent = sources
        .filter(({ label, role }) => label === source && role === "blocklist")
        .map(({ version }) => trail.read(version).entries)
        .reduce(entriesWithout, trail.entries);
      if (later) note(source, absent, { time: later.time, isAtLeast: false });
      trail.entries = entriesWithout(trail.entries, absent);
      if (totalRanges(trail.entries) === 0) trails.delete(source);
    }
    later = stamp;
  }
  for (const [source, { entries }] of trails)
    if (later) note(source, entries, { time: later.time, isAtLeast: true });
  return (hit) => found.get(keyOf(hit));
}
