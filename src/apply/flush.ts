/** Takes kidobo out of the kernel: `flush` until the next apply, and `disable` until `enable`. */

import { FAMILIES } from "../cidr/engine.ts";
import {
  type Context,
  configIfValid,
  configOrNothing,
  orWarn,
  withApplyLock,
  withEditLock,
  withSyncLock,
} from "../config/context.ts";
import { type Config, defaultConfig } from "../config/schema.ts";
import { firewallSettings } from "../config/settings.ts";
import { cachedStems, pruneCaches, readMeta } from "../feeds/cache.ts";
import { NAME_SCHEME } from "../feeds/feed.ts";
import { firewallContext, openEnforcing, openFirewall, openOthers } from "../firewall/backends.ts";
import type { Firewall, FirewallContext, FirewallSettings } from "../firewall/firewall.ts";
import type { Pause } from "../history/pauses.ts";
import { markUndone, readPinFile } from "../history/pins.ts";
import { readRecord, recordedContext, updateRecord, wasEverLoaded } from "../record/record.ts";
import { readKernelState, setKernelState } from "../record/state.ts";
import { readDisabled, renewSwitch } from "../record/switch.ts";
import { setListsAside } from "../sources/stand-ins.ts";
import { describeError, KidoboError } from "../system/errors.ts";
import { removeFile } from "../system/files.ts";

/** The way out of a lock-out must not depend on a config that someone has just broken. */
export const WITHOUT_CONFIG = "Removing what the rules and the last sync show to be kidobo's.";

/** Without a config: those of the last apply, or else a back end whose tools are here. */
function guessSettings(context: Context): FirewallSettings {
  const { applied } = readRecord(context.paths);
  const defaults = firewallSettings(defaultConfig());
  const hasIpset = firewallContext(context, defaults).tools.find("ipset");
  const backend = applied?.backend ?? (hasIpset ? "ipset" : "nftables");
  return applied?.settings ?? { ...defaults, backend };
}

function kernelOf(context: Context, config: Config | undefined): FirewallContext {
  return recordedContext(context, config ? firewallSettings(config) : guessSettings(context));
}

/** A trial cannot be confirmed once its change is out of the kernel. */
function endTrial(context: Context): Promise<void> {
  return withEditLock(context, () => {
    const { trial } = readPinFile(context.paths);
    if (trial) markUndone(context.paths, trial);
  });
}

/** From every back end. It goes on past failures, and throws at the end if anything remains. */
async function unload(context: Context, kernel: FirewallContext, by: Pause["by"]): Promise<void> {
  const { log, paths } = context;
  const { applied } = readRecord(paths);
  // Where nothing was ever loaded, no repair would load it, and so a flush need leave no file.
  if (wasEverLoaded(paths) || by === "disable")
    await orWarn(context, () => setKernelState(context, by));
  const failures: unknown[] = [];
  const configured = await openFirewall(kernel).catch((error) => void failures.push(error));
  for (const firewall of [configured, ...(await openOthers(kernel))])
    failures.push(...((await firewall?.remove()) ?? []));
  await orWarn(context, () => endTrial(context));

  for (const failure of failures) log.warn(describeError(failure));
  if (failures.length > 0) {
    const hint = failures.find((failure) => failure instanceof KidoboError)?.hint;
    throw new KidoboError("not everything could be removed", { hint });
  }
  try {
    if (applied) updateRecord(paths, { applied: undefined });
  } catch (error) {
    // The state has voided it already.
    log.debug(describeError(error));
  }
}

/** It fails at once beside a running sync, which would load everything again in a moment. */
export function flushFirewall(context: Context): Promise<void> {
  return withSyncLock(context, 0, () =>
    withApplyLock(context, () => {
      const kernel = kernelOf(context, configIfValid(context, WITHOUT_CONFIG));
      return unload(context, kernel, readDisabled(context.paths) ? "disable" : "flush");
    }),
  );
}

/** A rule or an entry. An empty set does not count: saved rules may need it in order to load. */
export function holdsAnything(firewall: Firewall): boolean {
  const makesRules = firewall.context.settings.hooks.length > 0;
  return FAMILIES.some((family) => {
    const { wiring, entries } = firewall.state(family);
    return Boolean(entries) || (makesRules && wiring !== "absent");
  });
}

/** While disabled, for the holder of the apply lock. It also removes what saved rules bring back. */
export async function keepUnloaded(context: Context): Promise<void> {
  const { log, paths } = context;
  if (readDisabled(paths)?.isInMemory)
    await withEditLock(context, () => renewSwitch(paths)).catch((error) =>
      log.debug(describeError(error)),
    );
  const kernel = kernelOf(context, configOrNothing(context));
  if (readKernelState(paths) === "disable") {
    const { firewall } = await openEnforcing(kernel);
    if (!holdsAnything(firewall)) return;
    log.warn("kidobo is disabled, so its rules are removed again");
  }
  await unload(context, kernel, "disable");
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
