/** Brings back the blocking that another tool has removed, and finishes what a run left undone. */

import type { Family } from "../cidr/engine.ts";
import { type Context, configIfValid, orWarn } from "../config/context.ts";
import { defaultConfig } from "../config/schema.ts";
import { firewallSettings } from "../config/settings.ts";
import { countsInCopy, moveDrops } from "../drops/move.ts";
import {
  describeLeftovers,
  findLeftovers,
  firewallContext,
  openEnforcing,
  openFirewall,
} from "../firewall/backends.ts";
import type { Firewall } from "../firewall/firewall.ts";
import { createSetsForSavedRules } from "../firewall/ipset/boot.ts";
import { findUndoneTrial } from "../pins/pins.ts";
import { holds } from "../policy/split.ts";
import { nextList, readPartsOf } from "../record/list.ts";
import {
  type Applied,
  isStillLive,
  readApplied,
  readRecord,
  recordedContext,
  updateRecord,
} from "../record/record.ts";
import { holdsUnrecordedList, readKernelState } from "../record/state.ts";
import { readDisabled } from "../record/switch.ts";
import { loginAddresses, sshAddresses } from "../sources/host-guard.ts";
import { describeError } from "../system/errors.ts";
import { withLock } from "../system/lock.ts";
import { saveMarkersToDisk } from "../system/marker-files.ts";
import { isWithin } from "../system/time.ts";
import { applyNow } from "./apply.ts";
import { enforce } from "./enforce.ts";
import { keepUnloaded } from "./unload.ts";

interface LostBlocking {
  readonly applied: Applied;
  readonly firewall: Firewall;
  readonly problem: string;
}

function problemOf(applied: Applied, firewall: Firewall, family: Family): string | undefined {
  const { wiring, problem } = firewall.state(family);
  if (wiring !== "right") return `IPv${family}: ${problem}`;
  if (firewall.context.settings.timeoutSecs > 0 || isStillLive(applied, firewall, family))
    return undefined;
  return `IPv${family}: the live set is not the one that was loaded`;
}

/** A record of drops that cannot be read is for `sync` and `status` to report. */
async function tallyProblem(context: Context, firewall: Firewall): Promise<string | undefined> {
  const isCopy = await countsInCopy(context, firewall).catch(() => false);
  return isCopy ? "the tally of drops is a saved copy" : undefined;
}

/**
 * Finds how the kernel differs from what was applied. Entries that `ipset.timeout` has let expire
 * are no loss.
 */
export async function findLoss(
  context: Context,
  applied = readApplied(context.paths),
): Promise<LostBlocking | undefined> {
  if (!applied?.settings) return undefined;
  const { families, timeoutSecs } = applied.settings;
  const { succeededAt } = readRecord(context.paths);
  if (timeoutSecs > 0 && !isWithin(succeededAt, timeoutSecs, Date.now())) return undefined;
  const firewall = await openFirewall(recordedContext(context, applied.settings));
  const problem =
    families.map((family) => problemOf(applied, firewall, family)).find(Boolean) ??
    describeLeftovers(await findLeftovers(firewall.context)) ??
    (await tallyProblem(context, firewall));
  return problem ? { applied, firewall, problem } : undefined;
}

/**
 * Loads the recorded list again, which needs no config and no cache. Returns false if an apply from
 * the disk is needed instead: the list is missing from the record, or it holds someone who has
 * logged in since the blocking was lost.
 */
async function restore(
  context: Context,
  { applied: last, firewall, problem }: LostBlocking,
): Promise<boolean> {
  const { log, paths } = context;
  const parts = readPartsOf(paths, last);
  const present = [...sshAddresses(context), ...loginAddresses()];
  if (!parts || present.some((address) => holds(parts, address))) return false;
  await moveDrops(context, [firewall], { limits: configIfValid(context)?.history });
  const list = nextList(context, last, parts);
  const { applied } = await enforce(firewall, list, { last, known: readApplied(paths) });
  await orWarn(context, () => updateRecord(paths, { applied }));
  log.warn(`repaired the firewall, which a reboot or another tool had changed (${problem})`);
  return true;
}

function isUnwired({ firewall }: LostBlocking): boolean {
  return firewall.context.settings.families.some(
    (family) => firewall.state(family).wiring !== "right",
  );
}

/**
 * After a failure, puts the recorded list back if it is lost. The caller holds the apply lock. A
 * change that was cut short may have reached the sets, so then the old list comes back only if the
 * rules are gone and nothing would be blocked otherwise.
 */
export async function restoreIfLost(context: Context): Promise<void> {
  const { paths } = context;
  try {
    if (readDisabled(paths)) return await keepUnloaded(context);
    const isUnfinished = readKernelState(paths) === "changing";
    const loss = await findLoss(context, isUnfinished ? readRecord(paths).applied : undefined);
    if (loss && (!isUnfinished || isUnwired(loss))) await restore(context, loss);
  } catch (error) {
    // The failure that led here is the one to report.
    context.log.debug(describeError(error));
  }
}

/**
 * After an apply on a full disk, the kernel may hold a feed's answer that no cache has. Applying
 * from the disk would lose that answer, so the kernel is left alone while it is intact.
 */
async function isUnrecordedListIntact(context: Context): Promise<boolean> {
  const config = configIfValid(context);
  if (!config) return false;
  const { closedBackends = [] } = readRecord(context.paths).applied ?? {};
  const recorded = { sets: [], closedBackends, list: () => undefined };
  const kernel = firewallContext(context, firewallSettings(config), recorded);
  const { firewall, leftovers } = await openEnforcing(kernel);
  return leftovers.length === 0 && holdsUnrecordedList(context.paths, firewall);
}

/** Says why putting the recorded list back would be wrong, so that the disk has to be applied. */
async function reasonToApply(context: Context): Promise<string | undefined> {
  const state = readKernelState(context.paths);
  if (state === "flush") return undefined;
  if (state === "disable") return "kidobo is no longer disabled";
  if (findUndoneTrial(context.paths)) return "a trial is over";
  if (state === "unrecorded" && (await isUnrecordedListIntact(context))) return undefined;
  return state && !readApplied(context.paths) ? "the last change is not on record" : undefined;
}

async function repairNow(context: Context): Promise<boolean> {
  if (readDisabled(context.paths)) return keepUnloaded(context).then(() => false);
  let reason = await reasonToApply(context);
  if (!reason) {
    const loss = await findLoss(context);
    if (!loss) return false;
    if (await restore(context, loss)) return true;
    reason = `something else has changed the firewall (${loss.problem})`;
  }
  context.log.warn(`${reason}; applying the lists from the disk`);
  await applyNow(context, {}).catch(async (error) => {
    await restoreIfLost(context);
    throw error;
  });
  return true;
}

/** Returns whether it repaired anything. While all is well, it takes no lock and writes nothing. */
export async function repair(context: Context): Promise<boolean> {
  saveMarkersToDisk(context.paths.markerDirectories);
  const isInDoubt =
    readDisabled(context.paths) ?? (await reasonToApply(context)) ?? (await findLoss(context));
  return isInDoubt ? withLock(context, "apply", () => repairNow(context)) : false;
}

/**
 * Creates empty sets at boot, since saved rules that name them load before kidobo's list does. A
 * broken config does not stop it.
 */
export async function createSetsOnly(context: Context): Promise<void> {
  const config = configIfValid(context);
  const none = { ...firewallSettings(defaultConfig()), families: [] };
  const recorded = readRecord(context.paths).applied?.settings ?? none;
  await createSetsForSavedRules(
    firewallContext(context, config ? firewallSettings(config) : recorded),
  );
}
