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
  type Applied,
  type ApplyRecord,
  isStillLive,
  readApplied,
  readListOf,
  readRecord,
  recordedContext,
} from "../record/record.ts";
import { sshAddresses } from "../sources/host-guard.ts";
import { type Inputs, requireOpenLists, toPolicy } from "../sources/inputs.ts";
import { describeFeed, describeTextFiles, inputWarnings } from "../sources/report.ts";
import { sha256Of, statIfPresent } from "../system/files.ts";
import { plural } from "../system/text.ts";
import { countEntries, requireCapacity } from "./capacity.ts";
import { applyRefusal, lockoutError } from "./lockout.ts";
import { reportDecision, reportSources, reportWarnings } from "./report.ts";

/** What a plan is made from. */
interface PlanBasis {
  readonly inputs: Inputs;
  readonly policy: Policy;
  /** The record of the last apply. The apply lock keeps it from changing, so it is read once. */
  readonly record: ApplyRecord;
  /** What the kernel is known to hold. It is undefined if the record cannot be believed. */
  readonly known: Applied | undefined;
}

interface PolicyResult {
  /** The effective list. */
  readonly list: Networks;
  /** A hash of everything that the list was made from. */
  readonly digest: string;
  /** The inputs are those of the last apply, so its list was read back and not computed. */
  readonly isReused: boolean;
  readonly warningDigests: ApplyRecord["warningDigests"];
  /** For a reused list, the policy runs only if this is called. */
  decision(): Decision;
}

export interface Plan extends PlanBasis, PolicyResult {
  readonly firewall: Firewall;
  readonly counts: Record<Family, number>;
}

export interface PlanOptions {
  /**
   * A sync has had its chance to fetch, so it takes a feed without a cache as empty, and reports on
   * every feed. Any other apply gives that feed the list that it last had, and says only what is new.
   */
  readonly isSync?: boolean;
  /** Reloads the sets even if they are current, and reports even if nothing is new. */
  readonly force?: boolean;
  readonly allowLockout?: boolean;
  /**
   * A caller that saves its change only if it can be applied gives the sentence that a refusal then
   * says, such as "Nothing was changed."
   */
  readonly ifRefused?: string;
}

/** The hash also covers what is said of the inputs, so that a new warning is never skipped. */
function planDigest({ inputs, policy }: PlanBasis, warnings: readonly string[]): string {
  const sources = sourcesOf(policy).map((source) => toStored(source, digestOf(source.entries)));
  const said = [describeTextFiles(inputs), inputs.feeds.map(describeFeed), warnings];
  const decidedOn = [sources, policy.minPrefix, policy.ipv6];
  return sha256Of([version, JSON.stringify(decidedOn), JSON.stringify(said)]);
}

/**
 * Runs the policy and reports on it. A timer's sync mostly has the same inputs as the last one.
 * Then the list is read back, and the log is spared the same report.
 */
function runPolicy(
  context: Context,
  basis: PlanBasis,
  { isSync, force }: PlanOptions,
): PolicyResult {
  const { engine, log, paths } = context;
  const { inputs, policy, record, known } = basis;
  const warnings = inputWarnings(context, inputs);
  const digest = planDigest(basis, warnings);
  const isRepeat = digest === record.planDigest && !record.error;
  const isWatched = force || log.isLive || log.isVerbose;
  const list = isRepeat && !isWatched ? readListOf(paths, known) : undefined;
  if (list) {
    let made: Decision | undefined;
    const decision = (): Decision => (made ??= decide(engine, policy));
    return { list, digest, isReused: true, warningDigests: record.warningDigests, decision };
  }

  if (record.localBans && !statIfPresent(paths.blocklist))
    log.warn(`${paths.blocklist} is gone, and with it ${plural(record.localBans, "ban")}`);
  const start = performance.now();
  const decision = decide(engine, policy);
  const elapsedMs = performance.now() - start;
  const reportsAll = isSync || log.isVerbose;
  if (reportsAll) reportSources(context, inputs);
  const said = isSync ? [] : record.warningDigests;
  const warningDigests = reportWarnings(log, inputs, [...warnings, ...decision.warnings], said);
  if (reportsAll) reportDecision(context, inputs, decision, elapsedMs);
  return {
    list: decision.effective,
    digest,
    isReused: false,
    warningDigests,
    decision: () => decision,
  };
}

/** The caller holds the apply lock, and has read the inputs under it. */
export async function makePlan(
  context: Context,
  inputs: Inputs,
  options: PlanOptions,
): Promise<Plan> {
  const { allowLockout, ifRefused } = options;
  const { engine, paths } = context;
  const { config } = inputs;
  const record = readRecord(paths);
  const known = readApplied(paths, record);
  const firewall = await openFirewall(recordedContext(context, firewallSettings(config), record));
  requireOpenLists(inputs);
  const own = sshAddresses(context);
  const isBlocking = (family: Family): boolean => firewall.state(family).isBlocking;
  const isInForce = (family: Family): boolean =>
    isBlocking(family) && known !== undefined && isStillLive(known, firewall, family);
  const policy = toPolicy(context, inputs, { logins: { except: own, isBlocking: isInForce } });
  const basis = { inputs, policy, record, known };
  const result = runPolicy(context, basis, options);

  const counts = await countEntries(engine, config, result.list);
  requireCapacity(engine, config, counts, result.decision);
  for (const address of allowLockout ? [] : own) {
    if (!overlaps(engine, result.list, address)) continue;
    // An address that the kernel blocks already cannot be cut off by this apply.
    if (isBlocking(address.family) && (await firewall.holds(address))) continue;
    if (ifRefused) throw lockoutError(engine, result.decision(), address, ifRefused);
    throw applyRefusal(engine, config, result.decision(), address);
  }
  return { ...basis, ...result, firewall, counts };
}
