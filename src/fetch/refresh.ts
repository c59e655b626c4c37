/** Asks one server for its list. After a bad answer, the feed keeps the list that it had. */

import { NO_NETWORKS, totalRanges } from "../cidr/engine.ts";
import type { Context } from "../config/context.ts";
import type { Config } from "../config/schema.ts";
import { type CacheMeta, writeCache, writeMeta } from "../feeds/cache.ts";
import { afterFailure } from "../feeds/schedule.ts";
import { ageSecs, currentMeta, type FeedState, hasSameOptions } from "../feeds/state.ts";
import { readBody } from "../formats/read.ts";
import { describeError, KidoboError } from "../system/errors.ts";
import { sha256Aside } from "../system/files.ts";
import { plural } from "../system/text.ts";
import { formatDuration } from "../system/time.ts";
import { explainSilence } from "./blocked-server.ts";
import type { Answer } from "./download.ts";
import { describeHold, dropHeld, holdFor, keepHeld } from "./held.ts";
import { httpSettings, requestFeed } from "./request.ts";
import { findSurprise, vet } from "./vet.ts";

function failed(state: FeedState, answer: Answer, error: string, now: number): FeedState {
  const health = afterFailure(state, answer, error, now);
  const age = ageSecs(state, now);
  const fallback = !state.entries
    ? "there is no cache to fall back on"
    : `keeping the cache${age === undefined ? "" : `, ${formatDuration(age)} old`}`;
  return { ...state, outcome: "failed", health, warnings: [`${error}; ${fallback}`] };
}

/** Returns the state of the feed after this answer, or throws if the answer is bad. */
async function takeAnswer(
  { engine, env }: Context,
  config: Config,
  state: FeedState,
  answer: Answer,
): Promise<FeedState> {
  const now = Date.now();
  const { feed } = state;
  const { signed } = answer;
  const meta = currentMeta(state);
  const warnings: string[] = [];
  const unsaved: (() => unknown)[] = [];
  function confirmed(news: Partial<FeedState>): FeedState {
    if (state.health.held) unsaved.push(() => dropHeld(feed));
    const { partialFailure: error } = answer;
    if (error) warnings.push(error);
    return {
      ...state,
      health: { answeredAt: now, confirmedAt: now, error },
      warnings,
      unsaved,
      ...news,
    };
  }
  function unchanged(known: CacheMeta, news: CacheMeta): FeedState {
    const latest = { ...known, ...news, signed: signed ?? known.signed };
    if (!Bun.deepEquals(known, latest)) unsaved.push(() => writeMeta(feed, latest));
    return confirmed({ outcome: "not modified" });
  }

  if (answer.failure) throw new KidoboError(answer.failure);
  if (answer.status === 304 && meta) return unchanged(meta, {});
  const isAbsent = answer.status === 404 && feed.on404 !== "error";
  const body = isAbsent ? Buffer.alloc(0) : answer.body;
  if (!body) throw new KidoboError(`HTTP ${answer.status}`);

  const validator = (name: string): string | undefined =>
    (answer.body && answer.headers?.get(name)) || undefined;
  const validators = { etag: validator("etag"), last_modified: validator("last-modified") };
  const bodyDigest = await sha256Aside(body);
  const isSameBody = state.cached?.meta?.sha256_raw === bodyDigest;
  if (meta && isSameBody) return unchanged(meta, validators);

  const reading = await readBody(engine, body, feed.reader, httpSettings(config, env).maxBodyBytes);
  const { entries, format, skippedLines } = reading;
  const old = state.entries ?? NO_NETWORKS;
  vet(engine, feed, reading, totalRanges(old));
  // Only a change by the publisher can be a surprise. The list may also change because the operator
  // set other options, or because a newer kidobo reads the same body differently.
  const isNews = hasSameOptions(state) && !isSameBody;
  const surprise = isNews ? findSurprise(engine, feed, old, entries) : undefined;
  const held = surprise && config.remote.hold_surprises && holdFor(surprise, state.health, now);
  if (held) {
    const error = describeHold(feed, held);
    warnings.push(error);
    unsaved.push(() => keepHeld(feed, body));
    const health = {
      ...afterFailure(state, answer, error, now),
      failures: 0,
      held: { ...held, signed: signed && { ...signed, sha256: bodyDigest } },
    };
    return { ...state, outcome: "failed", health, warnings, unsaved };
  }

  warnings.push(...reading.remarks);
  if (state.cacheProblem) warnings.push(`${state.cacheProblem}, so it was fetched again`);
  if (surprise) warnings.push(`${surprise.reason}; the new list is applied`);
  else if (totalRanges(old) > 0 && totalRanges(entries) === 0)
    warnings.push(`it is now empty, and had ${plural(totalRanges(old), "entry", "entries")}`);
  if (isAbsent && feed.on404 !== "empty")
    warnings.push("there is no such list (HTTP 404), so it is empty");
  const update = { body, bodyDigest, reading, validators, signed, time: now };
  unsaved.push(() => writeCache(engine, feed, update, state.cached));
  return confirmed({
    ...{ entries, format, skippedLines, cacheProblem: undefined, outcome: "updated" },
    changedAt: now,
  });
}

/** It writes nothing. The writes that the answer calls for are in the result's `unsaved`. */
export async function refreshFeed(
  context: Context,
  config: Config,
  state: FeedState,
): Promise<FeedState> {
  const http = httpSettings(config, context.env);
  const { feed, cached } = state;
  const answer = await requestFeed(feed, currentMeta(state), http, context.signal, cached?.stem);
  try {
    return await takeAnswer(context, config, state, answer);
  } catch (error) {
    const cause = answer.silentHost && (await explainSilence(context, answer.silentHost));
    return failed(state, answer, describeError(error) + (cause ? ` (${cause})` : ""), Date.now());
  }
}
