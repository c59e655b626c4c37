/** `--count` for people: a line for each target, and then where the hits came from. */

import { FAMILIES } from "../../cidr/engine.ts";
import { formatBlock, formatTarget } from "../../cidr/network.ts";
import { partsOf } from "../../lookup/parts.ts";
import {
  breakDown,
  busiestNetworks,
  type Counts,
  SITE_PREFIX,
  type Totals,
} from "../../lookup/ranking.ts";
import { VERDICTS } from "../../policy/verdict.ts";
import { countSpentBytes } from "../../system/garbage.ts";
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
const ROWS_PER_WRITE = 256;
/** Laying a row out leaves about this much garbage. */
const BYTES_PER_ROW = 2048;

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

type Column = [title: string, cell: (report: MarkedReport) => Cell];

/** Goes through the reports to measure the columns, so that their rows need never be held. */
function layOut(
  screen: Screen,
  { databases }: Lookup,
  most: number,
  reports: () => IteratorObject<MarkedReport>,
): { columns: Column[]; widths: number[] } {
  const hitsWidth = Math.max("Hits".length, grouped(most).length);
  const columns: Column[] = [];
  const widths: number[] = [];
  function addMeasured(...added: Column[]): void {
    function* rows(): Generator<Cell[]> {
      yield [...added.map(([title]) => title), ""];
      for (const report of reports()) yield [...added.map(([, cell]) => cell(report)), ""];
    }
    columns.push(...added);
    widths.push(...screen.columnWidths(rows()));
  }
  const roomFor = (share: number): number =>
    Math.max(NARROWEST_COLUMN, Math.floor(share * screen.room([], widths)));

  addMeasured(
    ["Hits".padStart(hitsWidth), ({ hits = 0 }) => grouped(hits).padStart(hitsWidth)],
    ["", ({ hits = 0 }) => ["cyan", bar(hits, most)]],
    ["Target", ({ target }) => formatTarget(target)],
    ["Verdict", verdictCell],
  );
  const networkRoom = roomFor(0.6);
  if (databases)
    addMeasured(["Network", ({ origin }) => clip(describeOrigin(origin), networkRoom)]);
  const room = roomFor(1);
  columns.push(["Listed by", (report) => describeSources(report, room)]);
  return { columns, widths };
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
  // These come first, so that the answers can use the same memory.
  const networks = lookup.isGrouped ? undefined : busiestNetworks(counts, NETWORKS_SHOWN);
  const reportOn = markedReporter(lookup);
  let columns: Column[] = [];
  let widths: number[] = [];
  let shownCount = 0;
  return {
    measure(shown) {
      shownCount = shown.places.length;
      const reports = (): IteratorObject<MarkedReport> => partsOf(shown).flatMap(reportOn);
      ({ columns, widths } = layOut(screen, lookup, counts.hits[shown.places[0]] ?? 0, reports));
      if (shownCount > 0) screen.table([columns.map(([title]) => heading(title))], 0, widths);
    },
    print(targets) {
      const rows: Cell[][] = [];
      for (const report of reportOn(targets)) {
        countSpentBytes(BYTES_PER_ROW);
        rows.push(columns.map(([, cell]) => cell(report)));
        if (rows.length === ROWS_PER_WRITE) screen.table(rows.splice(0), 0, widths);
      }
      screen.table(rows, 0, widths);
    },
    finish() {
      const all = counts.families.length;
      const shown = `${grouped(shownCount)} of ${grouped(all)} targets shown`;
      if (all === 0) screen.line("No targets.");
      if (shownCount < all) screen.line(["dim", `${shown}; the totals are of them all.`]);
      const { byVerdict, bySource } = breakDown(lookup.answer, counts);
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
          networks?.[family].map(([block, totals]) => [formatBlock(block), totals]) ?? [],
        ]),
      ]);
    },
  };
}
