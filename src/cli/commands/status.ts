import { type Context, configIfValid } from "../../config/context.ts";
import { loadConfig } from "../../config/load.ts";
import { STILL_LOADED, warnIfDisabled } from "../../record/switch.ts";
import { describeWait, type FeedStatus } from "../../status/feed-status.ts";
import { describeLimits } from "../../status/limits.ts";
import { toPrometheus } from "../../status/prometheus.ts";
import { type FamilyStatus, type PinStatus, readStatus, type Status } from "../../status/status.ts";
import { counted, grouped, plural } from "../../system/text.ts";
import { formatDuration } from "../../system/time.ts";
import { choice, defineCommand } from "../command.ts";
import { type Cell, Screen, topicRows } from "../screen.ts";

const UNKNOWN: Cell = ["yellow", "unknown"];

const TIMER: Record<Status["timer"], Cell> = {
  active: ["green", "active"],
  inactive: ["yellow", "inactive; `systemctl enable --now kidobo-sync.timer` starts it"],
  not_installed: "not installed; `kidobo setup` or `kidobo init --systemd` installs it",
  unknown: UNKNOWN,
};

function familyCells(family: FamilyStatus, status: Status): Cell[] {
  const { maxelem, limits, disabled } = status;
  const { enabled, wiring, problem, entries, packets_dropped: dropped } = family;
  if (wiring === "unknown") return [UNKNOWN];
  const isWanted = enabled && !disabled;
  if (wiring === "absent") return [isWanted ? ["red", `not enforced: ${problem}`] : "off"];
  const sound: Cell =
    limits?.chains.length === 0 ? "set filled" : ["green", "enforced, wiring right"];
  const shown = (count: number | null): string => (count === null ? "unknown" : grouped(count));
  return [
    problem ? ["red", `wiring wrong: ${problem}`] : sound,
    `entries: ${shown(entries)} of ${grouped(maxelem)}, packets dropped: ${shown(dropped)}`,
  ];
}

function dropCells({ drops }: Status): Cell[] {
  if (!drops) return [];
  const total = `${counted(drops.packets, "packet")} in the last 24 hours`;
  return [drops.packets > 0 ? `${total}; \`kidobo drops\` shows whose` : total];
}

function changesCell({ pending }: Status): Cell {
  if (pending === null) return UNKNOWN;
  return pending ? ["yellow", "pending; `kidobo sync` applies them"] : "none";
}

function lastSyncCell({ last_sync: last }: Status): Cell {
  if (!last) return ["yellow", "unknown: none on record"];
  const when = `${formatDuration((Date.now() - Date.parse(last.time)) / 1000)} ago (${last.time})`;
  return last.error ? ["red", `failed ${when}: ${last.error}`] : `ok, ${when}`;
}

function describeTrouble(feed: FeedStatus): string {
  const { source, last_error, age_secs, entries } = feed;
  const age = age_secs === null ? "cached" : `cache ${formatDuration(age_secs)} old`;
  const cache = entries === null ? "nothing cached" : age;
  const state = `${feed.held_since ? "held" : feed.state}${feed.lapsed ? " and not applied" : ""}`;
  return `${source}: ${state}${last_error ? `, ${last_error}` : ""} (${cache})${describeWait(feed)}`;
}

function feedCells(feeds: readonly FeedStatus[]): Cell[] {
  const troubled = feeds.filter(({ state }) => state !== "ok");
  return [
    `${feeds.length - troubled.length} of ${plural(feeds.length, "feed")} ok`,
    ...troubled.map((feed): Cell => ["yellow", describeTrouble(feed)]),
  ];
}

function pinCell({ source, checkpoint, until }: PinStatus): Cell {
  const version = checkpoint ? `checkpoint ${checkpoint}` : "what was enforced before a trial";
  return ["yellow", `${source}: pinned to ${version} until ${until ?? "`kidobo resume`"}`];
}

export function statusRows(status: Status): Cell[][] {
  const { backend, firewall_error: error, try_deadline: deadline } = status;
  const end = status.disabled_until ?? "`kidobo enable`";
  const disabled: Cell[] = [
    ["red", "Disabled"],
    status.pending ? `until ${end}, but ${STILL_LOADED}` : `nothing is blocked until ${end}`,
  ];
  return [
    ...(status.disabled ? [disabled] : []),
    ...topicRows({
      Firewall: [error ? ["yellow", `${backend}, cannot be read: ${error}`] : backend],
      IPv4: familyCells(status.ipv4, status),
      IPv6: familyCells(status.ipv6, status),
    }),
    ...(status.limits ? [[["yellow", "Limited"], describeLimits(status.limits)] as Cell[]] : []),
    ...topicRows({
      Dropped: dropCells(status),
      "Last sync": [lastSyncCell(status)],
      Changes: [changesCell(status)],
      Feeds: feedCells(status.feeds),
      Pins: status.pins?.map(pinCell) ?? [],
      Trial: deadline ? [["yellow", `undone at ${deadline} without \`kidobo confirm\``]] : [],
      Timer: [TIMER[status.timer]],
    }),
    ...status.warnings.map(({ detail }): Cell[] => [["yellow", "Warning"], detail]),
  ];
}

export async function showStatus(
  context: Context,
  { format, mayUseSudo }: { format?: string; mayUseSudo?: boolean },
): Promise<undefined> {
  const config = configIfValid(context);
  // A broken config ends the command, and must not hide that kidobo is disabled.
  if (!config) warnIfDisabled(context);
  const valid = config ?? loadConfig(context.paths.config);
  const report = await readStatus(context, valid, { mayUseSudo });
  if (format === "prometheus") context.stdout.write(toPrometheus(report));
  else if (format === "json") new Screen(context).json(report);
  else new Screen(context).table(statusRows(report));
}

export default defineCommand({
  meta: {
    description: "Show what is enforced, and how the feeds are doing",
    details:
      "It changes nothing. What it cannot see, for want of privilege or a record, is unknown.",
    examples: ["sudo kidobo status", "sudo kidobo status --format prometheus > kidobo.prom"],
  },
  args: { format: choice(["human", "json", "prometheus"]) },
  run: (context, { format }) => showStatus(context, { format }),
});
