/** When a server is asked, and when it is left alone. */

import { sha256 } from "../system/files.ts";
import { formatTime, periodEnd } from "../system/time.ts";
import { type Feed, hasServer } from "./feed.ts";
import type { Health } from "./health.ts";
import { currentMeta, type FeedState, hasLapsed, isCachedAsConfigured } from "./state.ts";

/** The `--max-age` of the timer's sync. It is just under an hour, so that feeds come hourly. */
export const TIMER_MAX_AGE_SECS = 55 * 60;

const FIRST_PAUSE_SECS = 600;
/** However long a server asks to be left alone, it is tried again after a day. */
const LONGEST_RETRY_SECS = 86_400;
const LONGEST_PAUSE_SECS = 6 * 3600;
/**
 * No answer at all may well be the fault of this host's network, and retries cost the server
 * nothing, so the pause is shorter.
 */
const LONGEST_SILENT_PAUSE_SECS = 3600;

const doubled = (times: number, most: number): number =>
  times < 0 ? 0 : Math.min(FIRST_PAUSE_SECS * 2 ** times, most);

/** The header holds seconds or a date. Every date is GMT, but the asctime form does not say so. */
function parseRetryAfter(header: string | null | undefined, now: number): number | undefined {
  if (!header) return undefined;
  const date = Date.parse(/:\d\d \d{4}$/.test(header) ? `${header} GMT` : header);
  const secs = /^\d+$/.test(header) ? Number(header) : Math.ceil((date - now) / 1000);
  return secs > 0 ? Math.min(secs, LONGEST_RETRY_SECS) : undefined;
}

const attemptDigest = ({ headers, reader, publicKeys = [] }: Feed): string =>
  sha256(JSON.stringify([headers, reader, ...publicKeys])).slice(0, 16);

export function afterFailure(
  { feed, health }: FeedState,
  { status, headers }: { status?: number; headers?: Headers },
  error: string,
  now: number,
): Health {
  const failures = (health.failures ?? 0) + 1;
  const asked = parseRetryAfter(headers?.get("retry-after"), now);
  const implied = status === 429 ? doubled(failures - 1, LONGEST_RETRY_SECS) : undefined;
  return {
    ...{ confirmedAt: health.confirmedAt, held: health.held, error, failures, failedAt: now },
    attemptDigest: attemptDigest(feed),
    // An old answer's time must not hold back the retry of a request that got none.
    answeredAt: status === undefined ? undefined : now,
    retryAfterSecs: asked ?? implied,
  };
}

/** Until when the server has asked to be left alone. */
const pauseEnd = ({ health }: FeedState, now: number): number =>
  periodEnd(health.answeredAt, health.retryAfterSecs ?? 0, now);

/**
 * Until when a server that failed is left alone. Only a timer's sync, which passes `maxAgeSecs`,
 * waits longer after each failure. A person who runs a sync wants to try now.
 */
function restEnd(state: FeedState, maxAgeSecs: number, now: number): number {
  const { feed, health } = state;
  const { answeredAt, failedAt, failures = 0 } = health;
  const hasNewOptions = (health.attemptDigest ?? attemptDigest(feed)) !== attemptDigest(feed);
  if (hasNewOptions) return pauseEnd(state, now);
  const longest = answeredAt === undefined ? LONGEST_SILENT_PAUSE_SECS : LONGEST_PAUSE_SECS;
  return Math.max(
    pauseEnd(state, now),
    periodEnd(answeredAt, Math.max(maxAgeSecs, feed.minIntervalSecs), now),
    maxAgeSecs > 0 && !health.held ? periodEnd(failedAt, doubled(failures - 2, longest), now) : 0,
  );
}

/** From when a sync with this `--max-age` asks for the feed. */
function dueTime(state: FeedState, maxAgeSecs: number, now: number): number {
  const { feed, health } = state;
  const slackSecs = hasServer(feed) ? maxAgeSecs : 0;
  const rested = health.error ? restEnd(state, slackSecs, now) : 0;
  if (!isCachedAsConfigured(state)) return rested;
  const isCurrent = currentMeta(state) && !hasLapsed(state, now);
  const secs = isCurrent ? Math.max(slackSecs, feed.freshSecs) : feed.minIntervalSecs;
  return Math.max(rested, periodEnd(health.confirmedAt, secs, now));
}

export interface Schedule {
  /** A server that answered this recently, with any status, is not asked again. */
  readonly maxAgeSecs?: number;
  /** A list that never came is asked for again, unless its server has asked for a pause. */
  readonly retriesMissing?: boolean;
}

export function isDue(state: FeedState, schedule: Schedule, now: number): boolean {
  if (schedule.retriesMissing && !state.entries) return pauseEnd(state, now) <= now;
  return dueTime(state, schedule.maxAgeSecs ?? 0, now) <= now;
}

/** From when the timer asks for the feed again. It is undefined if the next sync does. */
export function nextTry(state: FeedState, now: number): number | undefined {
  const time = dueTime(state, TIMER_MAX_AGE_SECS, now);
  return time > now ? time : undefined;
}

/** It names a time and no duration, so that the text stays the same from sync to sync. */
export function describeNextTry(state: FeedState): string {
  const now = Date.now();
  const time = nextTry(state, now);
  if (time === undefined) return "the next try is at the next sync";
  const next = `the timer's next try is after ${formatTime(time)}`;
  const pause = pauseEnd(state, now);
  if (pause === time) return `its server asked for a pause, and ${next}`;
  const byHand = (when: string): string =>
    state.entries ? next : `${next}, and \`kidobo setup\` or \`kidobo sync --force\` tries ${when}`;
  return pause > now
    ? `its server asked for a pause until ${formatTime(pause)}; ${byHand("after the pause")}`
    : byHand("at once");
}
