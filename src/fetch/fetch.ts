/** From the servers to the caches. It never touches the kernel. */

import { type Context, orWarn } from "../config/context.ts";
import type { Config } from "../config/schema.ts";
import { hashAhead } from "../feeds/cache.ts";
import { describeNextTry, isDue, type Schedule } from "../feeds/schedule.ts";
import { type FeedState, saveHealth } from "../feeds/state.ts";
import { describeFeed } from "../sources/report.ts";
import { describeError } from "../system/errors.ts";
import { withLock } from "../system/lock.ts";
import { allFinished } from "../system/tools.ts";

const MAX_CONCURRENT = 5;

export interface FetchOptions extends Schedule {
  /** No server is asked. A feed that is a local file is still read. */
  readonly isOffline?: boolean;
  /** Only `now` writes anything. With `later`, the caller means to call `saveFetched`. */
  readonly saves: "now" | "later" | "never";
}

/** The caller holds the edit lock. An answer that cannot be cached is still used for this run. */
function saveAnswer({ log }: Context, state: FeedState): FeedState {
  try {
    for (const write of state.unsaved ?? []) write();
    return { ...state, unsaved: undefined };
  } catch (error) {
    log.warn(`${state.feed.title}: the answer is not cached: ${describeError(error)}`);
    return { ...state, isUncached: state.outcome === "updated" || undefined };
  }
}

/** The caller holds the edit lock. */
export async function saveFetched(
  context: Context,
  feeds: readonly FeedState[],
): Promise<FeedState[]> {
  const saved = feeds.map((state) => saveAnswer(context, state));
  await orWarn(context, () => saveHealth(context.paths, saved));
  return saved;
}

/**
 * A person watching sees each feed as it comes in. Warnings go out at once for everyone. The next
 * try depends on the state that is `kept`.
 */
function report({ log }: Context, state: FeedState, kept: FeedState): void {
  const next = state.outcome === "failed" ? `; ${describeNextTry(kept)}` : "";
  for (const warning of state.warnings) log.warn(`${state.feed.title}: ${warning}${next}`);
  if (state.outcome !== "failed")
    (log.isLive ? log.success : log.debug)(`${describeFeed(state)}, ${state.outcome}`);
}

/** Asks for the feeds that are due, and returns all of the feeds, in their order. */
export async function fetchFeeds(
  context: Context,
  config: Config,
  feeds: readonly FeedState[],
  { isOffline, saves, ...schedule }: FetchOptions,
): Promise<readonly FeedState[]> {
  const { log, paths } = context;
  const due = feeds.filter(
    (state) => (!isOffline || state.feed.kind === "file") && isDue(state, schedule, Date.now()),
  );
  if (due.length === 0) return feeds;
  // It brings the reader of every format, which neither a ban nor most syncs of a timer need.
  const { refreshFeed } = await import("./refresh.ts");
  const results = new Map<FeedState, FeedState>();

  async function work(queue: FeedState[]): Promise<void> {
    for (let state = queue.shift(); state; state = queue.shift()) {
      const fresh = await refreshFeed(context, config, state);
      report(context, fresh, saves === "never" ? state : fresh);
      const isToSave = saves === "now" && fresh.unsaved?.length;
      if (isToSave && fresh.outcome === "updated" && fresh.entries)
        await hashAhead(context.engine, fresh.entries);
      const save = (): FeedState => saveAnswer(context, fresh);
      results.set(state, isToSave ? await withLock(context, "edit", save) : fresh);
      showProgress();
    }
  }
  function showProgress(): void {
    const next = due.find((state) => !results.has(state));
    if (next) log.progress(`  fetching ${results.size + 1} of ${due.length}: ${next.feed.title}`);
  }

  showProgress();
  // GitHub has a worker of its own, so that it does not count towards MAX_CONCURRENT.
  const { github = [], others = [] } = Object.groupBy(due, ({ feed }) =>
    feed.kind === "github" ? "github" : "others",
  );
  const workers = [work(github), ...Array.from({ length: MAX_CONCURRENT }, () => work(others))];
  await allFinished(workers).finally(() => log.progress(""));
  const all = feeds.map((state) => results.get(state) ?? state);
  if (saves === "now")
    await orWarn(context, () => withLock(context, "edit", () => saveHealth(paths, all)));
  return all;
}
