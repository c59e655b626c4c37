/** What the cache directory holds of feeds that are no longer in use. */

import { join } from "node:path";
import type { Paths } from "../config/paths.ts";
import { listDirectory, removeFile, statIfPresent } from "../system/files.ts";
import { feedId } from "./feed.ts";
import { readHealth, writeHealth } from "./health.ts";
import type { FeedState } from "./state.ts";

const CACHE_FILE =
  /^(\.?)([0-9a-f]{16}|github-meta)\.(?:iplist|meta\.json|index|raw|held)(?:\.tmp)?$/;

/** The files of all feeds but those with these stems, and what a killed run left half-written. */
function strayFiles(paths: Paths, keep: readonly string[]): string[] {
  return Object.values(paths.feedCaches).flatMap((directory) =>
    listDirectory(directory).flatMap((name) => {
      const [, temporary, stem] = CACHE_FILE.exec(name) ?? [];
      const isStray = stem && (temporary || !keep.includes(join(directory, stem)));
      return isStray ? join(directory, name) : [];
    }),
  );
}

function strayHealth(paths: Paths, keep: readonly string[]): string[] {
  const ids = keep.map(feedId);
  return Object.keys(readHealth(paths.feedHealth)).filter((id) => !ids.includes(id));
}

/** A feed uses its own cache, and that of its former URL until it has a list of its own. */
export function stemsInUse({ feed, cached }: FeedState): string[] {
  return cached && !statIfPresent(`${feed.stem}.iplist`) ? [feed.stem, cached.stem] : [feed.stem];
}

export function hasStrays(paths: Paths, keep: readonly string[]): boolean {
  return strayFiles(paths, keep).length + strayHealth(paths, keep).length > 0;
}

/** The caller holds the edit lock. Returns how many feeds lost their cache. */
export function removeStrays(paths: Paths, keep: readonly string[]): number {
  const files = strayFiles(paths, keep);
  const lists = files.filter((path) => path.endsWith(".iplist"));
  // The lists go first, since one without its metadata would be taken on trust.
  for (const path of new Set([...lists, ...files])) removeFile(path);
  const stray = strayHealth(paths, keep);
  const kept = Object.entries(readHealth(paths.feedHealth)).filter(([id]) => !stray.includes(id));
  if (stray.length > 0) writeHealth(paths.feedHealth, Object.fromEntries(kept));
  return lists.length;
}
