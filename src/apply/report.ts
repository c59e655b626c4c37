/** The lines that an apply logs. */

import { type Family, totalRanges } from "../cidr/engine.ts";
import { blockCounts, difference } from "../cidr/sets.ts";
import type { Context } from "../config/context.ts";
import type { Firewall, KernelChanges } from "../firewall/firewall.ts";
import { describeEffect, type Effect, hasEffect } from "../history/changes.ts";
import type { Decision } from "../policy/decide.ts";
import { joined, type Split, type SplitList } from "../policy/split.ts";
import type { Inputs } from "../sources/inputs.ts";
import { describeFeed, describeTextFiles, listWarnings } from "../sources/report.ts";
import { sha256 } from "../system/files.ts";
import type { Logger } from "../system/log.ts";
import { plural } from "../system/text.ts";

export interface Stopwatch {
  /** Logs how long the stage took that has just ended. */
  lap(stage: string): void;
  totalMs(): number;
}

export function startStopwatch(log: Logger, isShown = false): Stopwatch {
  const start = performance.now();
  let lapStart = start;
  return {
    totalMs: () => performance.now() - start,
    lap(stage) {
      const elapsed = performance.now() - lapStart;
      (isShown ? log.info : log.trace)(`timer: ${stage} took ${elapsed.toFixed(1)} ms`);
      lapStart += elapsed;
    },
  };
}

export function countLocalBans({ lists }: Inputs): number {
  return lists.find(({ origin }) => origin === "blocklist")?.entryCount ?? 0;
}

export function reportSources({ log }: Context, inputs: Inputs): void {
  // A person watching has seen each fetched feed come in.
  const unreported = inputs.feeds.filter(({ outcome }) => !log.isLive || outcome === "cached");
  for (const line of [
    ...describeTextFiles(inputs),
    ...unreported.flatMap((state) => describeFeed(state) ?? []),
  ])
    log.info(line);
}

/**
 * Returns a hash of each warning. One whose hash is in `said` is not given again, unless it is about
 * a pin or the operator's own lists, which bear on every edit.
 */
export function reportWarnings(
  log: Logger,
  inputs: Inputs,
  warnings: readonly string[],
  said: readonly string[] = [],
): string[] {
  const aboutLists = listWarnings(inputs);
  return warnings.map((warning) => {
    const digest = sha256(warning).slice(0, 16);
    (said.includes(digest) && !aboutLists.includes(warning) ? log.debug : log.warn)(warning);
    return digest;
  });
}

export function reportDecisions(
  { log, engine }: Context,
  inputs: Inputs,
  { feeds, own }: Split<Decision>,
  effective: SplitList,
  elapsedMs: number,
): void {
  const entries = feeds.blocklists.reduce(
    (sum, { entries }) => sum + totalRanges(entries),
    countLocalBans(inputs),
  );
  const asked = joined(engine, { feeds: feeds.listed, own: own.listed });
  const listed = blockCounts(engine, asked);
  const carved = blockCounts(engine, difference(engine, asked, joined(engine, effective)));
  const result = `${listed[4]} IPv4 and ${listed[6]} IPv6 CIDRs in ${Math.ceil(elapsedMs)} ms`;
  log.info(`collapsed ${plural(entries, "entry", "entries")} into ${result}`);
  log.info(`the safelist carved out ${carved[4]} IPv4 and ${carved[6]} IPv6 CIDRs`);
}

export function reportEffect(log: Logger, effect: Effect, checkpoint: number | undefined): void {
  if (checkpoint === undefined && !hasEffect(effect)) return;
  log.news(
    describeEffect(effect) + (checkpoint === undefined ? "" : ` (checkpoint ${checkpoint})`),
  );
}

interface FinishedApply extends KernelChanges {
  readonly inputs: Inputs;
  readonly firewall: Firewall;
  readonly counts: Record<Family, number>;
  readonly totalMs: number;
}

/** Logs the one line that every apply has. The counts are the kernel's own, where it tells them. */
export function reportOutcome(
  log: Logger,
  { inputs, firewall, counts, reloaded, rewired, totalMs }: FinishedApply,
): void {
  const { families } = firewall.context.settings;
  const isQuiet = reloaded.length === 0 && !rewired;
  const failed = inputs.feeds.filter(({ outcome }) => outcome === "failed").length;
  const facts = [
    ...families.map((family) => {
      const entries = plural(firewall.state(family).entries ?? counts[family], "entry", "entries");
      const change = reloaded.includes(family) ? " loaded" : " unchanged";
      return `IPv${family} ${entries}${isQuiet ? "" : change}`;
    }),
    ...(rewired ? ["wiring set"] : []),
    ...(failed > 0 ? [`${plural(failed, "feed")} failed`] : []),
  ];
  (isQuiet && !log.isLive ? log.info : log.success)(
    `${isQuiet ? "unchanged" : "synced"}: ${facts.join(", ")} (${(totalMs / 1000).toFixed(2)}s)`,
  );
}
