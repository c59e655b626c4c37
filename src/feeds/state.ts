import { dirname } from "node:path";
import { type Engine, type Networks, totalRanges } from "../cidr/engine.ts";
import type { Network } from "../cidr/network.ts";
import type { Paths } from "../config/paths.ts";
import { READER_VERSION } from "../formats/options.ts";
import { describeError } from "../system/errors.ts";
import { formatDuration, parseTime } from "../system/time.ts";
import {
  type CacheMeta,
  cachedStems,
  changedAt,
  type FeedCache,
  isSignedFor,
  readCache,
  readerDigest,
  readFeedCache,
  readMeta,
} from "./cache.ts";
import { type Feed, feedId } from "./feed.ts";
import { type Health, type HealthRecord, readHealth, writeHealth } from "./health.ts";

/** What is known of a feed, from its cache and from any request made in this run. */
export interface FeedState {
  readonly feed: Feed;
  readonly cached: FeedCache | undefined;
  /** What may be applied. It is undefined with neither a good answer nor a sound cache. */
  readonly entries: Networks | undefined;
  readonly format: string | undefined;
  readonly skippedLines: number;
  /** When the entries last changed. */
  readonly changedAt: number | undefined;
  readonly health: Health;
  readonly outcome: "cached" | "not modified" | "updated" | "failed";
  /** Why a cache that exists cannot be used. */
  readonly cacheProblem?: string;
  /** The warnings about this run's request. */
  readonly warnings: readonly string[];
  /** The cache does not hold these entries: it could not take them, or has lost them. */
  readonly isUncached?: boolean;
  /** The writes that would bring the cache up to this state. */
  readonly unsaved?: readonly (() => unknown)[];
}

/**
 * Finds the cache of the feed's former URL. A new API key makes a new URL, but an unchanged name
 * says that it is the same list.
 */
function formerCache(engine: Engine, feed: Feed, all: readonly Feed[]): FeedCache | undefined {
  if (!feed.name || feed.kind === "github") return undefined;
  if (all.some((other) => other !== feed && other.name === feed.name)) return undefined;
  const stems = cachedStems(dirname(feed.stem)).filter(
    (stem) => !all.some((other) => other.stem === stem) && readMeta(stem)?.name === feed.name,
  );
  return stems.length === 1 ? readCache(engine, stems[0]) : undefined;
}

function findCacheProblem(feed: Feed, { stem, trust, entries }: FeedCache): string | undefined {
  if (trust === "unsigned") return "its cache has no signature from its public_key";
  if (trust === "damaged") return `${stem}.iplist fails its hash`;
  // No answer is ever cached as an empty safelist, so this one has been cut off.
  const mayBeEmpty = feed.role === "blocklist" || feed.on404 !== "error";
  return mayBeEmpty || totalRanges(entries) > 0 ? undefined : `${stem}.iplist is empty`;
}

function loadFeed(
  engine: Engine,
  feed: Feed,
  all: readonly Feed[],
  record: HealthRecord,
  near: Network | undefined,
): FeedState {
  let cached: FeedCache | undefined;
  let cacheProblem: string | undefined;
  try {
    cached = readFeedCache(engine, feed, near) ?? formerCache(engine, feed, all);
    if (cached && !isSignedFor(feed, cached.meta?.signed))
      cached = { ...cached, trust: "unsigned" };
    cacheProblem = cached && findCacheProblem(feed, cached);
  } catch (error) {
    cacheProblem = describeError(error);
  }
  return {
    feed,
    cached,
    entries: cacheProblem ? undefined : cached?.entries,
    format: cached?.meta?.format,
    skippedLines: cached?.meta?.skipped_lines ?? 0,
    changedAt: changedAt(cached?.meta),
    health: record[feed.id] ?? {
      confirmedAt: cached && record[feedId(cached.stem)]?.confirmedAt,
    },
    outcome: "cached",
    cacheProblem,
    warnings: [],
  };
}

export function loadFeeds(
  engine: Engine,
  paths: Paths,
  feeds: readonly Feed[],
  near?: Network,
): FeedState[] {
  const record = readHealth(paths.feedHealth);
  return feeds.map((feed) => loadFeed(engine, feed, feeds, record, near));
}

/** A network that was not found counts as lacking its list, since it may be there next time. */
export function lacksList({ feed, entries }: FeedState): boolean {
  return !entries || (feed.on404 === "empty, with a warning" && totalRanges(entries) === 0);
}

export function hasSameOptions({ feed, cached }: FeedState): boolean {
  return (cached?.meta?.reader ?? readerDigest(feed)) === readerDigest(feed);
}

export function isCachedAsConfigured(state: FeedState): boolean {
  const { feed, cached } = state;
  return cached?.trust === "verified" && cached.stem === feed.stem && hasSameOptions(state);
}

/** The cache's metadata, if the cache is exactly what the same answer would give again. */
export function currentMeta(state: FeedState): CacheMeta | undefined {
  const meta = state.cached?.meta;
  return isCachedAsConfigured(state) && meta?.reader_version === READER_VERSION ? meta : undefined;
}

/** Seconds since the server last sent or confirmed the entries. */
export function ageSecs({ entries, health, cached }: FeedState, now: number): number | undefined {
  const time = health.confirmedAt ?? parseTime(cached?.meta?.fetched_at ?? "");
  return entries && time !== undefined ? Math.max(0, Math.floor((now - time) / 1000)) : undefined;
}

export function hasLapsed(state: FeedState, now: number): boolean {
  return (ageSecs(state, now) ?? 0) > (state.feed.maxAgeSecs ?? Infinity);
}

/** Why the feed's entries count for nothing now. The text stays the same from sync to sync. */
export function describeLapse(state: FeedState): string | undefined {
  if (!hasLapsed(state, Date.now())) return undefined;
  const limit = formatDuration(state.feed.maxAgeSecs ?? 0);
  return `it has gone unconfirmed for over ${limit} (max_age_secs)`;
}

/** The caller holds the edit lock. Only the feeds that this run has asked for are changed. */
export function saveHealth(paths: Paths, states: readonly FeedState[]): void {
  const asked = states.filter(({ outcome }) => outcome !== "cached");
  const news = Object.fromEntries(asked.map(({ feed, health }) => [feed.id, health]));
  if (asked.length > 0) writeHealth(paths.feedHealth, { ...readHealth(paths.feedHealth), ...news });
}
