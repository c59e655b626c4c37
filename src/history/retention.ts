/** Keeps the history within `history.keep_days` and `history.max_mb`, under the apply lock. */

import { join } from "node:path";
import type { Paths } from "../config/paths.ts";
import type { Config } from "../config/schema.ts";
import { listDirectory, removeFile, statIfPresent, writeFiles } from "../system/files.ts";
import {
  checkpointPath,
  inventoryFile,
  listMoments,
  type Moment,
  newestId,
  readCheckpoint,
  readInventory,
} from "./checkpoints.ts";
import { unlessDamaged } from "./damage.ts";
import { listPauses, pausePath } from "./pauses.ts";
import { parentOf, versionPath } from "./version-file.ts";

/** What must stay, however old or large it is. */
export interface Held {
  readonly checkpoints: readonly number[];
  readonly versions: readonly string[];
}

type Limits = Config["history"];

const BLOCK_BYTES = 4096;
const DAY_MS = 86_400_000;

/** Pruning opens every file. So it waits until it is an hour late, and then leaves a tenth free. */
const OVERDUE_MS = 3_600_000;
const PRUNED_SHARE = 0.9;

export const inBlocks = (bytes: number): number => Math.ceil(bytes / BLOCK_BYTES) * BLOCK_BYTES;

export const sizeOnDisk = (path: string): number => inBlocks(statIfPresent(path)?.size ?? 0);

/** Files that must stay, and their size. */
class Keep {
  readonly files = new Set<string>();
  bytes = 0;

  constructor(private readonly paths: Paths) {}

  /** Those that the versions need and that are not kept yet. */
  versionFiles(versions: readonly string[]): string[] {
    const found = new Set<string>();
    for (const version of versions) {
      for (let name: string | undefined = version; name; name = parentOf(this.paths, name)) {
        const path = versionPath(this.paths, name);
        if (this.files.has(path) || found.has(path)) break;
        found.add(path);
      }
    }
    return [...found];
  }

  checkpointFiles(moment: Moment): string[] {
    const sources = unlessDamaged(() => readCheckpoint(this.paths, moment))?.sources ?? [];
    const versions = sources.map(({ version }) => version);
    return [checkpointPath(this.paths, moment), ...this.versionFiles(versions)];
  }

  /** Adds all of them, or none and returns false. */
  add(files: readonly string[], mostBytes = Infinity): boolean {
    const fresh = files.filter((path) => !this.files.has(path));
    const total = fresh.reduce((sum, path) => sum + sizeOnDisk(path), this.bytes);
    if (total > mostBytes) return false;
    for (const path of fresh) this.files.add(path);
    this.bytes = total;
    return true;
  }
}

/**
 * A checkpoint's age counts from when the next one replaced it, since it was enforced until then. A
 * later checkpoint whose time is earlier, or in the future, had a wrong clock and is passed over.
 */
function recent(moments: readonly Moment[], { keep_days }: Limits, now: number): Moment[] {
  if (keep_days === 0) return [];
  const cutoff = now - keep_days * DAY_MS;
  function replacedAt({ time }: Moment, index: number): number {
    const earliest = time <= now ? time : 0;
    const isSuccessor = (later: Moment, at: number): boolean =>
      at > index && later.time >= earliest && later.time <= now;
    return moments.find(isSuccessor)?.time ?? now;
  }
  return moments.slice(moments.findIndex((moment, at) => replacedAt(moment, at) >= cutoff));
}

export function isPruningDue(paths: Paths, limits: Limits, held: Held, now: number): boolean {
  const moments = listMoments(paths);
  const overdue = moments.slice(
    0,
    moments.length - recent(moments, limits, now - OVERDUE_MS).length,
  );
  if (overdue.some(({ id }) => !held.checkpoints.includes(id))) return true;
  if (limits.keep_days === 0)
    return held.versions.length === 0 && listDirectory(paths.versions).length > 0;
  return (unlessDamaged(() => readInventory(paths))?.bytes ?? 0) > limits.max_mb * 1e6;
}

/** The oldest go first. The newest stays whatever its size, and so does all that is `held`. */
export function prune(paths: Paths, limits: Limits, held: Held, now: number): void {
  const moments = listMoments(paths);
  const keep = new Keep(paths);
  keep.add(keep.versionFiles(held.versions));
  for (const moment of moments.filter(({ id }) => held.checkpoints.includes(id)))
    keep.add(keep.checkpointFiles(moment));

  const before = unlessDamaged(() => readInventory(paths));
  const newest = newestId(paths, moments);
  let oldest = newest + 1;
  for (const moment of recent(moments, limits, now).reverse()) {
    const room = moment === moments.at(-1) ? Infinity : PRUNED_SHARE * limits.max_mb * 1e6;
    if (!keep.add(keep.checkpointFiles(moment), room)) break;
    oldest = moment.id;
  }

  const inventory = { oldest: Math.max(oldest, before?.oldest ?? 0), newest, bytes: keep.bytes };
  const inventoryNow = inventoryFile(paths, inventory);
  keep.files.add(inventoryNow.path);
  const kept = moments.filter((moment) => keep.files.has(checkpointPath(paths, moment)));
  for (const pause of listPauses(paths))
    if (kept.some(({ id }) => id === pause.checkpoint)) keep.files.add(pausePath(paths, pause));
  // In this order, a kill leaves no checkpoint without its versions, and none that seems lost.
  try {
    if (newest > 0) writeFiles(inventoryNow);
  } finally {
    const inOrder = moments.map((moment) => checkpointPath(paths, moment));
    const all = [paths.checkpoints, paths.versions].flatMap((directory) =>
      listDirectory(directory).map((name) => join(directory, name)),
    );
    for (const path of new Set([...inOrder, ...all])) if (!keep.files.has(path)) removeFile(path);
  }
}
