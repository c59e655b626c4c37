/** The operator's word from `disable` and `enable`. */

import type { Context } from "../config/context.ts";
import type { Paths } from "../config/paths.ts";
import { hasRunOut, startCountdown } from "../system/clock.ts";
import { readMark, removeMark, setMark } from "../system/marks.ts";
import { formatTime } from "../system/time.ts";

const TOPIC = "switch";

export interface Disabled {
  /** Left out, it lasts until `enable`. */
  readonly until?: number;
  /** No disk took the mark, so a reboot would lose it. */
  readonly isInMemory: boolean;
}

export function readDisabled(paths: Paths): Disabled | undefined {
  const mark = readMark(paths.marks, TOPIC);
  if (mark?.words[0] !== "off") return undefined;
  const isInMemory = mark.directory === paths.runDirectory;
  if (mark.words.length === 1) return { isInMemory };
  const [until, uptimeSecs, secs] = mark.words.slice(1).map(Number);
  return Date.now() >= until || hasRunOut({ uptimeSecs, secs }) ? undefined : { until, isInMemory };
}

const isMarkedOff = (paths: Paths): boolean => readMark(paths.marks, TOPIC)?.words[0] === "off";

/** A `disable --for` has ended, but a clock that is wrong after a reboot could bring it back. */
export const hasEndedDisable = (paths: Paths): boolean =>
  isMarkedOff(paths) && !readDisabled(paths);

/** This and the next three are for the holder of the edit lock. */
export function switchOff(paths: Paths, secs?: number): void {
  const end = secs ? [Date.now() + 1000 * secs, startCountdown(secs).uptimeSecs, secs] : [];
  setMark(paths.marks, TOPIC, ["off", ...end]);
}

export function switchOn(paths: Paths): void {
  if (isMarkedOff(paths)) setMark(paths.marks, TOPIC, ["on"]);
}

/** Sets the mark again as it is, which moves it to a disk that has become writable. */
export function renewSwitch(paths: Paths): void {
  const mark = readMark(paths.marks, TOPIC);
  if (mark) setMark(paths.marks, TOPIC, mark.words);
}

export function forgetSwitch(paths: Paths): void {
  removeMark(paths.marks, TOPIC);
}

export function describeDisabled({ until }: Disabled): string {
  const end = until === undefined ? "`kidobo enable`" : `${formatTime(until)} or \`kidobo enable\``;
  return `kidobo is disabled, and blocks nothing until ${end}`;
}

export function warnIfDisabled({ paths, log }: Context): void {
  const disabled = readDisabled(paths);
  if (disabled) log.warn(describeDisabled(disabled));
}
