/** The firewall's side of an apply. */

import { FAMILIES, type Family, type Networks } from "../cidr/engine.ts";
import { findLeftovers, isEnforcing, openOthers, otherBackends } from "../firewall/backends.ts";
import { findChange } from "../firewall/change.ts";
import type { Firewall, FirewallContext, KernelChanges } from "../firewall/firewall.ts";
import { joined } from "../policy/split.ts";
import type { NextList } from "../record/list.ts";
import {
  type Applied,
  describeLoaded,
  isAsRecorded,
  type LoadedSet,
  wasLoaded,
} from "../record/record.ts";
import { describeError } from "../system/errors.ts";

type OtherBackends = Pick<Applied, "formerBackend" | "closedBackends">;

/**
 * Removes kidobo from the back ends that are not in use. One that cannot be removed is recorded, so
 * that the next apply tries again.
 */
async function removeOthers(context: FirewallContext, former?: string): Promise<OtherBackends> {
  const { log } = context;
  const others = await openOthers(context);
  const closedBackends = otherBackends(context).filter(
    (name) => !others.some((other) => other.context.settings.backend === name),
  );
  let formerBackend: string | undefined = closedBackends.find((name) => name === former);
  if (formerBackend) {
    log.warn(
      `the ${formerBackend} back end stays, and may still drop its old list: its tools do not run`,
      "Install them or allow them in sudoers, and sync again.",
    );
  }
  for (const other of others) {
    const { backend } = other.context.settings;
    if (isEnforcing(other)) log.news(`removing the ${backend} back end`);
    for (const failure of await other.remove()) {
      log.warn(`the ${backend} back end stays: ${describeError(failure)}`);
      formerBackend = backend;
    }
  }
  return { formerBackend, closedBackends };
}

/**
 * Changes a few entries of live sets that are as the record says. Returns their new records, or
 * undefined if the sets have to be reloaded.
 */
async function changeInPlace(
  firewall: Firewall,
  applied: Applied,
  list: NextList,
  families: readonly Family[],
): Promise<Applied["families"] | undefined> {
  const { engine, log, signal } = firewall.context;
  if (!list.versus) return undefined;
  const steps = [];
  for (const family of families) {
    const { layout, loadedAt = 0, patches = [] } = applied.families[family] ?? {};
    const lists = list.versus.map((set) => set[family]);
    const change = findChange(engine, family, lists, list.facts[family].prefixCounts, patches);
    const write = change && (await firewall.planChange(change, layout));
    if (!write) return undefined;
    steps.push({ family, write, kept: { layout, loadedAt, patches: change.patches } });
  }

  const changed: Partial<Record<Family, LoadedSet>> = {};
  try {
    for (const { family, write, kept } of steps) {
      await write();
      log.debug(`IPv${family}: changed in place`);
      changed[family] = { ...describeLoaded(firewall, family, list), ...kept };
    }
    return changed;
  } catch (error) {
    signal.throwIfAborted();
    log.warn(`reloading, since a change in place failed: ${describeError(error)}`);
    return undefined;
  }
}

interface EnforceOptions {
  /** What the last apply left in the kernel, even if the kernel has moved on since. */
  readonly last: Applied | undefined;
  /** This is `last` if the kernel was known to hold that when this run began. */
  readonly known: Applied | undefined;
  readonly force?: boolean;
}

/** Updates the sets that are not current, or with `force` all of them, and then the rules. */
export async function enforce(
  firewall: Firewall,
  list: NextList,
  { last, known, force }: EnforceOptions,
): Promise<KernelChanges & { applied: Applied }> {
  const { context } = firewall;
  const { settings } = context;
  const { backend } = settings;
  const isKnown = (family: Family): boolean =>
    !force && known !== undefined && isAsRecorded(known, firewall, family);
  const stale = settings.families.filter(
    (family) => !isKnown(family) || !wasLoaded(known, settings, family, list),
  );
  const former = last?.backend === backend ? last.formerBackend : last?.backend;
  // Opening the other back ends starts their tools, so a routine apply only looks for leftovers.
  // It looks first, because a question that follows a change of nftables has to wait.
  const isRoutine = known?.closedBackends && !former && !force;
  const hasLeftovers = isRoutine && (await findLeftovers(context)).length > 0;

  const mayPatch = known && stale.length > 0 && stale.every(isKnown);
  const patched = mayPatch ? await changeInPlace(firewall, known, list, stale) : undefined;
  const whole = (): Networks => joined(context.engine, list.parts);
  const { layouts, ...changes } = await firewall.apply(whole, patched ? [] : stale);
  const isAlone = isRoutine && !hasLeftovers && !changes.rewired;
  const others = isAlone ? known : await removeOthers(context, former);

  const families = { ...known?.families, ...patched };
  for (const family of changes.reloaded)
    families[family] = { ...describeLoaded(firewall, family, list), layout: layouts?.[family] };
  if (!settings.families.includes(6)) delete families[6];
  // The ban of an address that a feed lists changes the parts of a list, though not its set.
  for (const family of FAMILIES)
    families[family] &&= { ...families[family], ...list.facts[family] };
  return {
    reloaded: [...new Set([...stale, ...changes.reloaded])],
    rewired: changes.rewired || Boolean(hasLeftovers),
    applied: { ...others, backend, settings, families },
  };
}
