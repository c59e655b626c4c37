import type { Network } from "../cidr/network.ts";
import { overlaps } from "../cidr/sets.ts";
import type { Context } from "../config/context.ts";
import { loadConfig } from "../config/load.ts";
import { firewallSettings } from "../config/settings.ts";
import type { FeedState } from "../feeds/state.ts";
import { describeLeftovers, type Enforcing, openEnforcing } from "../firewall/backends.ts";
import type { Firewall, FirewallSettings, Hook } from "../firewall/firewall.ts";
import { type DetailedExplanation, explainAll } from "../lookup/explain.ts";
import { recordedContext } from "../record/record.ts";
import { type Disabled, readDisabled } from "../record/switch.ts";
import { openSources } from "../sources/consulted.ts";
import { findMissingOpenList } from "../sources/inputs.ts";
import { withStandIns } from "../sources/stand-ins.ts";
import { describeWithHint } from "../system/errors.ts";
import { coverageWarnings } from "./coverage.ts";
import { type Limits, limitsOf } from "./limits.ts";
import type { Warning } from "./warnings.ts";

interface LiveVerdict {
  readonly verdict: "blocked" | "not_blocked" | "unknown";
  readonly detail: string;
}

async function askFirewall(firewall: Firewall, address: Network): Promise<LiveVerdict> {
  const { wiring, problem, isBlocking } = firewall.state(address.family);
  if (wiring === "absent")
    return {
      verdict: "not_blocked",
      detail: `no rule of kidobo's sees IPv${address.family} packets`,
    };
  if (!(await firewall.holds(address)))
    return { verdict: "not_blocked", detail: "it is not in the live set" };
  const doubt = problem ?? "kidobo makes no rule, and does not read yours";
  if (!isBlocking) return { verdict: "unknown", detail: `it is in the live set, but ${doubt}` };
  return {
    verdict: "blocked",
    detail: `it is in the live set, and ${problem ?? "the wiring is right"}`,
  };
}

/**
 * Asks the back end in use, and any other that has rules left over. A packet that one of them drops
 * is blocked, whatever the others do.
 */
async function askAll({ firewall, leftovers }: Enforcing, address: Network): Promise<LiveVerdict> {
  const answers = [await askFirewall(firewall, address)];
  for (const other of leftovers) {
    const { verdict } = await askFirewall(other, address);
    answers.push({ verdict, detail: `${describeLeftovers([other])}, and their set holds it` });
  }
  const withVerdict = (wanted: string): LiveVerdict | undefined =>
    answers.find(({ verdict }) => verdict === wanted);
  return withVerdict("blocked") ?? withVerdict("unknown") ?? answers[0];
}

/** If outward packets are blocked too, no connection is opened that could get a reply. */
function passesReplies({ allowReplies, hooks }: FirewallSettings): boolean {
  const isOneWay = (inward: Hook, outward: Hook): boolean =>
    hooks.includes(inward) && !hooks.includes(outward);
  return allowReplies && (isOneWay("input", "output") || isOneWay("forward", "forward-out"));
}

export interface CheckResult extends LiveVerdict {
  /** What the lists say. */
  readonly explanation: DetailedExplanation;
  /** Whether the next sync will change the verdict. It is null if that cannot be told. */
  readonly pending: boolean | null;
  readonly limits: Limits | null;
  /** Whether the address is blocked, but may answer a connection that this host opened. */
  readonly repliesPass: boolean;
  readonly disabled: Disabled | undefined;
  readonly warnings: readonly Warning[];
}

/** Whether a feed whose cache is gone had the address. The next sync fetches that feed again. */
function isInLostFeed(context: Context, feeds: readonly FeedState[], address: Network): boolean {
  const lost = feeds.filter(({ feed, entries }) => feed.role === "blocklist" && !entries);
  return withStandIns(context, lost).some(
    ({ entries }) => entries && overlaps(context.engine, entries, address),
  );
}

/** The verdict is the kernel's. The lists on disk only say why. */
export async function checkAddress(context: Context, address: Network): Promise<CheckResult> {
  const config = loadConfig(context.paths.config);
  const sources = openSources(context, config);
  for (const problem of [...sources.warnings, ...sources.errors]) context.log.warn(problem);
  const [explanation] = explainAll(context.engine, sources.policy(), [address]);
  const settings = firewallSettings(config);
  let firewall: Firewall | undefined;
  let live: LiveVerdict;
  try {
    const enforcing = await openEnforcing(recordedContext(context, settings));
    firewall = enforcing.firewall;
    live = await askAll(enforcing, address);
  } catch (error) {
    context.signal.throwIfAborted();
    live = { verdict: "unknown", detail: describeWithHint(error) };
  }
  const disabled = readDisabled(context.paths);
  const isBlocked = live.verdict === "blocked";
  const isToBlock = explanation.verdict === "blocked" && !disabled;
  const feeds = sources.inputs?.feeds ?? [];
  const awaitsFetch =
    isBlocked &&
    !disabled &&
    explanation.verdict === "not_listed" &&
    isInLostFeed(context, feeds, address);
  const isKnown = live.verdict !== "unknown" && !findMissingOpenList(feeds) && !awaitsFetch;
  const pending = isKnown ? isBlocked !== isToBlock : null;
  const repliesPass = isBlocked && passesReplies(settings);
  const limits = limitsOf(config);
  const warnings = coverageWarnings(settings, firewall);
  return { ...live, explanation, pending, limits, repliesPass, disabled, warnings };
}
