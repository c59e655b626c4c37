/** A sync is two steps: fetch, from servers to caches, and apply, from there to the kernel. */

import { apply, recordFailure } from "../apply/apply.ts";
import { createSetsOnly, restoreIfLost } from "../apply/repair.ts";
import { startStopwatch } from "../apply/report.ts";
import { type Context, orWarn } from "../config/context.ts";
import { loadConfig } from "../config/load.ts";
import type { FeedState } from "../feeds/state.ts";
import { wasEverLoaded } from "../record/record.ts";
import { readFeeds } from "../sources/inputs.ts";
import { withLock } from "../system/lock.ts";
import { fetchFeeds } from "./fetch.ts";

export interface SyncOptions {
  /** No server is asked. A feed that is a local file is still read. */
  readonly isOffline?: boolean;
  /** A server that answered this recently, with any status, is not asked again. */
  readonly maxAgeSecs?: number;
  readonly force?: boolean;
  readonly allowLockout?: boolean;
  readonly showsTimes?: boolean;
  /** How long to wait for another sync. The default is not to wait. */
  readonly waitSecs?: number;
}

export function wantedBy({ isOffline }: SyncOptions): (state: FeedState) => boolean {
  return ({ feed }) => !isOffline || feed.path !== undefined;
}

async function fetchAndApply(context: Context, options: SyncOptions): Promise<void> {
  const stopwatch = startStopwatch(context.log, options.showsTimes);
  const config = loadConfig(context.paths.config);
  const fetching = { ...options, wants: wantedBy(options), saves: true };
  const fetched = await fetchFeeds(context, config, readFeeds(context, config), fetching).catch(
    async (error) => {
      await withLock(context, "apply", () => recordFailure(context, error));
      throw error;
    },
  );
  stopwatch.lap("fetching");
  await apply(context, { ...options, fetched, stopwatch, isSync: true });
}

/** Whatever ends a sync early, the blocking of the last one is left in place. */
async function fallBack(context: Context, options: SyncOptions, error: unknown): Promise<never> {
  await orWarn(context, async () => {
    if (wasEverLoaded(context.paths))
      await withLock(context, "apply", () => restoreIfLost(context));
    // The boot unit of 1.0 is an offline sync, and saved rules need the sets.
    if (options.isOffline) await createSetsOnly(context);
  });
  throw error;
}

export async function sync(context: Context, options: SyncOptions): Promise<void> {
  const onFailure = (error: unknown): Promise<never> => fallBack(context, options, error);
  // A broken config is said at once, and not after the wait for another sync.
  await Promise.try(() => loadConfig(context.paths.config)).catch(onFailure);
  const work = (): Promise<void> => fetchAndApply(context, options).catch(onFailure);
  await withLock(context, "sync", work, { waitSecs: options.waitSecs ?? 0 });
}
