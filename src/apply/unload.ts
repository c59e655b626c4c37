/** Takes kidobo out of the kernel, for `flush` and `disable`. */

import { FAMILIES } from "../cidr/engine.ts";
import { type Context, configIfValid, orWarn } from "../config/context.ts";
import { type Config, defaultConfig } from "../config/schema.ts";
import { firewallSettings } from "../config/settings.ts";
import { moveDrops } from "../drops/move.ts";
import { firewallContext, openEnforcing, openFirewall, openOthers } from "../firewall/backends.ts";
import type { Firewall, FirewallContext, FirewallSettings } from "../firewall/firewall.ts";
import type { Pause } from "../history/pauses.ts";
import { endTrial } from "../pins/ending.ts";
import { readRecord, recordedContext, updateRecord, wasEverLoaded } from "../record/record.ts";
import { readKernelState, setKernelState } from "../record/state.ts";
import { describeError, KidoboError } from "../system/errors.ts";

/** The way out of a lock-out must not depend on a config that someone has just broken. */
const WITHOUT_CONFIG = "Removing what the rules and the last sync show to be kidobo's.";

/** The settings of the last apply, or else the defaults with a back end whose tools are here. */
export function guessSettings(context: Context): FirewallSettings {
  const { applied } = readRecord(context.paths);
  const defaults = firewallSettings(defaultConfig());
  const hasIpset = firewallContext(context, defaults).tools.find("ipset");
  const backend = applied?.backend ?? (hasIpset ? "ipset" : "nftables");
  return applied?.settings ?? { ...defaults, backend };
}

function kernelOf(context: Context, config: Config | undefined): FirewallContext {
  return recordedContext(context, config ? firewallSettings(config) : guessSettings(context));
}

/**
 * Removes kidobo from every back end. The caller holds the apply lock. It goes on past failures,
 * and throws at the end if anything remains.
 */
export async function unload(context: Context, by: Pause["by"]): Promise<void> {
  const { log, paths } = context;
  const config = configIfValid(context, WITHOUT_CONFIG);
  const kernel = kernelOf(context, config);
  const { applied } = readRecord(paths);
  // The marker keeps a repair from loading the list again. Where none was ever loaded, a flush
  // needs no marker, and leaves no file behind.
  if (wasEverLoaded(paths) || by === "disable")
    await orWarn(context, () => setKernelState(context, by));
  const failures: unknown[] = [];
  const configured = await openFirewall(kernel).catch((error) => void failures.push(error));
  const firewalls = [...(configured ? [configured] : []), ...(await openOthers(kernel))];
  await moveDrops(context, firewalls, { limits: config?.history, isLastChance: true });
  for (const firewall of firewalls) failures.push(...(await firewall.remove()));
  await orWarn(context, () => endTrial(context));

  for (const failure of failures) log.warn(describeError(failure));
  if (failures.length > 0) {
    const hint = failures.find((failure) => failure instanceof KidoboError)?.hint;
    throw new KidoboError("not everything could be removed", { hint });
  }
  try {
    if (applied) updateRecord(paths, { applied: undefined });
  } catch (error) {
    // The kernel's state already keeps the record from being believed.
    log.debug(describeError(error));
  }
}

/**
 * Whether kidobo has a rule or an entry there. An empty set does not count, since saved rules may
 * need it in order to load.
 */
export function holdsAnything(firewall: Firewall): boolean {
  const makesRules = firewall.context.settings.hooks.length > 0;
  return FAMILIES.some((family) => {
    const { wiring, entries } = firewall.state(family);
    return Boolean(entries) || (makesRules && wiring !== "absent");
  });
}

/** While disabled, removes what saved rules brought back. The caller holds the apply lock. */
export async function keepUnloaded(context: Context): Promise<void> {
  const { log, paths } = context;
  if (readKernelState(paths) === "disable") {
    const { firewall } = await openEnforcing(kernelOf(context, configIfValid(context)));
    if (!holdsAnything(firewall)) return;
    log.warn("kidobo is disabled, so its rules are removed again");
  }
  await unload(context, "disable");
}
