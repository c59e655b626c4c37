/**
 * Moves the kernel's tallies to the disk, under the apply lock. A tally is closed, stored under its
 * id, and only then discarded. So a run that is killed loses nothing, and the next one tells by the
 * id what it has already.
 */

import { type Context, configIfValid } from "../config/context.ts";
import type { Config } from "../config/schema.ts";
import { openFirewall } from "../firewall/backends.ts";
import type { Firewall } from "../firewall/firewall.ts";
import type { DropTally } from "../firewall/tally.ts";
import { followClock, readRecord, recordedContext } from "../record/record.ts";
import { certainTime } from "../system/clock.ts";
import { describeWithHint } from "../system/errors.ts";
import { removeFile, statIfPresent } from "../system/files.ts";
import { withLock } from "../system/lock.ts";
import { DAY_MS } from "../system/time.ts";
import { readBatch } from "./attribute.ts";
import { type DropStore, type Retention, withStore } from "./store.ts";

type Limits = Config["history"];

function retentionOf({ paths }: Context, { keep_days, max_mb }: Limits): Retention {
  const now = certainTime(followClock(paths, readRecord(paths)));
  return { oldestTime: now - keep_days * DAY_MS, mostBytes: (max_mb * 1e6) / 2 };
}

async function moveTally(
  context: Context,
  store: DropStore,
  tally: DropTally,
  retention: Retention | undefined,
): Promise<void> {
  const isKnown = store.knows(tally.id);
  if (tally.isLive && tally.isEmpty && !isKnown) return;
  // A reader who finds the new tally in the kernel must also find the closed one here.
  const closed = await store.exclusively(async () => {
    const final = await tally.close();
    if (!isKnown) store.add(tally.id, Date.now(), await readBatch(context, final));
    if (retention) store.prune(retention);
    return final;
  });
  await closed.discard();
}

async function moveAll(
  context: Context,
  firewalls: readonly Firewall[],
  limits: Limits | undefined,
): Promise<void> {
  const path = context.paths.drops;
  if (limits?.keep_days === 0) return removeFile(path);
  const tallies = (await Promise.all(firewalls.map((firewall) => firewall.tallies()))).flat();
  const create = tallies.some(({ isEmpty, isLive }) => !isEmpty || !isLive);
  if (!create && !statIfPresent(path)) return;
  const retention = limits && retentionOf(context, limits);
  async function move(store: DropStore): Promise<void> {
    for (const tally of tallies) await moveTally(context, store, tally, retention);
    if (retention && store.isPruningDue(retention))
      await store.exclusively(() => store.prune(retention));
  }
  await withStore(path, move, { create });
}

/**
 * Whether the rules count in a tally that was moved before, as after saved rules were loaded. Its
 * new drops cannot be told from the old, so they are lost until it is replaced.
 */
export async function countsInCopy({ paths }: Context, firewall: Firewall): Promise<boolean> {
  if (!firewall.isTallying || !statIfPresent(paths.drops)) return false;
  const live = (await firewall.tallies()).find(({ isLive }) => isLive);
  return live !== undefined && withStore(paths.drops, (store) => store.knows(live.id));
}

/** For a shutdown. It goes by the settings of the last apply, so that it applies no pending edit. */
export function saveDrops(context: Context): Promise<void> {
  return withLock(context, "apply", async () => {
    const settings = readRecord(context.paths).applied?.settings;
    if (!settings?.recordsDrops) return;
    const firewall = await openFirewall(recordedContext(context, settings));
    await moveAll(context, [firewall], configIfValid(context)?.history);
  });
}

/**
 * A failure costs only a warning, which is also returned. Without `limits`, as with a broken config,
 * nothing is pruned. `isLastChance` means that a tally is about to be removed.
 */
export async function moveDrops(
  context: Context,
  firewalls: readonly Firewall[],
  { limits, isLastChance }: { limits: Limits | undefined; isLastChance?: boolean },
): Promise<string | undefined> {
  try {
    await moveAll(context, firewalls, limits);
  } catch (error) {
    context.signal.throwIfAborted();
    const fate = isLastChance
      ? "any unsaved drops are lost"
      : "the latest drops are not on the disk";
    const problem = `${fate}: ${describeWithHint(error)}`;
    context.log.warn(problem);
    return problem;
  }
}
