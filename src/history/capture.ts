/**
 * Writes checkpoints, under the apply lock. The versions go first, and a checkpoint exists only
 * once its own file does. So a kill or a full disk leaves at worst some files that nothing refers
 * to.
 */

import { totalRanges } from "../cidr/engine.ts";
import type { Paths } from "../config/paths.ts";
import { type Policy, sourcesOf } from "../policy/decide.ts";
import { withOwnLabels } from "../policy/source.ts";
import { writeFiles } from "../system/files.ts";
import type { Effect } from "./changes.ts";
import {
  type Checkpoint,
  checkpointPath,
  inventoryFile,
  listCheckpoints,
  newestCheckpoint,
  newestId,
  readInventory,
} from "./checkpoints.ts";
import { type Contents, entriesWithout, NOTHING } from "./contents.ts";
import { seal, unlessDamaged } from "./damage.ts";
import { historyMode } from "./privacy.ts";
import {
  contentsOf,
  pairUp,
  type Snapshot,
  type StoredSource,
  snapshotOf,
  toStored,
} from "./snapshot.ts";
import { inBlocks } from "./version-file.ts";
import { EMPTY_VERSION, isStored, readVersion, storeVersion } from "./versions.ts";

/** What an apply has put in force, and how that changed the blocked addresses. */
export interface AppliedPolicy extends Effect {
  readonly policy: Policy;
  /**
   * The id of the checkpoint that this run marked as ended before it changed the kernel. The run
   * got through, so that end is no gap in the history.
   */
  readonly follows?: number;
  /** Why the policy refused a whole list, by the id of its source. */
  readonly refusals: Readonly<Record<string, string | undefined>>;
}

/** A text that is the same for two snapshots if they need only one checkpoint. */
function fingerprintOf({ sources, minPrefix, ipv6 }: Snapshot): string {
  const stored = withOwnLabels(sources).map((one) => toStored(one, one.version));
  return JSON.stringify([stored, minPrefix, ipv6]);
}

function countChanges(before: Contents, after: Contents): { added: number; removed: number } {
  const added = totalRanges(entriesWithout(after.entries, before.entries));
  return { added, removed: totalRanges(before.entries) + added - totalRanges(after.entries) };
}

/** Stores the lists that have changed since `previous`. The file of any other is not opened. */
function storeSources(
  paths: Paths,
  { policy, refusals }: AppliedPolicy,
  snapshot: Snapshot,
  previous: readonly StoredSource[],
): Pick<Checkpoint, "sources" | "dropped"> & { bytes: number } {
  const live = sourcesOf(policy);
  const [sources, dropped]: StoredSource[][] = [[], []];
  let bytes = 0;
  for (const [index, [source, old]] of pairUp(snapshot.sources, previous).entries()) {
    const refusedBecause = source && (source.ignoredBecause ?? refusals[source.id]);
    if (source && source.version === old?.version && isStored(paths, source.version)) {
      sources.push({ ...source, added: 0, removed: 0, refusedBecause });
      continue;
    }
    const base = unlessDamaged(() => readVersion(paths, old?.version ?? EMPTY_VERSION));
    const contents = source ? contentsOf(live[index]) : NOTHING;
    const counts = base && countChanges(base.contents, contents);
    bytes += storeVersion(paths, contents, base);
    if (source) sources.push({ ...source, ...counts, refusedBecause });
    else dropped.push({ ...toStored(old, EMPTY_VERSION), ...counts });
  }
  return { sources, dropped, bytes };
}

/** Returns the new checkpoint's id, or undefined if nothing has changed since the newest. */
export function capture(
  paths: Paths,
  applied: AppliedPolicy,
  time = Date.now(),
): number | undefined {
  const stamps = listCheckpoints(paths);
  const previous = newestCheckpoint(paths, stamps);
  const inventory = unlessDamaged(() => readInventory(paths));
  const id = newestId(paths, stamps) + 1;
  const snapshot = snapshotOf(applied.policy);
  const isCurrent =
    previous?.id === id - 1 && (!previous.endedAt || previous.id === applied.follows);
  const isWhole = snapshot.sources.every(({ version }) => isStored(paths, version));
  if (isCurrent && isWhole && fingerprintOf(previous) === fingerprintOf(snapshot)) return undefined;

  const { bytes, ...sources } = storeSources(paths, applied, snapshot, previous?.sources ?? []);
  const { blocked, freed } = applied;
  const checkpoint: Checkpoint = { id, time, ...snapshot, ...sources, blocked, freed };
  const content = seal(checkpoint);
  const file = { path: checkpointPath(paths, checkpoint), content, mode: historyMode(paths) };
  // A lost total counts as over the limit, so that the next pruning measures the files again.
  const before = inventory?.bytes ?? (stamps.length > 0 ? Number.MAX_SAFE_INTEGER : 0);
  const total = before + bytes + inBlocks(content.length);
  const oldest = inventory?.oldest ?? id;
  writeFiles(file, inventoryFile(paths, { oldest, newest: id, bytes: total }));
  return id;
}
