/** The first half of an apply: what the kernel is to hold, or a refusal. It changes nothing. */

import { version } from "../../package.json";
import type { Family, Networks } from "../cidr/engine.ts";
import { overlaps } from "../cidr/sets.ts";
import type { Context } from "../config/context.ts";
import { firewallSettings } from "../config/settings.ts";
import { openFirewall } from "../firewall/backends.ts";
import type { Firewall } from "../firewall/firewall.ts";
import { digestOf } from "../history/contents.ts";
import { toStored } from "../history/snapshot.ts";
import { type Decision, decide, type Policy, sourcesOf } from "../policy/decide.ts";
import {
  isStillLive,
  readApplied,
  readAppliedList,
  readRecord,
  recordedContext,
} from "../record/record.ts";
import { sshAddresses } from "../sources/host-guard.ts";
import { type Inputs, requireSafelists, toPolicy } from "../sources/inputs.ts";
import { sha256Of, statIfPresent } from "../system/files.ts";
import { plural } from "../system/text.ts";
import { countEntries, requireCapacity } from "./capacity.ts";
import { applyRefusal, lockoutError } from "./lockout.ts";
import { describeInputs, reportDecision } from "./report.ts";

interface Outcome {
  /** The effective list. */
  readonly list: Networks;
  /** A hash of everything that the list was made from. */
  readonly digest: string;
  /** The list was read back from the last apply. */
  readonly isRemembered: boolean;
  decision(): Decision;
}

export interface Plan extends Outcome {
  readonly inputs: Inputs;
  readonly policy: Policy;
  readonly firewall: Firewall;
  readonly counts: Record<Family, number>;
}

export interface PlanOptions {
  readonly allowLockout?: boolean;
  /** For a change that is not saved yet: what a refusal says, such as "Nothing was changed." */
  readonly ifRefused?: string;
}

function planDigest(policy: Policy, description: string): string {
  const sources = sourcesOf(policy).map((source) => toStored(source, digestOf(source.entries)));
  return sha256Of([version, JSON.stringify([sources, policy.minPrefix, policy.ipv6]), description]);
}

/**
 * Runs the policy and reports on it. A timer's sync mostly has the very inputs of the last one:
 * then the list is read back, and nothing is said twice.
 */
function runPolicy(context: Context, inputs: Inputs, policy: Policy): Outcome {
  const { engine, log, paths } = context;
  const last = readRecord(paths);
  const digest = planDigest(policy, describeInputs(context, inputs));
  const isRepeat = digest === last.planDigest && !last.error;
  const isWatched = log.isLive || log.isVerbose;
  const list = isRepeat && !isWatched ? readAppliedList(paths) : undefined;
  if (list) {
    let made: Decision | undefined;
    return { list, digest, isRemembered: true, decision: () => (made ??= decide(engine, policy)) };
  }

  if (last.localBans && !statIfPresent(paths.blocklist))
    log.warn(`${paths.blocklist} is gone, and with it ${plural(last.localBans, "ban")}`);
  const start = performance.now();
  const decision = decide(engine, policy);
  reportDecision(context, inputs, decision, performance.now() - start);
  return { list: decision.effective, digest, isRemembered: false, decision: () => decision };
}

/** The caller holds the apply lock, and has read the inputs under it. */
export async function makePlan(
  context: Context,
  inputs: Inputs,
  { allowLockout, ifRefused }: PlanOptions,
): Promise<Plan> {
  const { engine } = context;
  const { config } = inputs;
  const firewall = await openFirewall(recordedContext(context, firewallSettings(config)));
  requireSafelists(inputs);
  const own = sshAddresses(context);
  const isBlocking = (family: Family): boolean => firewall.state(family).isBlocking;
  const known = readApplied(context.paths);
  const isInForce = (family: Family): boolean =>
    isBlocking(family) && known !== undefined && isStillLive(known, firewall, family);
  const policy = toPolicy(context, inputs, { logins: { except: own, isBlocking: isInForce } });
  const outcome = runPolicy(context, inputs, policy);

  const counts = await countEntries(engine, config, outcome.list);
  requireCapacity(engine, config, counts, outcome.decision);
  for (const address of allowLockout ? [] : own) {
    if (!overlaps(engine, outcome.list, address)) continue;
    if (isBlocking(address.family) && (await firewall.holds(address))) continue;
    if (ifRefused) throw lockoutError(engine, outcome.decision(), address, ifRefused);
    throw applyRefusal(engine, config, outcome.decision(), address);
  }
  return { ...outcome, inputs, policy, firewall, counts };
}
