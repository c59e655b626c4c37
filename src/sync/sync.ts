/** A sync is two steps: fetch, from servers to caches, and apply, from there to the kernel. */

import { apply, recordFailure } from "../apply/apply.ts";
import { createSetsOnly, restoreIfLost } from "../apply/repair.ts";
import { startStopwatch } from "../apply/report.ts";
import { type Context, orWarn } from "../config/context.ts";
import { loadConfig } from "../config/load.ts";
import { type FetchOptions, fetchFeeds } from "../fetch/fetch.ts";
import { wasEverLoaded } from "../record/record.ts";
import { readFeeds } from "../sources/inputs.ts";
import { withLock } from "../system/lock.ts";

export interface SyncOptions extends Omit<FetchOptions, "saves"> {
  readonly force?: boolean;
  readonly allowLockout?: boolean;
  readonly showsTimes?: boolean;
  /** How long to wait for another sync. The default is not to wait. */
  readonly waitSecs?: number;
}

export async function sync(context: Context, options: SyncOptions): Promise<void> {
  const { isOffline, showsTimes, waitSecs = 0 } = options;

  async function fetchAndApply(): Promise<void> {
    const stopwatch = startStopwatch(context.log, showsTimes);
    const config = loadConfig(context.paths.config);
    const feeds = readFeeds(context, config);
    const fetched = await fetchFeeds(context, config, feeds, { ...options, saves: "now" }).catch(
      (error) => withLock(context, "apply", () => recordFailure(context, error)),
    );
    stopwatch.lap("fetching");
    await apply(context, { ...options, fetched, stopwatch, isSync: true });
  }

  /** Whatever ends a sync early, the blocking of the last one is left in place. */
  async function fallBack(error: unknown): Promise<never> {
    await orWarn(context, async () => {
      if (wasEverLoaded(context.paths))
        await withLock(context, "apply", () => restoreIfLost(context));
      // The boot unit that 1.0.0 installed runs an offline sync. Saved iptables rules that name the
      // sets load only if those exist, so they are made even when that sync fails.
      if (isOffline) await createSetsOnly(context);
    });
    throw error;
  }

  // A broken config is reported at once, and not after the wait for another sync.
  await Promise.try(() => loadConfig(context.paths.config)).catch(fallBack);
  await withLock(context, "sync", () => fetchAndApply().catch(fallBack), { waitSecs });
}
