/** What a sync would do: the same sources, policy and refusals, with no lock, tool or write. */

import { countEntries } from "../apply/capacity.ts";
import { applyRefusal } from "../apply/lockout.ts";
import { type Family, NO_NETWORKS } from "../cidr/engine.ts";
import type { Network } from "../cidr/network.ts";
import { countPrefixes, overlaps } from "../cidr/sets.ts";
import type { Context } from "../config/context.ts";
import { fetchFeeds } from "../fetch/fetch.ts";
import { changeBetween, type ListChange } from "../history/changes.ts";
import type { Decision } from "../policy/decide.ts";
import { readAppliedList } from "../record/record.ts";
import { warnIfDisabled } from "../record/switch.ts";
import { sshAddresses } from "../sources/host-guard.ts";
import { type Inputs, readInputs, requireOpenLists } from "../sources/inputs.ts";
import { decideOn } from "../sources/policy.ts";
import { inputWarnings } from "../sources/report.ts";
import type { SyncOptions } from "./sync.ts";

export interface Preview extends ListChange {
  readonly inputs: Inputs;
  readonly decision: Decision;
  readonly counts: Record<Family, number>;
  /** Whether a loaded list is on record. Without one, everything counts as newly blocked. */
  readonly hasBaseline: boolean;
  /** The address of this SSH connection, if the change would block it. */
  readonly cutOff?: Network;
}

/** `setup` passes its own `onDisk`, made from a config and lists that are not written yet. */
export async function previewSync(
  context: Context,
  options: SyncOptions & { readonly saves?: "later" | "never"; readonly retryCommand?: string },
  onDisk = readInputs(context),
): Promise<Preview> {
  const { engine, log } = context;
  const { config } = onDisk;
  const fetching = { saves: "never", ...options } as const;
  const inputs = { ...onDisk, feeds: await fetchFeeds(context, config, onDisk.feeds, fetching) };
  requireOpenLists(inputs, options.retryCommand);
  warnIfDisabled(context);
  const own = sshAddresses(context);
  const decision = decideOn(context, inputs, { except: own });
  for (const warning of [...inputWarnings(context, inputs), ...decision.warnings])
    log.warn(warning);

  const { effective } = decision;
  const applied = readAppliedList(context);
  const change = changeBetween(engine, applied ?? NO_NETWORKS, effective);
  const cutOff = own.find((address) => overlaps(engine, change.blocked, address));
  if (cutOff && !options.allowLockout) {
    const { message, hint = "" } = applyRefusal(engine, config, decision, cutOff);
    log.warn(`a sync would refuse: ${message}`, hint);
  }
  const counts = await countEntries(config, (family) =>
    countPrefixes(engine, family, effective[family]),
  );
  const hasBaseline = applied !== undefined;
  return { inputs, decision, counts, hasBaseline, ...change, cutOff };
}
