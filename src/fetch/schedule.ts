/** When a server is asked, and when it is left alone. */

import type { Feed } from "../feeds/feed.ts";
import type { Health } from "../feeds/health.ts";
import { currentMeta, type FeedState, hasLapsed, isCachedAsConfigured } from "../feeds/state.ts";
import { sha256 } from "../system/files.ts";
import { isWithin } from "../system/time.ts";
import type { Answer } from "./download.ts";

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
  { status, headers }: Answer,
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

/**
 * Whether a server that failed is left alone for now. Only a timer's sync, which passes
 * `maxAgeSecs`, waits longer after each failure. A person who runs a sync wants to try now.
 */
function isResting({ feed, health }: FeedState, maxAgeSecs: number, now: number): boolean {
  const { answeredAt, failedAt, failures = 0, retryAfterSecs = 0 } = health;
  if (isWithin(answeredAt, retryAfterSecs, now)) return true;
  const hasNewOptions = (health.attemptDigest ?? attemptDigest(feed)) !== attemptDigest(feed);
  if (hasNewOptions) return false;
  if (isWithin(answeredAt, Math.max(maxAgeSecs, feed.minIntervalSecs), now)) return true;
  const longest = answeredAt === undefined ? LONGEST_SILENT_PAUSE_SECS : LONGEST_PAUSE_SECS;
  return maxAgeSecs > 0 && !health.held && isWithin(failedAt, doubled(failures - 2, longest), now);
}

/** A server that answered within `maxAgeSecs`, with any status, is not asked again. */
export function isDue(state: FeedState, maxAgeSecs: number, now: number): boolean {
  const { feed, health } = state;
  const slackSecs = feed.kind === "file" || feed.kind === "name" ? 0 : maxAgeSecs;
  if (health.error && isResting(state, slackSecs, now)) return false;
  if (!isCachedAsConfigured(state)) return true;
  if (!currentMeta(state) || hasLapsed(state, now))
    return !isWithin(health.confirmedAt, feed.minIntervalSecs, now);
  return !isWithin(health.confirmedAt, Math.max(slackSecs, feed.freshSecs), now);
}
