/** The tidying after an apply, which the firewall does not depend on. */

import { type Context, orWarn } from "../config/context.ts";
import { loadConfig } from "../config/load.ts";
import type { Paths } from "../config/paths.ts";
import { pruneCaches, repairIndex, strayCacheFiles } from "../feeds/cache.ts";
import { pruneHealth, stemsInUse, strayHealth } from "../feeds/state.ts";
import { markUndone, readPinFile, replacePins, writePinFile } from "../history/pins.ts";
import { dropExpired } from "../lists/entries.ts";
import { isTextFile } from "../lists/files.ts";
import type { ApplyRecord } from "../record/record.ts";
import { hasEndedDisable, switchOn } from "../record/switch.ts";
import { type Inputs, readFeeds } from "../sources/inputs.ts";
import { removeListsSetAside } from "../sources/stand-ins.ts";
import { type ClockReading, certainTime, readClock, uptimeSecs } from "../system/clock.ts";
import { statIfPresent } from "../system/files.ts";
import { withLock } from "../system/lock.ts";
import { plural } from "../system/text.ts";

/** Without a reading on record, all the time since kidobo's last trace counts as a leap. */
export function followClock(paths: Paths, { clock, succeededAt }: ApplyRecord): ClockReading {
  if (clock) return readClock(clock);
  const trace = statIfPresent(paths.checkpoints) ?? statIfPresent(paths.blocklist);
  const time = succeededAt ?? trace?.mtimeMs ?? Date.now();
  return readClock({ time, uptimeSecs: uptimeSecs(), leaps: [] });
}

/** Writes down what time alone has done to the pins, now that the kernel has followed. */
async function settlePins(context: Context, { undoneTrial }: Inputs, now: number): Promise<void> {
  const { log, paths } = context;
  const hasEnded = ({ until = Infinity }: { until?: number }): boolean => until <= now;
  if (!undoneTrial && !readPinFile(paths).pins.some(hasEnded)) return;
  await withLock(context, "edit", () => {
    const { pins, trial } = readPinFile(paths);
    for (const { label } of pins.filter(hasEnded)) log.info(`the pin of ${label} has run out`);
    const lasting = pins.filter((pin) => !hasEnded(pin));
    if (!trial || !undoneTrial) return writePinFile(paths, { pins: lasting, trial });
    log.warn("a `sync --try` was not confirmed, and is undone");
    markUndone(paths, trial);
    writePinFile(paths, { pins: replacePins(lasting, trial.undo) });
  });
}

async function tidyCaches(context: Context, { feeds }: Inputs): Promise<void> {
  const { paths, log } = context;
  const lacksIndex = feeds.some(({ cached }) => cached?.pendingIndexKey);
  const stray = [
    ...strayCacheFiles(paths, feeds.flatMap(stemsInUse)),
    ...strayHealth(paths, feeds),
  ];
  if (!lacksIndex && stray.length === 0) return;
  await withLock(context, "edit", () => {
    // An edit may have added a feed, and its cache, since the inputs were read.
    const present = readFeeds(context, loadConfig(paths.config));
    const pruned = pruneCaches(paths, present.flatMap(stemsInUse));
    if (pruned > 0) log.info(`deleted the cache of ${plural(pruned, "feed")} no longer configured`);
    pruneHealth(paths, present);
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
  await orWarn(context, () => settlePins(context, inputs, now));
  if (hasEndedDisable(paths))
    await orWarn(context, () =>
      withLock(context, "edit", () => hasEndedDisable(paths) && switchOn(paths)),
    );
  for (const { role, list, expiredCount } of inputs.lists.filter(isTextFile)) {
    await orWarn(context, async () => {
      const count = expiredCount > 0 ? await dropExpired(context, role, now) : 0;
      const dropped = plural(count, "expired entry", "expired entries");
      if (count > 0) log.info(`${list.path}: dropped ${dropped}`);
    });
  }
  await orWarn(context, () => tidyCaches(context, inputs));
  if (isSync) await orWarn(context, () => removeListsSetAside(paths));
}
