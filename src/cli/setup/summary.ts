/** What `setup` says before it changes anything, and after. */

import { totalRanges } from "../../cidr/engine.ts";
import { addressesIn } from "../../cidr/sets.ts";
import type { Context } from "../../config/context.ts";
import { knownByUrl } from "../../feeds/catalogue/index.ts";
import { formatSubject } from "../../lists/entry.ts";
import { describeAddresses } from "../../policy/contribution.ts";
import { describeSetting } from "../../setup/changes.ts";
import { canRunUnits } from "../../setup/init.ts";
import type { Proposal } from "../../setup/proposal.ts";
import { UNITS_WAIT } from "../../status/schedule.ts";
import type { Status } from "../../status/status.ts";
import type { Warning } from "../../status/warnings.ts";
import type { Preview } from "../../sync/preview.ts";
import { plural } from "../../system/text.ts";
import { isSystemdRunning } from "../../systemd/systemd.ts";
import type { InstalledFile } from "../../systemd/unit-files.ts";
import { statusRows } from "../commands/status.ts";
import { type Cell, Screen, topicRows } from "../screen.ts";

function describeBlocked({ engine }: Context, { decision, counts }: Preview): string {
  const addresses = describeAddresses(addressesIn(engine, decision.effective));
  return counts[4] + counts[6] > 0 ? addresses : "nothing";
}

function describeUpdates(context: Context): Cell {
  if (!canRunUnits(context)) return "only by cron, or by hand";
  return isSystemdRunning() ? "at boot and every five minutes, by systemd" : ["yellow", UNITS_WAIT];
}

export function proposalRows(
  context: Context,
  proposal: Proposal,
  preview: Preview,
  binaryFiles: readonly InstalledFile[],
  warnings: readonly Warning[],
): Cell[][] {
  const { config, settings, allowances, remainingPins } = proposal;
  const { backend, chains } = config.firewall;
  const feeds = preview.inputs.feeds.map(({ feed, entries }): Cell => {
    const name = knownByUrl(feed.url)?.name ?? feed.title;
    const role = feed.role === "safelist" ? " (allowed)" : "";
    return entries
      ? `${name}${role}: ${plural(totalRanges(entries), "entry", "entries")}`
      : ["yellow", `${name}${role}: no list yet`];
  });
  return topicRows({
    Install: binaryFiles.map(({ path }) => path),
    Firewall: [`${backend}, in ${chains.join(" and ") || "no chain"}`],
    Set: settings.map((setting) => `${describeSetting(setting)} (${setting.reason})`),
    Allow: allowances.map(formatSubject),
    Feeds: feeds.length > 0 ? feeds : ["none"],
    End: remainingPins ? ["the pins of a trial that was not confirmed"] : [],
    Block: [describeBlocked(context, preview)],
    Updates: [describeUpdates(context)],
    Warning: warnings.map(({ detail }) => ["yellow", detail]),
  });
}

function outcomeOf(status: Status): Record<"isEmpty" | "isEnforced" | "isPinned", boolean> {
  const families = [status.ipv4, status.ipv6].filter(({ enabled }) => enabled);
  return {
    isEmpty: families.every(({ entries }) => entries === 0),
    isEnforced: families.every(({ wiring }) => wiring === "right"),
    isPinned: Boolean(status.pins?.length),
  };
}

/** It is false if a family is not wired, or if a failing feed or a pin leaves the sets empty. */
export function hasSucceeded(status: Status): boolean {
  const { isEmpty, isEnforced, isPinned } = outcomeOf(status);
  const hasFailingFeed = status.feeds.some(
    ({ role, entries }) => role === "blocklist" && entries === null,
  );
  return isEnforced && !(isEmpty && (hasFailingFeed || isPinned));
}

/** Why `hasSucceeded` is false, for a playbook's log. */
export function describeShortfall(status: Status): string {
  return outcomeOf(status).isEnforced
    ? describeEmpty(status)
    : "The rules are not as configured. `kidobo doctor` tells why.";
}

function describeEmpty(status: Status): string {
  const { isPinned } = outcomeOf(status);
  const remedy = isPinned ? "`kidobo resume` ends the pins." : "`kidobo sources` shows the feeds.";
  return `Nothing is blocked yet. ${remedy}`;
}

/** Shows what the kernel enforces, which may differ from the plan. */
export function showOutcome(context: Context, status: Status, preview: Preview): void {
  const screen = new Screen(context);
  const { isEmpty, isEnforced } = outcomeOf(status);
  const isPlanned = isEnforced && !isEmpty && !status.pending;
  screen.line("");
  screen.table(statusRows(status));
  screen.line("");
  const claim = `Blocking ${describeBlocked(context, preview)}`;
  if (isPlanned && status.limits?.chains.length !== 0)
    screen.line(
      status.warnings.length > 0
        ? ["yellow", `${claim}, but see the warnings above.`]
        : ["green", `${claim}.`],
    );
  if (isEmpty && !status.disabled) screen.line(["yellow", describeEmpty(status)]);
  screen.line("To let an address in: kidobo allow add ADDRESS --apply");
  screen.line("To undo all of this:  kidobo uninstall");
}
