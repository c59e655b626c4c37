/** The checkpoints' files. Their names hold their times, so finding one opens no other. */

import { renameSync } from "node:fs";
import { join } from "node:path";
import type { Paths } from "../config/paths.ts";
import { withOwnLabels } from "../policy/source.ts";
import { fileError, ignoringFailure } from "../system/errors.ts";
import { listDirectory, type NewFile } from "../system/files.ts";
import { readMarker, removeMarker, setMarker } from "../system/marker-files.ts";
import type { Effect } from "./changes.ts";
import { Damage, readSealed, seal, unlessDamaged } from "./damage.ts";
import { historyMode } from "./privacy.ts";
import type { Snapshot, StoredSource } from "./snapshot.ts";

/** The marker that holds a checkpoint's end while a read-only disk keeps it out of the name. */
const END_TOPIC = "ended";

/** What the name of a checkpoint's file says of it. */
export interface CheckpointStamp {
  readonly id: number;
  readonly time: number;
  /** When the kernel began to change, if no later checkpoint has recorded the result. */
  readonly endedAt?: number;
  readonly isEndInMarker?: boolean;
}

export interface Checkpoint extends CheckpointStamp, Snapshot, Effect {
  /** The sources that the checkpoint before had, and this one does not. */
  readonly dropped: readonly StoredSource[];
}

/** What should be there, so that a lost file is noticed and no id is used twice. */
export interface Inventory {
  /** Pruning has deleted no checkpoint with this id or a higher one. */
  readonly oldest: number;
  readonly newest: number;
  /** A running total of the history's size on disk. */
  readonly bytes: number;
}

export function checkpointPath(paths: Paths, stamp: CheckpointStamp): string {
  const { id, time, endedAt, isEndInMarker } = stamp;
  const end = endedAt === undefined || isEndInMarker ? "" : `-${endedAt}`;
  return join(paths.checkpoints, `${id}-${time}${end}.json`);
}

/** Returns them oldest first. */
export function listCheckpoints(paths: Paths): CheckpointStamp[] {
  const stamps = listDirectory(paths.checkpoints).flatMap((name): CheckpointStamp[] => {
    const [, id, time, end] = /^(\d+)-(\d+)(?:-(\d+))?\.json$/.exec(name) ?? [];
    return id
      ? [{ id: Number(id), time: Number(time), endedAt: end ? Number(end) : undefined }]
      : [];
  });
  const [id, time, endedAt] =
    readMarker(paths.markerDirectories, END_TOPIC)?.words.map(Number) ?? [];
  const marked = stamps.findIndex((one) => one.id === id && one.time === time && !one.endedAt);
  if (marked !== -1) stamps[marked] = { id, time, endedAt, isEndInMarker: true };
  return stamps.sort((a, b) => a.id - b.id);
}

export function readCheckpoint(paths: Paths, listed: CheckpointStamp): Checkpoint {
  const path = checkpointPath(paths, listed);
  const checkpoint = readSealed<Checkpoint>(path);
  if (!checkpoint) {
    // A run that changes the kernel renames the newest one, perhaps just after it was listed.
    const renamed = listCheckpoints(paths).find(({ id }) => id === listed.id);
    if (renamed && checkpointPath(paths, renamed) !== path) return readCheckpoint(paths, renamed);
    throw new Damage(path, "is missing");
  }
  if (checkpoint.id !== listed.id || checkpoint.time !== listed.time) throw new Damage(path);
  // 1.1.0 gave one label to several feeds.
  return { ...checkpoint, ...listed, sources: withOwnLabels(checkpoint.sources) };
}

/** Returns undefined if there is none, or if it is damaged. */
export function newestCheckpoint(
  paths: Paths,
  stamps = listCheckpoints(paths),
): Checkpoint | undefined {
  const newest = stamps.at(-1);
  return newest && unlessDamaged(() => readCheckpoint(paths, newest));
}

/**
 * Prepares a checkpoint for a caller that reads only a part of each list. A feed that was refused
 * for covering half of IPv4 would look harmless in part, so it is marked as ignored.
 */
export function withRefusals(checkpoint: Checkpoint): Checkpoint {
  const sources = checkpoint.sources.map((one) => ({ ...one, ignoredBecause: one.refusedBecause }));
  return { ...checkpoint, sources };
}

/** Whether nothing can have happened between the two. */
export function areAdjacent(earlier: CheckpointStamp, later: CheckpointStamp): boolean {
  return later.id === earlier.id + 1 && earlier.endedAt === undefined;
}

/** The end is a part of the file's name, since a rename works on a full disk. */
export function setEnd(
  paths: Paths,
  stamp: CheckpointStamp,
  endedAt: number | undefined,
): CheckpointStamp {
  const [path, changed] = [
    checkpointPath(paths, stamp),
    { id: stamp.id, time: stamp.time, endedAt },
  ];
  try {
    renameSync(path, checkpointPath(paths, changed));
  } catch (error) {
    throw fileError("rename", path, error);
  }
  return changed;
}

/** Notes that the newest checkpoint is no longer current. Returns it, unless it had ended. */
export function endNewest(paths: Paths): CheckpointStamp | undefined {
  const newest = listCheckpoints(paths).at(-1);
  if (!newest || newest.endedAt !== undefined) return undefined;
  const now = Date.now();
  try {
    return setEnd(paths, newest, now);
  } catch (error) {
    setMarker(paths.markerDirectories, END_TOPIC, [newest.id, newest.time, now]);
    throw error;
  }
}

/** There is one marker, so its end has to be in the name before another checkpoint is written. */
export function moveEndToName(paths: Paths): void {
  if (!readMarker(paths.markerDirectories, END_TOPIC)) return;
  const marked = listCheckpoints(paths).find(({ isEndInMarker }) => isEndInMarker);
  if (marked) setEnd(paths, marked, marked.endedAt);
  ignoringFailure(() => removeMarker(paths.markerDirectories, END_TOPIC));
}

const inventoryPath = (paths: Paths): string => join(paths.checkpoints, "extent.json");

export function readInventory(paths: Paths): Inventory | undefined {
  return readSealed<Inventory>(inventoryPath(paths));
}

export function inventoryFile(paths: Paths, inventory: Inventory): NewFile {
  return { path: inventoryPath(paths), content: seal(inventory), mode: historyMode(paths) };
}

/** The last id that was given out, even if its file is gone. */
export function newestId(paths: Paths, stamps: readonly CheckpointStamp[]): number {
  return Math.max(stamps.at(-1)?.id ?? 0, unlessDamaged(() => readInventory(paths))?.newest ?? 0);
}

/** The ids of the checkpoints that are gone although no pruning took them. */
export function lostIds(paths: Paths): number[] {
  const { oldest = 1, newest = 0 } = readInventory(paths) ?? {};
  const present = new Set(listCheckpoints(paths).map(({ id }) => id));
  const expected = Array.from({ length: newest - oldest + 1 }, (_, index) => oldest + index);
  return expected.filter((id) => !present.has(id));
}
