/** A change of a few entries, made to the live sets without a reload. */
import type { Family, Networks } from "../cidr/engine.ts";
import type { Paths } from "../config/paths.ts";
import { findChange } from "../firewall/change.ts";
import type { Firewall } from "../firewall/firewall.ts";
import { type Applied, describeLoaded, type LoadedSet, readListOf } from "../record/record.ts";
import { describeError } from "../system/errors.ts";

/**
 * For families whose sets are as the record says. Returns their new records, or undefined if they
 * have to be reloaded.
 */
export async function changeInPlace(
  paths: Paths,
  firewall: Firewall,
  applied: Applied,
  list: Networks,
  families: readonly Family[],
): Promise<Applied["families"] | undefined> {
  const { engine, log, signal } = firewall.context;
  const old = readListOf(paths, applied);
  if (!old) return undefined;
  const steps = [];
  for (const family of families) {
    const { layout, loadedAt = 0, patches = [] } = applied.families[family] ?? {};
    const change = findChange(engine, family, [old[family], list[family]], patches);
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
