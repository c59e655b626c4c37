/** What kidobo last did to the kernel. It is a marker, so that a bad disk cannot leave it stale. */

import type { Context } from "../config/context.ts";
import type { Paths } from "../config/paths.ts";
import type { Firewall } from "../firewall/firewall.ts";
import { listCheckpoints } from "../history/checkpoints.ts";
import { listPauses, type Pause, savePause } from "../history/pauses.ts";
import { describeError } from "../system/errors.ts";
import { sha256 } from "../system/files.ts";
import { readMarker, removeMarker, setMarker } from "../system/marker-files.ts";

const TOPIC = "kernel";
const UNINSTALLED = "uninstalled";

/**
 * - `loaded`: it loaded the list on record.
 * - `changing`: it began to load another.
 * - `unrecorded`: it loaded that one whole, but the disk did not take the record.
 * - `flush`, `disable`: it took everything out, on that command.
 */
export type KernelState = "loaded" | "changing" | "unrecorded" | Pause["by"];

/** There is none before the first sync, or after a sync by a release that left no marker. */
export function readKernelState(paths: Paths): KernelState | undefined {
  return readMarker(paths.markerDirectories, TOPIC)?.words[0] as KernelState | undefined;
}

function presentPause(paths: Paths): Pause | undefined {
  const [by, from, checkpoint] = readMarker(paths.markerDirectories, TOPIC)?.words ?? [];
  if (by !== "flush" && by !== "disable") return undefined;
  return { by, from: Number(from), checkpoint: Number(checkpoint) };
}

export const isPaused = (paths: Paths): boolean => presentPause(paths) !== undefined;

/** It adds a word to the marker of a flush, so that the next load ends it. */
export function markUninstalled({ markerDirectories }: Paths): void {
  const words = readMarker(markerDirectories, TOPIC)?.words ?? [];
  if (words[0] === "flush")
    setMarker(markerDirectories, TOPIC, [...words.slice(0, 3), UNINSTALLED]);
}

export const isUninstalled = ({ markerDirectories }: Paths): boolean =>
  readMarker(markerDirectories, TOPIC)?.words[3] === UNINSTALLED;

/** Returns them oldest first. A pause that has not ended is known from the marker alone. */
export function allPauses(paths: Paths): Pause[] {
  const present = presentPause(paths);
  return [...listPauses(paths), ...(present ? [present] : [])];
}

/**
 * If the change ends a pause, that pause is saved in the history. The caller holds the apply lock.
 */
export function setKernelState(
  { paths, log }: Context,
  state: Exclude<KernelState, "unrecorded">,
): void {
  if (state === readKernelState(paths)) return;
  const ended = presentPause(paths);
  const now = Date.now();
  const isPause = state === "flush" || state === "disable";
  const start = isPause ? [now, listCheckpoints(paths).at(-1)?.id ?? 0] : [];
  setMarker(paths.markerDirectories, TOPIC, [state, ...start]);
  try {
    if (ended) savePause(paths, { ...ended, until: now });
  } catch (error) {
    log.warn(`the ${ended?.by} is not in the history: ${describeError(error)}`);
  }
}

function fingerprintOf(firewall: Firewall): string {
  const { settings } = firewall.context;
  const sets = settings.families.map((family) => {
    const { wiring, identity, entries } = firewall.state(family);
    return [wiring, identity, entries];
  });
  return sha256(JSON.stringify([settings.backend, sets])).slice(0, 16);
}

/** The marker holds a hash of the live sets, so that a repair can still tell if they are lost. */
export function markUnrecorded(paths: Paths, firewall: Firewall): void {
  setMarker(paths.markerDirectories, TOPIC, ["unrecorded", fingerprintOf(firewall)]);
}

export function holdsUnrecordedList(paths: Paths, firewall: Firewall): boolean {
  return readMarker(paths.markerDirectories, TOPIC)?.words[1] === fingerprintOf(firewall);
}

export function forgetKernelState(paths: Paths): void {
  removeMarker(paths.markerDirectories, TOPIC);
}
