/** `drops` for people. Unless `--top` asks for more, it is meant to fit a screen of 24 lines. */

import { formatTarget } from "../../cidr/network.ts";
import { listFeeds } from "../../feeds/configured.ts";
import type { Direction } from "../../firewall/tally.ts";
import { readRecord } from "../../record/record.ts";
import { counted } from "../../system/text.ts";
import { DAY_MS, formatDuration, formatTime } from "../../system/time.ts";
import { type Cell, Screen, topicRows } from "../screen.ts";
import { chartRows } from "./chart.ts";
import { type DropReport, describeUnrecorded } from "./report.ts";
import { addressRows, portRow, sourceRows } from "./tables.ts";

/** The tables of a block are aligned each by itself. An empty line sets the blocks apart. */
type Block = Cell[][][];

const SCREEN_LINES = 23;
const SHOWN = { outward: 3, leastInward: 3, mostInward: 10, ports: 10, leastSources: 2 };

/** Without a sync for this long, the kernel's tally may hold drops of any age. */
const OVERDUE_MS = 3_600_000;

const line = (cell: Cell): Cell[][] => [[cell]];

const restLine = (shown: number, all: number): Block =>
  all > shown ? [line(["dim", `and ${all - shown} more: --top ${all} shows them`])] : [];

function describePeriod({ summary: { log } }: DropReport): string {
  const isDay = Math.abs(log.until - log.since - DAY_MS) < 60_000;
  if (log.began === undefined || log.began <= log.since)
    return isDay ? "in the last 24 hours" : `since ${formatTime(log.since)}`;
  return `since the record began, ${formatDuration((log.until - log.began) / 1000)} ago`;
}

function headline(report: DropReport): string {
  const { packets, addresses } = report.summary.total;
  const { within } = report;
  const subject = within ? ` from or to ${formatTarget(within)}` : "";
  // A power cut or a wiped firewall loses drops without a trace, so it does not say there were none.
  if (packets === 0) return `Found no drop${subject} ${describePeriod(report)}.`;
  const atLeast = report.summary.log.unrecorded > 0 ? "at least " : "";
  const count = addresses > 0 ? ` of ${atLeast}${counted(addresses, "address", "addresses")}` : "";
  const whose = within ? subject : count;
  return `Dropped ${counted(packets, "packet")}${whose} ${describePeriod(report)}.`;
}

function caveats({ context, summary: { log }, within }: DropReport): Block {
  const { succeededAt = log.until } = readRecord(context.paths);
  const idle = log.until - succeededAt;
  const notes = [
    log.unrecorded > 0 &&
      `${describeUnrecorded(log)}.${within ? " Some may be of this address." : ""}`,
    idle > OVERDUE_MS &&
      `The last sync was ${formatDuration(idle / 1000)} ago. Drops since then count as of now.`,
  ];
  return notes.flatMap((note) => (note ? [line(["yellow", note])] : []));
}

function addressTable(screen: Screen, report: DropReport, way: Direction, most: number): Block {
  const drops = report.summary.addresses(way).take(most).toArray();
  return drops.length > 0 ? [addressRows(screen, report, drops)] : [];
}

function outwardBlock(screen: Screen, report: DropReport): Block {
  const { packets, addresses } = report.summary.byDirection.out;
  if (packets === 0) return [];
  const whom =
    addresses === 1
      ? "a listed address"
      : `${counted(addresses, "listed address", "listed addresses")}`;
  const shown = report.top ?? SHOWN.outward;
  return [
    line(["red", `This host, or a guest, tried to reach ${whom}.`]),
    ...addressTable(screen, report, "out", shown),
    ...restLine(shown, addresses),
  ];
}

/** A feed that has stopped nothing is listed too, since that is what its owner wants to know. */
function sourceBlock(screen: Screen, report: DropReport, mostLines: number): Block {
  const { context, config, summary, within, top } = report;
  if (summary.sources.length === 0) return [];
  const idle = listFeeds(config, context.paths, [])
    .filter(
      ({ role, label }) =>
        role === "blocklist" && !summary.sources.some(({ source }) => source === label),
    )
    .map(({ label }) => label);
  const none = { packets: 0, onlyPackets: 0, addresses: 0 };
  const all = [
    ...summary.sources,
    ...[...new Set(within ? [] : idle)].map((source) => ({ source, ...none })),
  ];
  const fitting = all.length > mostLines ? Math.max(SHOWN.leastSources, mostLines - 1) : all.length;
  const shown = top ?? fitting;
  return [sourceRows(screen, all.slice(0, shown)), ...restLine(shown, all.length)];
}

function seenBlock({ summary: { log }, within }: DropReport): Block {
  const times = log.moments.filter(({ packets }) => packets > 0).map(({ time }) => time);
  if (!within || times.length === 0) return [];
  const when = (time: number): string =>
    time === log.until
      ? "between the last sync and now"
      : `${formatTime(time)} (${formatDuration((log.until - time) / 1000)} ago)`;
  return [topicRows({ "First seen": [when(times[0])], "Last seen": times.slice(-1).map(when) })];
}

/** The lines that these blocks leave for the rows of one more table, under its heading. */
function roomBeside(...blocks: Block[]): number {
  const sizes = blocks.map((block) => (block.length > 0 ? block.flat().length + 1 : 0));
  return sizes.reduce((rest, size) => rest - size, SCREEN_LINES - 1);
}

export function printScreen(report: DropReport): void {
  const { context, summary, within, top } = report;
  const { log, total, portCount } = summary;
  const screen = new Screen(context);
  const chart = total.packets > 0 ? chartRows(log) : [];
  const before: Block[] = [
    outwardBlock(screen, report),
    [line(["bold", headline(report)]), chart, ...caveats(report)],
  ];
  const mayWrap = top !== undefined || within !== undefined;
  const ports = portCount > 0 ? [[portRow(screen, summary, top ?? SHOWN.ports, mayWrap)]] : [];

  // On a terminal the sources get what a few addresses leave, and the addresses get the rest.
  const fewest = addressTable(screen, report, "in", SHOWN.leastInward);
  const isScreen = context.stdout.isTerminal && !within;
  const forSources = isScreen ? roomBeside(...before, fewest, ports) : Infinity;
  const after = [ports, sourceBlock(screen, report, forSources), seenBlock(report)];
  const forAddresses = Math.max(SHOWN.leastInward, roomBeside(...before, ...after));
  const inward = addressTable(
    screen,
    report,
    "in",
    top ?? Math.min(SHOWN.mostInward, forAddresses),
  );
  const blocks = [...before, inward, ...after];
  for (const [index, block] of blocks.filter(({ length }) => length > 0).entries()) {
    if (index > 0) screen.line("");
    for (const rows of block) screen.table(rows);
  }
}
