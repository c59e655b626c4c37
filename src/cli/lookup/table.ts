/** `--count` for people: a line for each target, and then where the hits came from. */

import { FAMILIES } from "../../cidr/engine.ts";
import { formatBlock, formatTarget } from "../../cidr/network.ts";
import {
  breakDown,
  busiestNetworks,
  type Counts,
  SITE_PREFIX,
  type Totals,
} from "../../lookup/ranking.ts";
import { VERDICTS } from "../../policy/verdict.ts";
import { grouped } from "../../system/text.ts";
import { clip, fitSources, heading, NARROWEST_COLUMN } from "../cells.ts";
import { VERDICT_CELLS } from "../hits.ts";
import { describeOrigin } from "../origin.ts";
import { type Cell, Screen } from "../screen.ts";
import { type MarkedReport, markedReporter, verbOf } from "./marked.ts";
import type { Lookup, Printer } from "./printer.ts";

const BAR_WIDTH = 8;
const EIGHTHS = ["", "▏", "▎", "▍", "▌", "▋", "▊", "▉"];
const NETWORKS_SHOWN = 5;

function bar(hits: number, most: number): string {
  const eighths = Math.max(1, Math.round((8 * BAR_WIDTH * hits) / Math.max(most, 1)));
  return "█".repeat(eighths >> 3) + EIGHTHS[eighths & 7];
}

/** Names all the sources if they fit in `room`. */
function describeSources({ matches, allowedBy, protectedBy }: MarkedReport, room: number): string {
  const listing = [...new Set(matches.map(({ source }) => source))];
  const whole = [
    listing.join(", "),
    allowedBy.length > 0 && `allowed by ${allowedBy[0].source}`,
    protectedBy && `${verbOf(protectedBy)} by ${protectedBy.source}`,
  ]
    .filter(Boolean)
    .join("; ");
  return fitSources(whole, listing, room);
}

/** The mark stands beside the verdict, where a narrow terminal does not cut it off. */
function verdictCell({ verdict, protectedBy }: MarkedReport): Cell {
  const [colour, text] = VERDICT_CELLS[verdict];
  if (!protectedBy || verdict === "allowed") return [colour, text];
  return [verdict === "not_listed" ? "green" : colour, `${text}, ${verbOf(protectedBy)}`];
}

function targetRows(screen: Screen, lookup: Lookup, reports: readonly MarkedReport[]): Cell[][] {
  const most = reports[0].hits ?? 0;
  const hitsWidth = Math.max("Hits".length, grouped(most).length);
  const rows: Cell[][] = [
    ["Hits".padStart(hitsWidth), "", "Target", "Verdict"].map(heading),
    ...reports.map((report): Cell[] => [
      grouped(report.hits ?? 0).padStart(hitsWidth),
      ["cyan", bar(report.hits ?? 0, most)],
      formatTarget(report.target),
      verdictCell(report),
    ]),
  ];
  function addColumn(
    title: string,
    share: number,
    textOf: (report: MarkedReport, room: number) => string,
  ): void {
    const free = screen.room(rows.map((row) => [...row, ""]));
    const room = Math.max(NARROWEST_COLUMN, Math.floor(share * free));
    rows[0].push(heading(title));
    for (const [index, report] of reports.entries()) rows[index + 1].push(textOf(report, room));
  }
  if (lookup.databases)
    addColumn("Network", 0.6, ({ origin }, room) => clip(describeOrigin(origin), room));
  addColumn("Listed by", 1, describeSources);
  return rows;
}

function printTotals(
  screen: Screen,
  allHits: number,
  sections: [string, [Cell, Totals][]][],
): void {
  const width = Math.max("Targets".length, grouped(allHits).length);
  const numbers = (...texts: string[]): string[] => texts.map((text) => text.padStart(width));
  for (const [title, rows] of sections.filter(([, rows]) => rows.length > 0)) {
    screen.line("");
    screen.table([
      [...numbers("Hits", "Share", "Targets"), title].map(heading),
      ...rows.map(([name, { hits, targets }]) => {
        const share = `${Math.round((100 * hits) / Math.max(allHits, 1))}%`;
        return [...numbers(grouped(hits), share, grouped(targets)), name];
      }),
    ]);
  }
}

export function tablePrinter(lookup: Lookup, counts: Counts): Printer {
  const screen = new Screen(lookup.context);
  return {
    print(targets) {
      const reports = markedReporter(lookup)(targets);
      const all = counts.families.length;
      if (reports.length > 0) screen.table(targetRows(screen, lookup, reports));
      if (all === 0) screen.line("No targets.");
      if (reports.length === all) return;
      const shown = `${grouped(reports.length)} of ${grouped(all)} targets shown`;
      screen.line(["dim", `${shown}; the totals are of them all.`]);
    },
    finish() {
      const { byVerdict, bySource } = breakDown(lookup.answer, counts);
      const networks = busiestNetworks(counts, lookup.isGrouped ? 0 : NETWORKS_SHOWN);
      const verdicts = VERDICTS.flatMap((verdict): [Cell, Totals][] => {
        const totals = byVerdict.get(verdict);
        return totals ? [[VERDICT_CELLS[verdict], totals]] : [];
      });
      const allHits = [...byVerdict.values()].reduce((sum, { hits }) => sum + hits, 0);
      printTotals(screen, allHits, [
        ["Verdict", verdicts],
        ["Source", [...bySource]],
        ...FAMILIES.map((family): [string, [Cell, Totals][]] => [
          `Busiest /${SITE_PREFIX[family]}s`,
          networks[family].map(([block, totals]) => [formatBlock(block), totals]),
        ]),
      ]);
    },
  };
}
