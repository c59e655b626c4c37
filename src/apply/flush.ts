import type { Context } from "../config/context.ts";
import { cachedStems, readMeta } from "../feeds/cache.ts";
import { NAME_SCHEME } from "../feeds/feed.ts";
import { removeStrays } from "../feeds/strays.ts";
import { markUninstalled } from "../record/state.ts";
import { readDisabled } from "../record/switch.ts";
import { setListsAside } from "../sources/stand-ins.ts";
import { removeFile } from "../system/files.ts";
import { withLock } from "../system/lock.ts";
import { unload } from "./unload.ts";

/** It fails at once beside a running sync, which would load everything again in a moment. */
export function flushFirewall(context: Context, { isForGood = false } = {}): Promise<void> {
  async function flush(): Promise<void> {
    await unload(context, readDisabled(context.paths) ? "disable" : "flush");
    if (isForGood) markUninstalled(context.paths);
  }
  return withLock(context, "sync", () => withLock(context, "apply", flush), { waitSecs: 0 });
}

/**
 * Deletes the caches, and returns how many feeds had one. Unless `isForGood`, the feeds' last lists
 * are set aside, and allowed host names keep their addresses, which may be the operator's way in.
 */
export function flushCache(context: Context, { isForGood = false } = {}): Promise<number> {
  const { paths } = context;
  const isOfName = (stem: string): boolean => Boolean(readMeta(stem)?.url?.startsWith(NAME_SCHEME));
  function flush(): number {
    if (!isForGood) setListsAside(paths);
    removeFile(paths.feedHealth);
    return removeStrays(
      paths,
      isForGood ? [] : cachedStems(paths.feedCaches.safelist).filter(isOfName),
    );
  }
  return withLock(context, "sync", () => withLock(context, "edit", flush), { waitSecs: 0 });
}
