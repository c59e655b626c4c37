/** The ways in which pins and trials end without a `resume`. */

import type { Context } from "../config/context.ts";
import type { Paths } from "../config/paths.ts";
import { removeFile } from "../system/files.ts";
import { withLock } from "../system/lock.ts";
import { removeMarker } from "../system/marker-files.ts";
import { formatTime } from "../system/time.ts";
import {
  markUndone,
  type Pin,
  type PinState,
  readPinFile,
  readPins,
  replacePins,
  UNDONE,
  writePinFile,
} from "./pins.ts";

/**
 * Removes the pins that have run out, and turns a trial that is over into ordinary pins. It runs
 * after an apply, so the kernel already reflects both. `applied` is what that apply read.
 */
export async function settlePins(context: Context, applied: PinState, now: number): Promise<void> {
  const { log, paths } = context;
  const waiting = applied.waiting && readPins(paths).waiting;
  if (waiting)
    log.warn(`a trial is waiting for \`kidobo confirm\` until ${formatTime(waiting.deadline)}`);
  const hasEnded = ({ until = Infinity }: Pin): boolean => until <= now;
  if (!applied.undone && !readPinFile(paths).pins.some(hasEnded)) return;
  await withLock(context, "edit", () => {
    const { pins, trial } = readPinFile(paths);
    for (const { label } of pins.filter(hasEnded)) log.news(`the pin of ${label} has run out`);
    const lasting = pins.filter((pin) => !hasEnded(pin));
    if (!trial || !applied.undone) return writePinFile(paths, { pins: lasting, trial });
    log.warn("a `sync --try` was not confirmed, and is undone");
    markUndone(paths, trial);
    writePinFile(paths, { pins: replacePins(lasting, trial.undo) });
  });
}

/** A flush or a disable ends a waiting trial, since getting through would then prove nothing. */
export function endTrial(context: Context): Promise<void> {
  return withLock(context, "edit", () => {
    const { trial } = readPinFile(context.paths);
    if (trial) markUndone(context.paths, trial);
  });
}

/** Ends the pins of the sources with these ids, and keeps the others. */
export function endPinsOf(context: Context, ids: readonly string[]): Promise<void> {
  return withLock(context, "edit", () => {
    const { inForce } = readPins(context.paths);
    writePinFile(context.paths, { pins: inForce.filter(({ id }) => !ids.includes(id)) });
  });
}

export function removePins(paths: Paths): void {
  removeFile(paths.pins);
  removeMarker(paths.markerDirectories, UNDONE);
}
