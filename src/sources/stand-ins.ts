/**
 * A ban must not unblock a whole feed. So where a feed's cache is gone, or the disk was too full
 * for its last answer, the list that the feed had at the last apply stands in. Only a sync, which
 * has had its chance to fetch, does without.
 */

import { renameSync } from "node:fs";
import { join } from "node:path";
import { type Networks, totalRanges } from "../cidr/engine.ts";
import type { Context } from "../config/context.ts";
import type { Paths } from "../config/paths.ts";
import { cachedStems } from "../feeds/cache.ts";
import { feedId } from "../feeds/feed.ts";
import type { FeedState } from "../feeds/state.ts";
import { type Checkpoint, newestCheckpoint } from "../history/checkpoints.ts";
import { unlessDamaged } from "../history/damage.ts";
import type { StoredSource } from "../history/snapshot.ts";
import { readVersion } from "../history/versions.ts";
import { otherPublicAddresses } from "../policy/guards.ts";
import { describeError, fileError } from "../system/errors.ts";
import { listIfReadable, removeFile, statIfPresent } from "../system/files.ts";
import { readIndex } from "../system/index-file.ts";

const SET_ASIDE = ".applied";

function setAsidePath({ cacheDirectory }: Paths, stem: string): string {
  return join(cacheDirectory, feedId(stem).replace("/", "-") + SET_ASIDE);
}

/** Keeps the feeds' lists before their caches are deleted, unless the history has them. */
export function setListsAside(paths: Paths): void {
  const newest = newestCheckpoint(paths);
  if (newest && newest.endedAt === undefined) return;
  for (const stem of Object.values(paths.feedCaches).flatMap(cachedStems)) {
    const index = `${stem}.index`;
    try {
      if (statIfPresent(index)) renameSync(index, setAsidePath(paths, stem));
    } catch (error) {
      throw fileError("rename", index, error);
    }
  }
}

export function removeListsSetAside({ cacheDirectory }: Paths): void {
  for (const name of listIfReadable(cacheDirectory))
    if (name.endsWith(SET_ASIDE)) removeFile(join(cacheDirectory, name));
}

function listOf(paths: Paths, source: StoredSource | undefined): Networks | undefined {
  if (!source || source.ignoredBecause) return undefined;
  const entries = unlessDamaged(() => readVersion(paths, source.version))?.contents.entries;
  return entries && totalRanges(entries) > 0 ? entries : undefined;
}

/** A history that this user may not read has nothing to offer, and must not stop an edit. */
function lastCheckpoint({ paths, log }: Context): Checkpoint | undefined {
  try {
    return newestCheckpoint(paths);
  } catch (error) {
    return void log.debug(describeError(error));
  }
}

export function withStandIns(context: Context, feeds: readonly FeedState[]): FeedState[] {
  const { engine, paths } = context;
  const checkpoint = feeds.length > 0 ? lastCheckpoint(context) : undefined;
  /**
   * A missing list of `country.only` gets all that the last apply left open, whichever countries
   * that had, if any. So nothing more is blocked before a sync has the list.
   */
  function lastCountries(): Networks | undefined {
    const applied = checkpoint?.sources.find(({ isComplement }) => isComplement);
    // A checkpoint that has ended does not show that the kernel holds no such list.
    if (!applied)
      return checkpoint && !checkpoint.endedAt ? otherPublicAddresses(engine, []) : undefined;
    const outside = unlessDamaged(() => readVersion(paths, applied.version))?.contents.entries;
    return outside && otherPublicAddresses(engine, [outside]);
  }
  return feeds.map((state) => {
    const { feed, cached, outcome } = state;
    const applied = checkpoint?.sources.find(({ id }) => id === feed.id);
    const isBehind = applied?.isUncached && !checkpoint?.endedAt && outcome === "cached";
    // A cache that none of the feed's keys has signed is refused on purpose, so nothing stands in.
    if ((state.entries && !isBehind) || cached?.trust === "unsigned") return state;
    const entries =
      readIndex(setAsidePath(paths, feed.stem)) ??
      (feed.role === "only" ? lastCountries() : listOf(paths, applied));
    return entries ? { ...state, entries, isUncached: true } : state;
  });
}
