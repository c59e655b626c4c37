/** Asks servers for news. Whatever they answer, a feed ends with a good list or the one it had. */

import { type Engine, NO_NETWORKS, totalRanges } from "../cidr/engine.ts";
import type { Config } from "../config/schema.ts";
import { readBody } from "../formats/read.ts";
import type { Environment } from "../system/environment.ts";
import { describeError, KidoboError } from "../system/errors.ts";
import { sha256 } from "../system/files.ts";
import { plural } from "../system/text.ts";
import { formatDuration } from "../system/time.ts";
import { allFinished } from "../system/tools.ts";
import { type Meta, writeCache, writeMeta } from "./cache.ts";
import type { Answer } from "./download.ts";
import { describeHold, dropHeld, holdFor, keepHeld } from "./held.ts";
import { httpSettings, requestFeed } from "./request.ts";
import { afterFailure, isDue } from "./schedule.ts";
import { ageSecs, currentMeta, type FeedState, hasSameOptions } from "./state.ts";
import { findSurprise, vet } from "./vet.ts";

const MAX_CONCURRENT = 5;

export interface RefreshOptions {
  readonly engine: Engine;
  readonly config: Config;
  readonly env: Environment;
  readonly signal: AbortSignal;
  /** A server that answered this recently, with any status, is not asked again. */
  readonly maxAgeSecs?: number;
  explainSilence(host: string): Promise<string | undefined>;
  /** Gets each feed as it comes in, with its writes still to be made. */
  finish(state: FeedState): Promise<FeedState>;
}

function failed(state: FeedState, answer: Answer, error: string, now: number): FeedState {
  const health = afterFailure(state, answer, error, now);
  const age = ageSecs(state, now);
  const fallback = !state.entries
    ? "there is no cache to fall back on"
    : `keeping the cache${age === undefined ? "" : `, ${formatDuration(age)} old`}`;
  const pauseSecs = health.retryAfterSecs;
  const retry = pauseSecs
    ? `; not asking again for ${formatDuration(pauseSecs)}, as it wishes`
    : "";
  return { ...state, outcome: "failed", health, warnings: [`${error}; ${fallback}${retry}`] };
}

/** Throws if it is a bad answer. */
async function take(
  state: FeedState,
  answer: Answer,
  { engine, config, env }: RefreshOptions,
  now: number,
): Promise<FeedState> {
  const { feed } = state;
  const { voucher } = answer;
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
  function unchanged(known: Meta, news: Meta): FeedState {
    const latest = { ...known, ...news, signed: voucher ?? known.signed };
    if (!Bun.deepEquals(known, latest)) unsaved.push(() => writeMeta(feed, latest));
    return confirmed({ outcome: "not modified" });
  }

  if (answer.failure) throw new KidoboError(answer.failure);
  if (answer.status === 304 && meta) return unchanged(meta, {});
  const isAbsent = answer.status === 404 && feed.absence;
  const body = isAbsent ? Buffer.alloc(0) : answer.body;
  if (!body) throw new KidoboError(`HTTP ${answer.status}`);

  const validator = (name: string): string | undefined =>
    (answer.body && answer.headers?.get(name)) || undefined;
  const validators = { etag: validator("etag"), last_modified: validator("last-modified") };
  const isSameBody = state.cached?.meta?.sha256_raw === sha256(body);
  if (meta && isSameBody) return unchanged(meta, validators);

  const reading = await readBody(engine, body, feed.reader, httpSettings(config, env).maxBodyBytes);
  const { entries, format, skippedLines } = reading;
  const old = state.entries ?? NO_NETWORKS;
  vet(engine, feed, reading, totalRanges(old));
  // What comes of the operator's new options, or of a new reader, is not the publisher's doing.
  const isNews = hasSameOptions(state) && !isSameBody;
  const surprise = isNews ? findSurprise(engine, feed, old, entries) : undefined;
  const held = surprise && config.remote.hold_surprises && holdFor(surprise, state.health, now);
  if (held) {
    const error = describeHold(feed, held);
    warnings.push(error);
    unsaved.push(() => keepHeld(feed, body));
    const signed = voucher && { ...voucher, sha256: sha256(body) };
    const health = { ...afterFailure(state, answer, error, now), held: { ...held, signed } };
    return { ...state, outcome: "failed", health: { ...health, failures: 0 }, warnings, unsaved };
  }

  warnings.push(...reading.remarks);
  if (state.cacheProblem) warnings.push(`${state.cacheProblem}, so it was fetched again`);
  if (surprise) warnings.push(`${surprise.reason}; the new list is applied`);
  else if (totalRanges(old) > 0 && totalRanges(entries) === 0)
    warnings.push(`it is now empty, and had ${plural(totalRanges(old), "entry", "entries")}`);
  if (isAbsent === "notable") warnings.push("there is no such list (HTTP 404), so it is empty");
  const update = { body, reading, validators, voucher, time: now };
  unsaved.push(() => writeCache(engine, feed, update, state.cached));
  return confirmed({
    ...{ entries, format, skippedLines, cacheProblem: undefined, outcome: "updated" },
    changedAt: now,
  });
}

async function refresh(state: FeedState, options: RefreshOptions): Promise<FeedState> {
  const http = httpSettings(options.config, options.env);
  const { feed, cached } = state;
  const answer = await requestFeed(feed, currentMeta(state), http, options.signal, cached?.stem);
  try {
    return await take(state, answer, options, Date.now());
  } catch (error) {
    const cause = answer.silentHost && (await options.explainSilence(answer.silentHost));
    return failed(state, answer, describeError(error) + (cause ? ` (${cause})` : ""), Date.now());
  }
}

/** Keeps the order. GitHub is asked beside the others, and takes none of their places. */
export async function refreshFeeds(
  states: readonly FeedState[],
  options: RefreshOptions,
): Promise<FeedState[]> {
  const results = [...states];
  const due = [...states.keys()].filter((index) =>
    isDue(states[index], options.maxAgeSecs ?? 0, Date.now()),
  );
  const isGithub = (index: number): boolean => states[index].feed.role === "github";

  async function work(queue: number[]): Promise<void> {
    for (let index = queue.shift(); index !== undefined; index = queue.shift()) {
      results[index] = await options.finish(await refresh(states[index], options));
    }
  }
  const shared = due.filter((index) => !isGithub(index));
  await allFinished([
    work(due.filter(isGithub)),
    ...Array.from({ length: MAX_CONCURRENT }, () => work(shared)),
  ]);
  return results;
}
