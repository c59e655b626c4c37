/** What `setup` says before it changes anything, and after. */

import { type Engine, totalRanges } from "../../cidr/engine.ts";
import { addressesIn } from "../../cidr/sets.ts";
import type { Context } from "../../config/context.ts";
import { knownByUrl } from "../../feeds/catalogue.ts";
import { formatSubject } from "../../lists/entry.ts";
import { describeAddresses } from "../../policy/contribution.ts";
import type { Proposal } from "../../setup/proposal.ts";
import type { Status } from "../../status/status.ts";
import type { Preview } from "../../sync/preview.ts";
import { plural } from "../../system/text.ts";
import { statusRows } from "../commands/status.ts";
import { type Cell, Screen, topic } from "../screen.ts";

function describeBlocked(engine: Engine, { decision, counts }: Preview): string {
  const addresses = describeAddresses(addressesIn(engine, decision.effective));
  return counts[4] + counts[6] > 0 ? addresses : "nothing";
}

export function proposalRows(
  engine: Engine,
  proposal: Proposal,
  preview: Preview,
  binary: string | undefined,
  hasUnits: boolean,
): Cell[][] {
  const { config, settings, allowances } = proposal;
  const feeds = preview.inputs.feeds.map(({ feed, entries }): Cell => {
    const name = knownByUrl(feed.url)?.name ?? feed.title;
    const role = feed.role === "blocklist" ? "" : " (allowed)";
    return entries
      ? `${name}${role}: ${plural(totalRanges(entries), "entry", "entries")}`
      : ["yellow", `${name}${role}: no list yet`];
  });
  return [
    ...topic("Install", binary && binary !== process.execPath ? [binary] : []),
    [
      "Firewall",
      `${config.firewall.backend}, in ${config.firewall.chains.join(" and ") || "no chain"}`,
    ],
    ...topic(
      "Set",
      settings.map(
        ({ section, key, value, reason }) =>
          `${section}.${key} = ${JSON.stringify(value)} (${reason})`,
      ),
    ),
    ...topic("Allow", allowances.map(formatSubject)),
    ...topic("Feeds", feeds.length > 0 ? feeds : ["none"]),
    ...topic("End", proposal.pins ? ["the pins of a trial that was not confirmed"] : []),
    ["Block", describeBlocked(engine, preview)],
    ["Updates", hasUnits ? "at boot and every five minutes, by systemd" : "none by itself"],
  ];
}

/** From the kernel, not from the plan. Returns whether every family blocks what the lists ask. */
export function showOutcome(context: Context, status: Status, preview: Preview): boolean {
  const [{ engine }, screen] = [context, new Screen(context)];
  const families = [status.ipv4, status.ipv6].filter(({ enabled }) => enabled);
  const isEmpty = families.every(({ entries }) => entries === 0);
  const isEnforced = families.every(({ wiring }) => wiring === "right");
  const isPlanned = isEnforced && !isEmpty && !status.pending;
  screen.line("");
  screen.table(statusRows(status));
  screen.line("");
  if (isPlanned && status.limits?.chains.length !== 0)
    screen.line(["green", `Blocking ${describeBlocked(engine, preview)}.`]);
  const isPinned = Boolean(status.pins?.length);
  const remedy = isPinned ? "`kidobo resume` ends the pins." : "`kidobo sources` shows the feeds.";
  if (isEmpty && !status.disabled) screen.line(["yellow", `Nothing is blocked yet. ${remedy}`]);
  screen.line("To let an address in: kidobo allow add ADDRESS --apply");
  screen.line("To undo all of this:  kidobo uninstall");
  const hasFailingFeed = status.feeds.some(
    ({ role, entries }) => role === "blocklist" && entries === null,
  );
  return isEnforced && !(isEmpty && (hasFailingFeed || isPinned));
}
