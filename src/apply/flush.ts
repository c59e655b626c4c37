import { type Context, withApplyLock, withEditLock, withSyncLock } from "../config/context.ts";
import { cachedStems, pruneCaches, readMeta } from "../feeds/cache.ts";
import { NAME_SCHEME } from "../feeds/feed.ts";
import { readDisabled } from "../record/switch.ts";
import { setListsAside } from "../sources/stand-ins.ts";
import { removeFile } from "../system/files.ts";

import { unload } from "./unload.ts";

/** It fails at once beside a running sync, which would load everything again in a moment. */
export function flushFirewall(context: Context): Promise<void> {
  return withSyncLock(context, 0, () =>
    withApplyLock(context, () =>
      unload(context, readDisabled(context.paths) ? "disable" : "flush"),
    ),
  );
}

/** Returns how many feeds had a cache. A name's last answer stays: it may be the way in. */
export function flushCache(context: Context): Promise<number> {
  const { paths } = context;
  const isOfName = (stem: string): boolean => Boolean(readMeta(stem)?.url?.startsWith(NAME_SCHEME));
  return withSyncLock(context, 0, () =>
    withEditLock(context, () => {
      setListsAside(paths);
      removeFile(paths.feedHealth);
      return pruneCaches(paths, cachedStems(paths.safelistCache).filter(isOfName));
    }),
  );
}
