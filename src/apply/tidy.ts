/** The tidying after an apply, which the firewall does not depend on. */

import { type Context, orWarn } from "../config/context.ts";
import { repairIndex } from "../feeds/cache.ts";
import { hasStrays, removeStrays, stemsInUse } from "../feeds/strays.ts";
import { dropExpired } from "../lists/entries.ts";
import { isTextFile } from "../lists/files.ts";
import { settlePins } from "../pins/ending.ts";
import { hasEndedDisable, switchOn } from "../record/switch.ts";
import { type Inputs, readFeeds } from "../sources/inputs.ts";
import { removeListsSetAside } from "../sources/stand-ins.ts";
import { type ClockReading, certainTime } from "../system/clock.ts";
import { withLock } from "../system/lock.ts";
import { plural } from "../system/text.ts";

async function tidyCaches(context: Context, { feeds }: Inputs): Promise<void> {
  const { paths, log } = context;
  const lacksIndex = feeds.some(({ cached }) => cached?.pendingIndexKey);
  if (!lacksIndex && !hasStrays(paths, feeds.flatMap(stemsInUse))) return;
  await withLock(context, "edit", () => {
    // An edit may have added a feed, and its cache, since the inputs were read.
    const present = readFeeds(context);
    const pruned = removeStrays(paths, present.flatMap(stemsInUse));
    if (pruned > 0) log.news(`deleted the cache of ${plural(pruned, "feed")} no longer configured`);
    for (const { cached } of present) if (cached) repairIndex(cached);
  });
}

export async function tidyUp(
  context: Context,
  inputs: Inputs,
  clock: ClockReading,
  { isSync }: { isSync?: boolean },
): Promise<void> {
  const { paths, log } = context;
  const now = Math.min(inputs.time, certainTime(clock));
  await orWarn(context, () => settlePins(context, inputs.pins, now));
  if (hasEndedDisable(paths))
    await orWarn(context, () =>
      withLock(context, "edit", () => hasEndedDisable(paths) && switchOn(paths)),
    );
  for (const { role, list, expiredCount } of inputs.lists.filter(isTextFile)) {
    await orWarn(context, async () => {
      const count = expiredCount > 0 ? await dropExpired(context, role, now) : 0;
      const dropped = plural(count, "expired entry", "expired entries");
      if (count > 0) log.news(`${list.path}: dropped ${dropped}`);
    });
  }
  await orWarn(context, () => tidyCaches(context, inputs));
  if (isSync) await orWarn(context, () => removeListsSetAside(paths));
}
