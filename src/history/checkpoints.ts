/** The checkpoints' files. Their names hold their times, so finding one opens no other. */

import { renameSync } from "node:fs";
import { join } from "node:path";
import type { Paths } from "../config/paths.ts";
import { withOwnLabels } from "../policy/source.ts";
import { fileError } from "../system/errors.ts";
import { listDirectory, type NewFile } from "../system/files.ts";
import type { Effect } from "./changes.ts";
import { Damage, readSealed, seal, unlessDamaged } from "./damage.ts";
import { historyMode } from "./privacy.ts";
import type { Snapshot, StoredSource } from "./snapshot.ts";

export interface Moment {
  readonly id: number;
  readonly time: number;
  /** Set if the kernel began to change at this time, and no checkpoint recorded the result. */
  readonly endedAt?: number;
}

export interface Checkpoint extends Moment, Snapshot, Effect {
  /** Those of the checkpoint before that this one no longer has. */
  readonly dropped: readonly StoredSource[];
}

/** What should be there, so that a lost file is noticed and no id is used twice. */
export interface Inventory {
  /** From this id on, none has been deleted on purpose. */
  readonly oldest: number;
  readonly newest: number;
  /** On disk, as a running total. */
  readonly bytes: number;
}

export function checkpointPath(paths: Paths, { id, time, endedAt }: Moment): string {
  const end = endedAt === undefined ? "" : `-${endedAt}`;
  return join(paths.checkpoints, `${id}-${time}${end}.json`);
}

/** Oldest first. */
export function listMoments(paths: Paths): Moment[] {
  const moments = listDirectory(paths.checkpoints).flatMap((name): Moment[] => {
    const [, id, time, end] = /^(\d+)-(\d+)(?:-(\d+))?\.json$/.exec(name) ?? [];
    return id
      ? [{ id: Number(id), time: Number(time), endedAt: end ? Number(end) : undefined }]
      : [];
  });
  return moments.sort((a, b) => a.id - b.id);
}

export function readCheckpoint(paths: Paths, listed: Moment): Checkpoint {
  const path = checkpointPath(paths, listed);
  const checkpoint = readSealed<Checkpoint>(path);
  if (!checkpoint) {
    // A run that changes the kernel renames the newest one, perhaps just after it was listed.
    const renamed = listMoments(paths).find(({ id }) => id === listed.id);
    if (renamed && renamed.endedAt !== listed.endedAt) return readCheckpoint(paths, renamed);
    throw new Damage(path, "is missing");
  }
  if (checkpoint.id !== listed.id || checkpoint.time !== listed.time) throw new Damage(path);
  // 1.1.0 gave one label to several feeds.
  return { ...checkpoint, ...listed, sources: withOwnLabels(checkpoint.sources) };
}

/** Undefined if there is none, or it is damaged. */
export function newestCheckpoint(
  paths: Paths,
  moments = listMoments(paths),
): Checkpoint | undefined {
  const newest = moments.at(-1);
  return newest && unlessDamaged(() => readCheckpoint(paths, newest));
}

/** A policy that sees only a part of each list must still ignore one that it refused whole. */
export function withRefusals(checkpoint: Checkpoint): Checkpoint {
  const sources = checkpoint.sources.map((one) => ({ ...one, ignoredBecause: one.refusedBecause }));
  return { ...checkpoint, sources };
}

/** Whether nothing can have happened between the two. */
export function areAdjacent(earlier: Moment, later: Moment): boolean {
  return later.id === earlier.id + 1 && earlier.endedAt === undefined;
}

/** The end is a part of the file's name, since a rename works on a full disk. */
export function setEnd(paths: Paths, moment: Moment, endedAt: number | undefined): Moment {
  const [path, changed] = [checkpointPath(paths, moment), { ...moment, endedAt }];
  try {
    renameSync(path, checkpointPath(paths, changed));
  } catch (error) {
    throw fileError("rename", path, error);
  }
  return changed;
}

/** Notes that the newest checkpoint is no longer current. Returns it, unless it had ended. */
export function endNewest(paths: Paths): Moment | undefined {
  const newest = listMoments(paths).at(-1);
  return newest && newest.endedAt === undefined ? setEnd(paths, newest, Date.now()) : undefined;
}

const inventoryPath = (paths: Paths): string => join(paths.checkpoints, "extent.json");

export function readInventory(paths: Paths): Inventory | undefined {
  return readSealed<Inventory>(inventoryPath(paths));
}

export function inventoryFile(paths: Paths, inventory: Inventory): NewFile {
  return { path: inventoryPath(paths), content: seal(inventory), mode: historyMode(paths) };
}

/** The last id that was given out, even if its file is gone. */
export function newestId(paths: Paths, moments: readonly Moment[]): number {
  return Math.max(moments.at(-1)?.id ?? 0, unlessDamaged(() => readInventory(paths))?.newest ?? 0);
}

/** Those that are gone although no pruning took them. */
export function lostIds(paths: Paths): number[] {
  const { oldest = 1, newest = 0 } = readInventory(paths) ?? {};
  const present = new Set(listMoments(paths).map(({ id }) => id));
  const expected = Array.from({ length: newest - oldest + 1 }, (_, index) => oldest + index);
  return expected.filter((id) => !present.has(id));
}
