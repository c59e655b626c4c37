/** From the servers to the caches. It never touches the kernel. */

import { describeFeed } from "../apply/report.ts";
import { type Context, orWarn } from "../config/context.ts";
import type { Config } from "../config/schema.ts";
import { refreshFeeds } from "../feeds/refresh.ts";
import { type FeedState, saveHealth } from "../feeds/state.ts";
import { describeError } from "../system/errors.ts";
import { withLock } from "../system/lock.ts";
import { explainSilence } from "./blocked-server.ts";

export interface FetchOptions {
  /** Which feeds may be asked for. */
  wants(state: FeedState): boolean;
  readonly maxAgeSecs?: number;
  /** False leaves the disk alone, for a preview, or until `saveFetched`. */
  readonly saves: boolean;
}

/** For the holder of the edit lock. An answer that the disk does not take stays unsaved. */
function saveAnswer({ log }: Context, state: FeedState): FeedState {
  try {
    for (const write of state.unsaved ?? []) write();
    return { ...state, unsaved: undefined };
  } catch (error) {
    log.warn(`${state.feed.title}: the answer is not cached: ${describeError(error)}`);
    return { ...state, isUncached: state.outcome === "updated" || undefined };
  }
}

/** For the holder of the edit lock. */
export async function saveFetched(
  context: Context,
  feeds: readonly FeedState[],
): Promise<FeedState[]> {
  const saved = feeds.map((state) => saveAnswer(context, state));
  await orWarn(context, () => saveHealth(context.paths, saved));
  return saved;
}

/** A person watching sees each feed as it comes in. Warnings go out at once for everyone. */
export async function fetchFeeds(
  context: Context,
  config: Config,
  feeds: readonly FeedState[],
  { wants, maxAgeSecs, saves }: FetchOptions,
): Promise<readonly FeedState[]> {
  const { engine, env, log, paths, signal } = context;
  const wanted = feeds.filter(wants);
  if (wanted.length === 0) return feeds;
  const waiting = new Set(wanted.map(({ feed }) => feed));
  function showProgress(): void {
    const [next] = waiting;
    if (next)
      log.progress(
        `  fetching ${wanted.length - waiting.size + 1} of ${wanted.length}: ${next.title}`,
      );
  }
  async function finish(state: FeedState): Promise<FeedState> {
    for (const warning of state.warnings) log.warn(`${state.feed.title}: ${warning}`);
    if (state.outcome !== "failed")
      (log.isLive ? log.success : log.debug)(`${describeFeed(state)}, ${state.outcome}`);
    waiting.delete(state.feed);
    showProgress();
    const isToSave = saves && state.unsaved?.length;
    return isToSave ? withLock(context, "edit", () => saveAnswer(context, state)) : state;
  }

  showProgress();
  const refreshed = await refreshFeeds(wanted, {
    ...{ engine, signal, env, config, maxAgeSecs, finish },
    explainSilence: (host) => explainSilence(context, host),
  }).finally(() => log.progress(""));
  const all = feeds.map((state) => refreshed[wanted.indexOf(state)] ?? state);
  if (saves) await orWarn(context, () => withLock(context, "edit", () => saveHealth(paths, all)));
  return all;
}
