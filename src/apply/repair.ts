/** Brings back the blocking that another tool has removed, and finishes what a run left undone. */

import { type Context, configIfValid, orWarn } from "../config/context.ts";
import { defaultConfig } from "../config/schema.ts";
import { firewallSettings } from "../config/settings.ts";
import { moveDrops } from "../drops/move.ts";
import { firewallContext } from "../firewall/backends.ts";
import { createSetsForSavedRules } from "../firewall/ipset/boot.ts";
import { holds } from "../policy/split.ts";
import { nextList, readPartsOf } from "../record/list.ts";
import { readApplied, readRecord, updateRecord } from "../record/record.ts";
import { readKernelState } from "../record/state.ts";
import { readDisabled } from "../record/switch.ts";
import { loginAddresses, sshAddresses } from "../sources/host-guard.ts";
import { describeError } from "../system/errors.ts";
import { withLock } from "../system/lock.ts";
import { saveMarkersToDisk } from "../system/marker-files.ts";
import { applyNow } from "./apply.ts";
import { enforce } from "./enforce.ts";
import { findLoss, isInDoubt, type LostBlocking, reasonToApply } from "./loss.ts";
import { keepUnloaded } from "./unload.ts";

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
    const loss = await findLoss(
      context,
      isUnfinished ? { applied: readRecord(paths).applied } : {},
    );
    if (loss && (!isUnfinished || isUnwired(loss))) await restore(context, loss);
  } catch (error) {
    // The failure that led here is the one to report.
    context.log.debug(describeError(error));
  }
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
  return (await isInDoubt(context)) && withLock(context, "apply", () => repairNow(context));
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
