/** The stretches in which a `flush` or a `disable` kept the lists out of the kernel. */

import { closeSync, openSync } from "node:fs";
import { join } from "node:path";
import type { Paths } from "../config/paths.ts";
import { listDirectory } from "../system/files.ts";
import { formatTime } from "../system/time.ts";
import { listCheckpoints } from "./checkpoints.ts";
import { historyMode } from "./privacy.ts";

export interface Pause {
  readonly by: "flush" | "disable";
  /** The id of the checkpoint that was the newest when it began, or 0 if there was none. */
  readonly checkpoint: number;
  readonly from: number;
  /** A pause that still lasts has no end. */
  readonly until?: number;
}

/** The name holds all the facts, so the file is empty and can be made even on a full disk. */
export function pausePath(paths: Paths, { by, checkpoint, from, until }: Pause): string {
  return join(paths.checkpoints, `${checkpoint}-${from}-${until}.${by}`);
}

export function savePause(paths: Paths, pause: Pause): void {
  if (listCheckpoints(paths).some(({ id }) => id === pause.checkpoint))
    closeSync(openSync(pausePath(paths, pause), "w", historyMode(paths)));
}

/** Returns the pauses that have ended, oldest first. */
export function listPauses(paths: Paths): Pause[] {
  const pauses = listDirectory(paths.checkpoints).flatMap((name): Pause[] => {
    const match = /^(\d+)-(\d+)-(\d+)\.(flush|disable)$/.exec(name);
    if (!match) return [];
    const [checkpoint, from, until] = match.slice(1, 4).map(Number);
    return [{ by: match[4] as Pause["by"], checkpoint, from, until }];
  });
  return pauses.sort((a, b) => a.checkpoint - b.checkpoint || a.from - b.from);
}

export function describePause({ by, from, until }: Pause): string {
  const end = until === undefined ? "on" : `to ${formatTime(until)}`;
  return `after \`kidobo ${by}\`, nothing was blocked from ${formatTime(from)} ${end}`;
}
