/** Runs as much of the policy as the changes since the last apply call for, and reports on it. */

import { version } from "../../package.json";
import type { Context } from "../config/context.ts";
import { toStored } from "../history/snapshot.ts";
import { type Decision, decide, type Policy, sourcesOf } from "../policy/decide.ts";
import { type SplitList, splitPolicy } from "../policy/split.ts";
import { digestOfPart, readPartsOf } from "../record/list.ts";
import type { Applied, ApplyRecord, FeedFindings } from "../record/record.ts";
import type { Inputs } from "../sources/inputs.ts";
import { describeFeed, describeTextFiles, inputWarnings } from "../sources/report.ts";
import { sha256Of, statIfPresent } from "../system/files.ts";
import { expectLongRun } from "../system/garbage.ts";
import { digestOf } from "../system/list-digest.ts";
import { plural } from "../system/text.ts";
import { reportDecisions, reportSources, reportWarnings } from "./report.ts";

export interface PolicyInputs {
  readonly inputs: Inputs;
  readonly policy: Policy;
  /** The record of the last apply. The apply lock keeps it from changing, so it is read once. */
  readonly record: ApplyRecord;
  /** What the kernel is known to hold. It is undefined if the record cannot be believed. */
  readonly known: Applied | undefined;
}

export interface PolicyOptions {
  /**
   * A sync has had its chance to fetch, so it takes a feed without a cache as empty, and reports on
   * every feed. Any other apply gives that feed the list that it last had, and says only what is new.
   */
  readonly isSync?: boolean;
  /** Only a timer's sync has it. That one does not repeat the warnings of the last apply either. */
  readonly maxAgeSecs?: number;
  /** Reloads the sets even if they are current, and reports even if nothing is new. */
  readonly force?: boolean;
}

export interface PolicyResult {
  readonly parts: SplitList;
  /** What the record keeps, to spare the next apply this work. */
  readonly memo: Required<Pick<ApplyRecord, "planDigest" | "warningDigests" | "feedFindings">>;
}

function digestOfPolicy(policy: Policy): string {
  const sources = sourcesOf(policy).map((source) => toStored(source, digestOf(source.entries)));
  return sha256Of([version, JSON.stringify([sources, policy.minPrefix, policy.ipv6])]);
}

function refusalsIn({ blocklists, safelists }: Decision): FeedFindings["refusals"] {
  return Object.fromEntries(
    [...blocklists, ...safelists].map((one) => [one.id, one.ignoredBecause]),
  );
}

/**
 * A timer's sync mostly has the same inputs as the last apply, and a ban the same feeds. What those
 * gave is then read back, and the log is spared the same report.
 */
export function runPolicy(
  context: Context,
  { inputs, policy, record, known }: PolicyInputs,
  { isSync, force, maxAgeSecs }: PolicyOptions,
): PolicyResult {
  const { engine, log, paths } = context;
  const { feedFindings: lastFindings, warningDigests: lastWarnings = [] } = record;
  const halves = splitPolicy(policy);
  const warnings = inputWarnings(context, inputs);
  const inputDigest = digestOfPolicy(halves.feeds);
  // The hash also covers what is said of the inputs, so that a new warning is never skipped.
  const said = [describeTextFiles(inputs), inputs.feeds.map(describeFeed), warnings];
  const planDigest = sha256Of([inputDigest, digestOfPolicy(halves.own), JSON.stringify(said)]);
  const recorded = force || log.isVerbose ? undefined : readPartsOf(paths, known);
  const hasSameFeeds =
    recorded !== undefined &&
    lastFindings?.inputDigest === inputDigest &&
    lastFindings.partDigest === digestOfPart(recorded.feeds);
  const isRepeat = planDigest === record.planDigest && !record.error && !log.isLive;
  if (hasSameFeeds && isRepeat) {
    const memo = { planDigest, warningDigests: lastWarnings, feedFindings: lastFindings };
    return { parts: recorded, memo };
  }

  if (record.localBans && !statIfPresent(paths.blocklist))
    log.warn(`${paths.blocklist} is gone, and with it ${plural(record.localBans, "ban")}`);
  const reportsAll = isSync || log.isVerbose;
  if (reportsAll) reportSources(context, inputs);
  const saidBefore =
    isSync && !maxAgeSecs ? [] : [...lastWarnings, ...(lastFindings?.warningDigests ?? [])];
  const warningDigests = reportWarnings(log, inputs, warnings, saidBefore);
  const start = performance.now();
  // Only feeds and safelists draw warnings from the policy, and the feeds' half has all of those.
  const own = decide(engine, halves.own);
  if (hasSameFeeds && !isSync) {
    const memo = { planDigest, warningDigests, feedFindings: lastFindings };
    return { parts: { feeds: recorded.feeds, own: own.effective }, memo };
  }

  expectLongRun();
  const feeds = decide(engine, halves.feeds);
  const elapsedMs = performance.now() - start;
  const feedFindings = {
    inputDigest,
    partDigest: digestOfPart(feeds.effective),
    warningDigests: reportWarnings(log, inputs, feeds.warnings, saidBefore),
    refusals: refusalsIn(feeds),
  };
  const parts = { feeds: feeds.effective, own: own.effective };
  if (reportsAll) reportDecisions(context, inputs, { feeds, own }, parts, elapsedMs);
  return { parts, memo: { planDigest, warningDigests, feedFindings } };
}
