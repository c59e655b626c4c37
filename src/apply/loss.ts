/** Finds out whether a repair has work to do. It takes no lock, and changes neither disk nor kernel. */

import { FAMILIES, type Family } from "../cidr/engine.ts";
import { type Context, configIfValid } from "../config/context.ts";
import type { Paths } from "../config/paths.ts";
import { firewallSettings } from "../config/settings.ts";
import {
  describeLeftovers,
  findLeftovers,
  firewallContext,
  openEnforcing,
  openFirewall,
} from "../firewall/backends.ts";
import type { Firewall } from "../firewall/firewall.ts";
import type { Probe } from "../firewall/netlink.ts";
import { findUndoneTrial, readPins } from "../pins/pins.ts";
import {
  type Applied,
  isStillLive,
  readApplied,
  readRecord,
  recordedContext,
} from "../record/record.ts";
import { holdsUnrecordedList, readKernelState } from "../record/state.ts";
import { readDisabled } from "../record/switch.ts";
import { describeError } from "../system/errors.ts";
import { unsavedMarkers } from "../system/marker-files.ts";
import { isWithin } from "../system/time.ts";
import { noteLook } from "./last-look.ts";

export interface LostBlocking {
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
  const { countsInCopy } = await import("../drops/move.ts");
  const isCopy = await countsInCopy(context, firewall).catch(() => false);
  return isCopy ? "the tally of drops is a saved copy" : undefined;
}

/**
 * Finds how the kernel differs from what was applied. Entries that `ipset.timeout` has let expire
 * are no loss.
 */
export async function findLoss(
  context: Context,
  options: { readonly applied?: Applied; readonly isGlance?: boolean } = {},
): Promise<LostBlocking | undefined> {
  const record = readRecord(context.paths);
  const { applied = readApplied(context.paths, record), isGlance } = options;
  if (!applied?.settings) return undefined;
  const { families, timeoutSecs } = applied.settings;
  if (timeoutSecs > 0 && !isWithin(record.succeededAt, timeoutSecs, Date.now())) return undefined;
  const firewall = await openFirewall({
    ...recordedContext(context, applied.settings, record),
    isGlance,
  });
  const problem =
    families.map((family) => problemOf(applied, firewall, family)).find(Boolean) ??
    describeLeftovers(await findLeftovers(firewall.context)) ??
    (isGlance ? undefined : await tallyProblem(context, firewall));
  return problem ? { applied, firewall, problem } : undefined;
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
export async function reasonToApply(context: Context): Promise<string | undefined> {
  const state = readKernelState(context.paths);
  if (state === "flush") return undefined;
  if (state === "disable") return "kidobo is no longer disabled";
  if (findUndoneTrial(context.paths)) return "a trial is over";
  if (state === "unrecorded" && (await isUnrecordedListIntact(context))) return undefined;
  return state && !readApplied(context.paths) ? "the last change is not on record" : undefined;
}

export async function isInDoubt(context: Context, isGlance = false): Promise<boolean> {
  return Boolean(
    readDisabled(context.paths) ??
      (await reasonToApply(context)) ??
      (await findLoss(context, { isGlance })),
  );
}

/**
 * The timer's question. A failure counts as yes, so that the repair meets it too and reports it. A
 * no is noted under `stamp`, unless the mere passing of time could change it.
 */
export async function isRepairDue(context: Context, stamp: string | undefined): Promise<boolean> {
  const { paths, log } = context;
  try {
    if (unsavedMarkers(paths.markerDirectories).length > 0) return true;
    const isTrialWaiting = readPins(paths).waiting !== undefined;
    if (await isInDoubt(context, true)) return true;
    if (stamp && !isTrialWaiting) noteLook(paths, { stamp, probes: await probesOfSets(paths) });
    return false;
  } catch (error) {
    log.debug(describeError(error));
    return true;
  }
}

async function probesOfSets(paths: Paths): Promise<Probe[]> {
  const applied = readApplied(paths);
  if (applied?.backend !== "ipset") return [];
  const { probesOf } = await import("../firewall/ipset/glance.ts");
  return FAMILIES.flatMap((family) => {
    const set = applied.families[family];
    return set ? probesOf(family, set) : [];
  });
}
