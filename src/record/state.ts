/** What kidobo last did to the kernel. It is a mark, so that a bad disk cannot leave it stale. */

import type { Context } from "../config/context.ts";
import type { Paths } from "../config/paths.ts";
import { listMoments } from "../history/checkpoints.ts";
import { listPauses, type Pause, savePause } from "../history/pauses.ts";
import { describeError } from "../system/errors.ts";
import { readMark, removeMark, setMark } from "../system/marks.ts";

const TOPIC = "kernel";

/**
 * `loaded`: it loaded the list on record. `changing`: it began to load another, and the record of
 * that is not written. `flush`, `disable`: it took everything out, on that command.
 */
export type KernelState = "loaded" | "changing" | Pause["by"];

/** Undefined before the first sync, and after one by a release that left no mark. */
export function readKernelState(paths: Paths): KernelState | undefined {
  return readMark(paths.marks, TOPIC)?.words[0] as KernelState | undefined;
}

function presentPause(paths: Paths): Pause | undefined {
  const [by, from, checkpoint] = readMark(paths.marks, TOPIC)?.words ?? [];
  if (by !== "flush" && by !== "disable") return undefined;
  return { by, from: Number(from), checkpoint: Number(checkpoint) };
}

export const isPaused = (paths: Paths): boolean => presentPause(paths) !== undefined;

/** Oldest first. One that has not ended yet is known from the mark alone. */
export function allPauses(paths: Paths): Pause[] {
  const present = presentPause(paths);
  return [...listPauses(paths), ...(present ? [present] : [])];
}

/** For the holder of the apply lock. A pause that this ends goes into the history. */
export function setKernelState({ paths, log }: Context, state: KernelState): void {
  if (state === readKernelState(paths)) return;
  const ended = presentPause(paths);
  const now = Date.now();
  const isPause = state === "flush" || state === "disable";
  const start = isPause ? [now, listMoments(paths).at(-1)?.id ?? 0] : [];
  setMark(paths.marks, TOPIC, [state, ...start]);
  try {
    if (ended) savePause(paths, { ...ended, until: now });
  } catch (error) {
    log.warn(`the ${ended?.by} is not in the history: ${describeError(error)}`);
  }
}

export function forgetKernelState(paths: Paths): void {
  removeMark(paths.marks, TOPIC);
}
