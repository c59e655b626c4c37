/** Finds the checkpoint that the WHEN of a command line means. */

import type { Paths } from "../config/paths.ts";
import { KidoboError, usageError } from "../system/errors.ts";
import { quote } from "../system/text.ts";
import { formatTime, parseDuration, parseTime } from "../system/time.ts";
import {
  type Checkpoint,
  type CheckpointStamp,
  listCheckpoints,
  newestId,
  readCheckpoint,
} from "./checkpoints.ts";

const SEE_HISTORY = "`kidobo history` lists the checkpoints.";

const DATE_AND_TIME =
  /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(\.\d+)?)?) ?(?:Z|UTC|([+-]\d\d):?(\d\d)?)?)?$/i;

function parseDate(text: string): number | undefined {
  const [, date, clock = "00:00", fraction, hours, minutes = "00"] = DATE_AND_TIME.exec(text) ?? [];
  const midnight = date ? parseTime(date) : undefined;
  // JavaScript takes 30 February for a day in March.
  if (midnight === undefined || !formatTime(midnight).startsWith(date)) return undefined;
  const time = parseTime(`${date}T${clock}${hours ? `${hours}:${minutes}` : "Z"}`);
  // Times are shown in whole seconds. Taking the end of the second lets a time that is copied from
  // `history` find its checkpoint.
  return time === undefined || fraction ? time : time + 999;
}

function parseWhen(text: string, now: number): number {
  const secs = text === "now" ? 0 : parseDuration(/^(.*?) *ago$/i.exec(text)?.[1] ?? "");
  const time = secs === undefined ? parseDate(text) : now - 1000 * secs;
  if (time !== undefined) return time;
  throw usageError(
    `${quote(text)} is neither a checkpoint's id nor a time`,
    'Write it like 42, 2026-01-31, "2026-01-31 14:00", 2026-01-31T14:00+01:00 or "3d ago".',
  );
}

/** Returns them oldest first, or throws if there is none. */
export function requireCheckpoints(paths: Paths): CheckpointStamp[] {
  const stamps = listCheckpoints(paths);
  if (stamps.length > 0) return stamps;
  throw new KidoboError("there is no checkpoint yet", {
    hint: "A sync leaves one, unless history.keep_days is 0.",
  });
}

/**
 * Another checkpoint that may have been in force in place of the one at `index`, because one of
 * the two was written by a wrong clock: it is older but dated later, or it is next but dated in the
 * future.
 */
function findRival(
  stamps: readonly CheckpointStamp[],
  index: number,
  now: number,
): CheckpointStamp | undefined {
  const next = stamps.at(index + 1);
  if (next && next.time > now) return next;
  return stamps.slice(0, index).findLast(({ time }) => time > stamps[index].time && time <= now);
}

function stampAt(paths: Paths, time: number, now: number): CheckpointStamp {
  const stamps = requireCheckpoints(paths);
  // The present always means the newest checkpoint, even one that a wrong clock has dated.
  const isPresent = time >= now;
  const index = stamps.findLastIndex((stamp) => isPresent || stamp.time <= time);
  const unknown = (reason: string): KidoboError =>
    new KidoboError(`nothing is known of ${formatTime(time)}: ${reason}`, { hint: SEE_HISTORY });
  if (index === -1) throw unknown(`the first checkpoint is from ${formatTime(stamps[0].time)}`);

  const rival = isPresent ? undefined : findRival(stamps, index, now);
  if (rival) {
    const both = [rival, stamps[index]].sort((a, b) => a.id - b.id).map(describeCheckpoint);
    throw new KidoboError(`${formatTime(time)} may mean ${both.join(" or ")}`, {
      hint: `The clock was wrong for one of them, so give an id. ${SEE_HISTORY}`,
    });
  }
  const { id, endedAt } = stamps[index];
  if (endedAt !== undefined && (isPresent || time >= endedAt))
    throw unknown(`no history was written from ${formatTime(endedAt)} on`);
  const next = stamps[index + 1]?.id ?? newestId(paths, stamps) + 1;
  if (next > id + 1) throw unknown(`checkpoint ${id + 1}, which may have been in force, is gone`);
  return stamps[index];
}

function stampWithId(paths: Paths, id: number): CheckpointStamp {
  const stamps = requireCheckpoints(paths);
  const found = stamps.find((stamp) => stamp.id === id);
  if (found) return found;
  const range = `the oldest is ${stamps[0].id} and the newest ${stamps.at(-1)?.id}`;
  throw new KidoboError(`there is no checkpoint ${id}: ${range}`, { hint: SEE_HISTORY });
}

/** The time that `when` names, or undefined if it is a checkpoint's id. */
export function timeOf(when: string, now = Date.now()): number | undefined {
  return /^\d+$/.test(when.trim()) ? undefined : parseWhen(when.trim(), now);
}

/** The checkpoint with that id, or the one that was in force at that time. */
export function findCheckpoint(paths: Paths, when: string, now = Date.now()): Checkpoint {
  const time = timeOf(when, now);
  const stamp = time === undefined ? stampWithId(paths, Number(when)) : stampAt(paths, time, now);
  return readCheckpoint(paths, stamp);
}

export function describeCheckpoint({ id, time }: CheckpointStamp): string {
  return `checkpoint ${id} (${formatTime(time)})`;
}
