/** Keeps the history within `history.keep_days` and `history.max_mb`, under the apply lock. */

import { join } from "node:path";
import type { Paths } from "../config/paths.ts";
import type { Config } from "../config/schema.ts";
import { listDirectory, removeFile, writeFiles } from "../system/files.ts";
import { DAY_MS } from "../system/time.ts";
import {
  type CheckpointStamp,
  checkpointPath,
  inventoryFile,
  listCheckpoints,
  newestId,
  readCheckpoint,
  readInventory,
} from "./checkpoints.ts";
import { unlessDamaged } from "./damage.ts";
import { listPauses, pausePath } from "./pauses.ts";
import { parentOf, sizeOnDisk, versionPath } from "./version-file.ts";

/** The checkpoints and versions that must stay, however old or large they are. */
export interface StillNeeded {
  readonly checkpoints: readonly number[];
  readonly versions: readonly string[];
}

type Limits = Config["history"];

/**
 * Pruning opens every file, so it should be rare. It waits until a checkpoint is an hour over its
 * age, and it leaves a tenth of `history.max_mb` free.
 */
const OVERDUE_MS = 3_600_000;
const PRUNED_SHARE = 0.9;

/** Files that must stay, and their size. */
class KeptFiles {
  readonly files = new Set<string>();
  bytes = 0;

  constructor(private readonly paths: Paths) {}

  /** The files that the versions need, their parents' included, and that are not kept yet. */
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

  checkpointFiles(stamp: CheckpointStamp): string[] {
    const sources = unlessDamaged(() => readCheckpoint(this.paths, stamp))?.sources ?? [];
    const versions = sources.map(({ version }) => version);
    return [checkpointPath(this.paths, stamp), ...this.versionFiles(versions)];
  }

  /** Keeps all of the files, unless the total would pass `mostBytes`. Returns whether it did. */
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
 * The checkpoints within `keep_days`. A checkpoint's age counts from when the next one replaced it,
 * since it was enforced until then. A later one that is dated earlier, or in the future, was
 * written by a wrong clock and does not count as the next.
 */
function recent(
  stamps: readonly CheckpointStamp[],
  { keep_days }: Limits,
  now: number,
): CheckpointStamp[] {
  if (keep_days === 0) return [];
  const cutoff = now - keep_days * DAY_MS;
  function replacedAt({ time }: CheckpointStamp, index: number): number {
    const earliest = time <= now ? time : 0;
    const isSuccessor = (later: CheckpointStamp, at: number): boolean =>
      at > index && later.time >= earliest && later.time <= now;
    return stamps.find(isSuccessor)?.time ?? now;
  }
  return stamps.slice(stamps.findIndex((stamp, at) => replacedAt(stamp, at) >= cutoff));
}

export function isPruningDue(
  paths: Paths,
  limits: Limits,
  needed: StillNeeded,
  now: number,
): boolean {
  const stamps = listCheckpoints(paths);
  const overdue = stamps.slice(0, stamps.length - recent(stamps, limits, now - OVERDUE_MS).length);
  if (overdue.some(({ id }) => !needed.checkpoints.includes(id))) return true;
  if (limits.keep_days === 0)
    return needed.versions.length === 0 && listDirectory(paths.versions).length > 0;
  return (unlessDamaged(() => readInventory(paths))?.bytes ?? 0) > limits.max_mb * 1e6;
}

/** Deletes the oldest checkpoints. The newest stays whatever its size, and so does `needed`. */
export function prune(paths: Paths, limits: Limits, needed: StillNeeded, now: number): void {
  const stamps = listCheckpoints(paths);
  const keep = new KeptFiles(paths);
  keep.add(keep.versionFiles(needed.versions));
  for (const stamp of stamps.filter(({ id }) => needed.checkpoints.includes(id)))
    keep.add(keep.checkpointFiles(stamp));

  const before = unlessDamaged(() => readInventory(paths));
  const newest = newestId(paths, stamps);
  let oldest = newest + 1;
  for (const stamp of recent(stamps, limits, now).reverse()) {
    const room = stamp === stamps.at(-1) ? Infinity : PRUNED_SHARE * limits.max_mb * 1e6;
    if (!keep.add(keep.checkpointFiles(stamp), room)) break;
    oldest = stamp.id;
  }

  const inventory = { oldest: Math.max(oldest, before?.oldest ?? 0), newest, bytes: keep.bytes };
  const inventoryNow = inventoryFile(paths, inventory);
  keep.files.add(inventoryNow.path);
  const kept = stamps.filter((stamp) => keep.files.has(checkpointPath(paths, stamp)));
  for (const pause of listPauses(paths))
    if (kept.some(({ id }) => id === pause.checkpoint)) keep.files.add(pausePath(paths, pause));
  // In this order, a kill leaves no checkpoint without its versions, and none that seems lost.
  try {
    if (newest > 0) writeFiles(inventoryNow);
  } finally {
    const inOrder = stamps.map((stamp) => checkpointPath(paths, stamp));
    const all = [paths.checkpoints, paths.versions].flatMap((directory) =>
      listDirectory(directory).map((name) => join(directory, name)),
    );
    for (const path of new Set([...inOrder, ...all])) if (!keep.files.has(path)) removeFile(path);
  }
}
