/** The switch that `disable` turns off and `enable` turns on. */

import type { Context } from "../config/context.ts";
import type { Paths } from "../config/paths.ts";
import { hasRunOut, startCountdown } from "../system/clock.ts";
import { readMarker, removeMarker, setMarker } from "../system/marker-files.ts";
import { formatTime } from "../system/time.ts";

const TOPIC = "switch";

export interface Disabled {
  /** When it ends. Without this, it lasts until `enable`. */
  readonly until?: number;
}

export function readDisabled(paths: Paths): Disabled | undefined {
  const marker = readMarker(paths.markerDirectories, TOPIC);
  if (marker?.words[0] !== "off") return undefined;
  if (marker.words.length === 1) return {};
  const [until, uptimeSecs, secs] = marker.words.slice(1).map(Number);
  return Date.now() >= until || hasRunOut({ uptimeSecs, secs }) ? undefined : { until };
}

const isMarkedOff = (paths: Paths): boolean =>
  readMarker(paths.markerDirectories, TOPIC)?.words[0] === "off";

/**
 * Whether a `disable --for` has ended while the switch still says "off". Until it says "on", a
 * clock that is wrong after a reboot could disable kidobo again.
 */
export const hasEndedDisable = (paths: Paths): boolean =>
  isMarkedOff(paths) && !readDisabled(paths);

/** The caller holds the edit lock, as it does for `switchOn` and `forgetSwitch`. */
export function switchOff(paths: Paths, secs?: number): void {
  const end = secs ? [Date.now() + 1000 * secs, startCountdown(secs).uptimeSecs, secs] : [];
  setMarker(paths.markerDirectories, TOPIC, ["off", ...end]);
}

export function switchOn(paths: Paths): void {
  if (isMarkedOff(paths)) setMarker(paths.markerDirectories, TOPIC, ["on"]);
}

export function forgetSwitch(paths: Paths): void {
  removeMarker(paths.markerDirectories, TOPIC);
}

export const STILL_LOADED = "old rules of it are loaded, which `kidobo repair` removes";

export function describeDisabled({ until }: Disabled): string {
  const end = until === undefined ? "`kidobo enable`" : `${formatTime(until)} or \`kidobo enable\``;
  return `kidobo is disabled until ${end}`;
}

export function warnIfDisabled({ paths, log }: Context): void {
  const disabled = readDisabled(paths);
  if (disabled) log.warn(`${describeDisabled(disabled)}, and loads nothing`);
}

export function warnIfSwitchIsUnsaved({ paths, log }: Context): void {
  if (readMarker(paths.markerDirectories, TOPIC)?.directory !== paths.runDirectory) return;
  log.warn(
    `${paths.dataDirectory} cannot be written, so a reboot would undo this`,
    "Once the disk is writable, any sync or repair saves it there.",
  );
}
