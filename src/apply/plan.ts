/** The first half of an apply: what the kernel is to hold, or a refusal. It changes nothing. */

import type { Family } from "../cidr/engine.ts";
import type { Network } from "../cidr/network.ts";
import type { Context } from "../config/context.ts";
import { firewallSettings } from "../config/settings.ts";
import { openFirewall } from "../firewall/backends.ts";
import type { Firewall } from "../firewall/firewall.ts";
import { type Decision, decide } from "../policy/decide.ts";
import { holds, type SplitList } from "../policy/split.ts";
import { type NextList, nextList, readPartsOf } from "../record/list.ts";
import { isStillLive, readApplied, readRecord, recordedContext } from "../record/record.ts";
import { sshAddresses } from "../sources/host-guard.ts";
import { type Inputs, requireOpenLists } from "../sources/inputs.ts";
import { toPolicy } from "../sources/policy.ts";
import { countEntries, requireCapacity } from "./capacity.ts";
import { applyRefusal, lockoutError } from "./lockout.ts";
import {
  type PolicyInputs,
  type PolicyOptions,
  type PolicyResult,
  runPolicy,
} from "./run-policy.ts";

export interface Plan extends PolicyInputs, Pick<PolicyResult, "memo"> {
  readonly list: NextList;
  readonly firewall: Firewall;
  readonly counts: Record<Family, number>;
}

export interface PlanOptions extends PolicyOptions {
  /**
   * The ranges of a ban. Bans come by the hundred and delist nothing, so they leave the tally of
   * drops in the kernel, and a small one only glances at the sets.
   */
  readonly banned?: readonly Network[];
  readonly allowLockout?: boolean;
  /**
   * A caller that saves its change only if it can be applied gives the sentence that a refusal then
   * says, such as "Nothing was changed."
   */
  readonly ifRefused?: string;
}

const MOST_GLANCED_BANS = 16;

/**
 * The ban of an address that is listed already changes no set, so the kernel has to show it there.
 * Through sudo, asking could take seconds.
 */
async function lacksABan(
  firewall: Firewall,
  recorded: SplitList | undefined,
  banned: readonly Network[],
): Promise<boolean> {
  if (!recorded || !firewall.context.usesNetlink()) return false;
  for (const range of banned) {
    const address = { ...range, last: range.first };
    if (holds(recorded, address) && !(await firewall.holds(address))) return true;
  }
  return false;
}

/** The caller holds the apply lock, and has read the inputs under it. */
export async function makePlan(
  context: Context,
  inputs: Inputs,
  options: PlanOptions,
): Promise<Plan> {
  const { allowLockout, ifRefused, banned } = options;
  const { engine, paths } = context;
  const { config } = inputs;
  const record = readRecord(paths);
  const known = readApplied(paths, record);
  const kernel = recordedContext(context, firewallSettings(config), record);
  const isGlance = known && banned && banned.length <= MOST_GLANCED_BANS;
  const firewall = await openFirewall({ ...kernel, isGlance });
  requireOpenLists(inputs);
  const own = sshAddresses(context);
  const isBlocking = (family: Family): boolean => firewall.state(family).isBlocking;
  const isInForce = (family: Family): boolean =>
    isBlocking(family) && known !== undefined && isStillLive(known, firewall, family);
  const policy = toPolicy(context, inputs, { logins: { except: own, isBlocking: isInForce } });
  const basis = { inputs, policy, record, known };
  const { parts, memo } = runPolicy(context, basis, options);
  const list = nextList(context, record.applied, parts);

  // Only a refusal needs the decision on the whole policy, to name the lists behind it.
  const decision = (): Decision => decide(engine, policy);
  const counts = await countEntries(config, (family) => list.facts[family].prefixCounts);
  requireCapacity(engine, config, counts, decision);
  for (const address of allowLockout ? [] : own) {
    if (!holds(parts, address)) continue;
    // An address that the kernel blocks already cannot be cut off by this apply.
    if (isBlocking(address.family) && (await firewall.holds(address))) continue;
    if (ifRefused) throw lockoutError(engine, decision(), address, ifRefused);
    throw applyRefusal(engine, config, decision(), address);
  }
  const isAmiss = isGlance && (await lacksABan(firewall, readPartsOf(paths, known), banned));
  return { ...basis, known: isAmiss ? undefined : known, memo, list, firewall, counts };
}
