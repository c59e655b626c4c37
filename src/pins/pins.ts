/**
 * A pin holds a source at a stored version. A trial is a set of pins that take hold at a deadline:
 * it is on disk before the change is made, so the undo needs neither its process nor a free byte.
 */

import type { Paths } from "../config/paths.ts";
import { Damage, readSealed, seal } from "../history/damage.ts";
import { historyMode } from "../history/privacy.ts";
import type { StillNeeded } from "../history/retention.ts";
import type { StoredSource } from "../history/snapshot.ts";
import { textFileLabel } from "../lists/files.ts";
import type { Role, Source } from "../policy/source.ts";
import { type Countdown, hasRunOut } from "../system/clock.ts";
import { describeError, KidoboError } from "../system/errors.ts";
import { removeFile, writeFiles } from "../system/files.ts";
import { readMarker, setMarker } from "../system/marker-files.ts";
import { formatTime } from "../system/time.ts";

/** The marker that names the last trial to end without being confirmed. */
export const UNDONE = "undone";

export interface Pin extends StoredSource {
  /** The checkpoint that the version is from. A trial on a host without a history has none. */
  readonly checkpoint?: number;
  readonly madeBy: "rollback" | "try";
  readonly madeAt: number;
  readonly until?: number;
  /** It brings back a blocklist that the config no longer has. */
  readonly isRevival?: boolean;
  /**
   * For a local list, this is its version when the pin was made. The pin takes back only the
   * changes from `version` to `base`, so later edits count.
   */
  readonly base?: string;
  /** The bans, as lines of a list, that were made after the pin and count in spite of it. */
  readonly laterBans?: readonly string[];
  /** The entries of the pinned version that the operator removed after the pin was made. */
  readonly laterRemovals?: readonly string[];
}

export interface Trial {
  readonly startedAt: number;
  readonly deadline: number;
  /** The deadline by the uptime, in case the clock is set back. 1.1.0 wrote none. */
  readonly countdown?: Countdown;
  readonly undo: readonly Pin[];
}

export interface PinFile {
  readonly pins: readonly Pin[];
  readonly trial?: Trial;
}

/** Damage to a pin stops the run, since going on would bring back the list that it keeps out. */
export function brokenPin(error: unknown): unknown {
  if (!(error instanceof Damage)) return error;
  return new KidoboError(`a pin cannot be kept: ${describeError(error)}`, {
    cause: error,
    hint: "`kidobo resume` ends all pins, and applies today's lists.",
  });
}

export function readPinFile(paths: Paths): PinFile {
  try {
    return readSealed<PinFile>(paths.pins) ?? { pins: [] };
  } catch (error) {
    throw brokenPin(error);
  }
}

/** The caller holds the edit lock. */
export function writePinFile(paths: Paths, file: PinFile): void {
  if (file.pins.length === 0 && !file.trial) removeFile(paths.pins);
  else writeFiles({ path: paths.pins, content: seal(file), mode: historyMode(paths) });
}

/**
 * Makes the trial's pins take hold at once, even on a full disk. The caller holds the edit lock.
 */
export function markUndone(paths: Paths, { startedAt }: Trial): void {
  if (!isMarkedUndone(paths, startedAt)) setMarker(paths.markerDirectories, UNDONE, [startedAt]);
}

export function isMarkedUndone(paths: Paths, startedAt: number): boolean {
  return readMarker(paths.markerDirectories, UNDONE)?.words[0] === String(startedAt);
}

function isOver(paths: Paths, { startedAt, deadline, countdown }: Trial, now: number): boolean {
  if (now >= deadline || now < startedAt) return true;
  return (countdown !== undefined && hasRunOut(countdown)) || isMarkedUndone(paths, startedAt);
}

export function replacePins(pins: readonly Pin[], newer: readonly Pin[]): Pin[] {
  return [...pins.filter(({ id }) => !newer.some((pin) => pin.id === id)), ...newer];
}

/** What the pin file means at one moment. */
export interface PinState {
  readonly inForce: readonly Pin[];
  /** A trial that can still be confirmed. */
  readonly waiting?: Trial;
  /** A trial that is over. Its pins are in force, and the kernel may have yet to follow. */
  readonly undone?: Trial;
}

export const NO_PINS: PinState = { inForce: [] };

export function interpretPins(paths: Paths, { pins, trial }: PinFile): PinState {
  const now = Date.now();
  const lasting = pins.filter(({ until = Infinity }) => until > now);
  if (!trial || !isOver(paths, trial, now)) return { inForce: lasting, waiting: trial };
  return { inForce: replacePins(lasting, trial.undo), undone: trial };
}

export function readPins(paths: Paths): PinState {
  return interpretPins(paths, readPinFile(paths));
}

/**
 * Damaged pins count as no trial here, since a repair and a `resume` must work in spite of them.
 */
export function findUndoneTrial(paths: Paths): Trial | undefined {
  try {
    return readPins(paths).undone;
  } catch (error) {
    if (error instanceof KidoboError) return undefined;
    throw error;
  }
}

/** A pinned safelist or guard stands beside today's, so its id gets this prefix to stay unique. */
const PINNED = "pinned:";

export const unpinnedId = (id: string): string => id.replace(PINNED, "");

/**
 * The sources of one role. A pinned blocklist takes the place of today's. A pinned safelist or
 * guard stands beside today's, so that no pin ever keeps a new allowance from counting.
 */
export function applyPins(
  role: Source["role"],
  today: readonly Source[],
  pinned: readonly Source[],
): Source[] {
  const [live, old] = [today, pinned].map((all) => all.filter((source) => source.role === role));
  if (role !== "blocklist")
    return [...live, ...old.map((source) => ({ ...source, id: PINNED + source.id }))];
  return [...new Map([...live, ...old].map((source) => [source.id, source])).values()];
}

/** The pin of blocklist.txt or allowlist.txt. */
export function pinOfList({ inForce }: PinState, role: Role): Pin | undefined {
  return inForce.find(({ id }) => id === textFileLabel(role));
}

/** The checkpoints and versions that the pins need, and that pruning must therefore leave. */
export function neededByPins(paths: Paths): StillNeeded {
  const { pins, trial } = readPinFile(paths);
  const all = [...pins, ...(trial?.undo ?? [])];
  return {
    checkpoints: all.flatMap(({ checkpoint }) => checkpoint ?? []),
    versions: all.flatMap(({ version, base }) => (base ? [version, base] : version)),
  };
}

export function describePin({ label, checkpoint, until, isRemote }: Pin): string {
  const version = checkpoint ? `checkpoint ${checkpoint}` : "what was enforced before a trial";
  const end = until === undefined ? "`kidobo resume`" : formatTime(until);
  return `${label} is pinned to ${version} until ${end}${isRemote ? "" : "; later edits count"}`;
}
