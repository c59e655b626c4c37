/**
 * The checkpoints as `history` lists them: newest first, and read only as far as they are asked
 * for. fail2ban and logins leave hundreds a day, so their runs can be folded.
 */

import { byFamily } from "../cidr/engine.ts";
import type { Paths } from "../config/paths.ts";
import type { Effect } from "./changes.ts";
import {
  areAdjacent,
  type Checkpoint,
  type CheckpointStamp,
  readCheckpoint,
} from "./checkpoints.ts";
import { unlessDamaged } from "./damage.ts";
import { type StoredSource, toStored } from "./snapshot.ts";

/** The ids of the lists that bans and logins change. Checkpoints on disk hold them. */
const ROUTINE_SOURCES = ["internal:blocklist", "internal:temporary-bans", "safe.protect_host"];

/** Consecutive checkpoints in which only bans and logins changed. Its counts are their sums. */
export interface Run extends Effect {
  readonly kind: "run";
  readonly oldest: CheckpointStamp;
  readonly newest: CheckpointStamp;
  /** Those that changed, if only in the details of a ban. */
  readonly sources: readonly StoredSource[];
}

type Single = (Checkpoint & { kind: "checkpoint" }) | (CheckpointStamp & { kind: "damaged" });

export const lengthOf = ({ oldest, newest }: Run): number => newest.id - oldest.id + 1;

export function* singleEntries(
  paths: Paths,
  stamps: readonly CheckpointStamp[],
): Generator<Single> {
  for (const stamp of stamps.toReversed()) {
    const checkpoint = unlessDamaged(() => readCheckpoint(paths, stamp));
    yield checkpoint ? { ...checkpoint, kind: "checkpoint" } : { ...stamp, kind: "damaged" };
  }
}

/** A pinned list also changes when it is pinned anew, which cannot be told from a ban. */
function isRoutine({ id, isPinned, added }: StoredSource): boolean {
  return ROUTINE_SOURCES.includes(id) && !isPinned && added !== undefined;
}

/**
 * Returns the checkpoint as a run of one, if only bans and logins set it apart from the one before.
 * Its own counts cannot tell: they are zero for a prolonged ban, but also for a pin or a setting.
 */
function asRun(checkpoint: Checkpoint, previous: Checkpoint): Run | undefined {
  const restOf = ({ sources, minPrefix, ipv6 }: Checkpoint): string =>
    JSON.stringify([sources.map((one) => toStored(one, "")), minPrefix, ipv6]);
  if (restOf(checkpoint) !== restOf(previous)) return undefined;
  const sources = checkpoint.sources.filter(
    ({ version }, at) => version !== previous.sources[at].version,
  );
  if (sources.length === 0 || !sources.every(isRoutine)) return undefined;
  const { blocked, freed } = checkpoint;
  return { kind: "run", oldest: checkpoint, newest: checkpoint, sources, blocked, freed };
}

function joinRuns(later: Run, earlier: Run): Run {
  const sum = (part: keyof Effect): Effect[keyof Effect] =>
    byFamily((family) => String(BigInt(later[part][family]) + BigInt(earlier[part][family])));
  const byId = Map.groupBy([...later.sources, ...earlier.sources], ({ id }) => id);
  const sources = Array.from(byId.values(), (same) => ({
    ...same[0],
    added: same.reduce((total, { added = 0 }) => total + added, 0),
    removed: same.reduce((total, { removed = 0 }) => total + removed, 0),
  }));
  return {
    ...later,
    oldest: earlier.oldest,
    sources,
    blocked: sum("blocked"),
    freed: sum("freed"),
  };
}

/**
 * `paused` has the ids of the checkpoints after which a pause began. The checkpoints on both sides
 * of a pause or a gap stay single, and so does a run of one.
 */
export function* foldedEntries(
  paths: Paths,
  stamps: readonly CheckpointStamp[],
  paused: ReadonlySet<number>,
): Generator<Single | Run> {
  function stepTo(entry: Single, previous: Single | undefined): Run | undefined {
    if (entry.kind === "damaged" || previous?.kind !== "checkpoint") return undefined;
    const isUnbroken = areAdjacent(previous, entry) && entry.endedAt === undefined;
    const isBesidePause = paused.has(entry.id) || paused.has(previous.id);
    return isUnbroken && !isBesidePause ? asRun(entry, previous) : undefined;
  }

  const singles = singleEntries(paths, stamps);
  let held: { run: Run; newest: Single } | undefined;
  let entry: Single | undefined = singles.next().value;
  while (entry) {
    const previous: Single | undefined = singles.next().value;
    const step = stepTo(entry, previous);
    if (step)
      held = held ? { ...held, run: joinRuns(held.run, step) } : { run: step, newest: entry };
    else {
      // The oldest checkpoint has no step to it, so every run ends here.
      if (held) yield lengthOf(held.run) > 1 ? held.run : held.newest;
      held = undefined;
      yield entry;
    }
    entry = previous;
  }
}
