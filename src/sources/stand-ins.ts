/**
 * An edit changes only what it names. So where a feed's cache is gone, every apply but a sync's
 * takes the list that the feed had when it was last applied.
 */

import { renameSync } from "node:fs";
import { join } from "node:path";
import { type Networks, totalRanges } from "../cidr/engine.ts";
import type { Paths } from "../config/paths.ts";
import { cachedStems } from "../feeds/cache.ts";
import { feedId } from "../feeds/feed.ts";
import type { FeedState } from "../feeds/state.ts";
import { readIndex } from "../formats/index-file.ts";
import { type Checkpoint, newestCheckpoint } from "../history/checkpoints.ts";
import { unlessDamaged } from "../history/damage.ts";
import { readVersion } from "../history/versions.ts";
import { fileError } from "../system/errors.ts";
import { listIfReadable, removeFile, statIfPresent } from "../system/files.ts";

const SET_ASIDE = ".applied";

function setAsidePath({ cacheDirectory }: Paths, stem: string): string {
  return join(cacheDirectory, feedId(stem).replace("/", "-") + SET_ASIDE);
}

/** Before the caches are deleted. It is needed only where the history does not have the lists. */
export function setListsAside(paths: Paths): void {
  const newest = newestCheckpoint(paths);
  if (newest && newest.endedAt === undefined) return;
  for (const stem of [paths.blocklistCache, paths.safelistCache].flatMap(cachedStems)) {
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

function listIn(
  paths: Paths,
  checkpoint: Checkpoint | undefined,
  stem: string,
): Networks | undefined {
  const source = checkpoint?.sources.find(({ id }) => id === feedId(stem));
  if (!source || source.ignoredBecause) return undefined;
  const entries = unlessDamaged(() => readVersion(paths, source.version))?.contents.entries;
  return entries && totalRanges(entries) > 0 ? entries : undefined;
}

export function withStandIns(paths: Paths, feeds: readonly FeedState[]): readonly FeedState[] {
  // A cache that none of the feed's keys has signed is not lost, but refused.
  const isLost = ({ entries, cached }: FeedState): boolean =>
    !entries && cached?.trust !== "unsigned";
  if (!feeds.some(isLost)) return feeds;
  const checkpoint = newestCheckpoint(paths);
  return feeds.map((state) => {
    if (!isLost(state)) return state;
    const { stem } = state.feed;
    const entries = readIndex(setAsidePath(paths, stem)) ?? listIn(paths, checkpoint, stem);
    return entries ? { ...state, entries, isStandIn: true } : state;
  });
}
