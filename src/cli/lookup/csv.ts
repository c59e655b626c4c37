/** `--format csv`: a row for each target, for a spreadsheet. */

import { formatBlock, formatTarget } from "../../cidr/network.ts";
import type { DetailedHit } from "../../lookup/details.ts";
import { printable, someOf } from "../../system/text.ts";
import { type Lookup, type Printer, reportsOn, type TargetReport, writeAll } from "./printer.ts";

type Column = [heading: string, cell: (report: TargetReport) => string | number | null | undefined];

/** Without it, Excel takes UTF-8 for the local code page. */
const BYTE_ORDER_MARK = "\ufeff";
/** So many reasons of 2,048 characters fit the 32,767 of a spreadsheet's cell. */
const MOST_IN_CELL = 15;
/** Some locales split at semicolons in spite of quotes, so `a;=1+1` holds a formula too. */
const FORMULA_START = /(?<=^|;)(?=[\s"]*[=+\-@＝＋－＠])/g;
const NUMBER_OR_DATE = /^\s*(?:[\d\s.,:/%$()-]+(?:e[+-]?\d+)?|true|false)$/i;

/** Text from a list, a feed or a database. After an apostrophe, a spreadsheet leaves it as text. */
function asText(text: string): string {
  const safe = printable(text).replace(FORMULA_START, "'");
  return NUMBER_OR_DATE.test(safe) ? `'${safe}` : safe;
}

function listOf(
  hits: readonly DetailedHit[],
  textOf: (hit: DetailedHit) => string | undefined,
): string {
  return someOf([...new Set(hits.flatMap((hit) => textOf(hit) || []))], MOST_IN_CELL);
}

const VERDICT_COLUMNS: Column[] = [
  ["target", ({ target }) => formatTarget(target)],
  ["verdict", ({ verdict }) => verdict],
];
const HITS_COLUMN: Column = ["hits", ({ hits }) => hits];
const ORIGIN_COLUMNS: Column[] = [
  ["country", ({ origin }) => origin?.country],
  ["asn", ({ origin }) => origin?.asn],
  ["network_owner", ({ origin }) => asText(origin?.network_owner ?? "")],
];
const MATCH_COLUMNS: Column[] = [
  ["sources", ({ matches }) => asText(listOf(matches, ({ source }) => source))],
  ["entries", ({ matches }) => listOf(matches, ({ entry }) => formatBlock(entry))],
  ["reasons", ({ matches }) => asText(listOf(matches, ({ reason }) => reason))],
  ["tags", ({ matches }) => asText(listOf(matches, ({ tag }) => tag))],
  ["allowed_by", ({ allowedBy }) => asText(listOf(allowedBy, ({ source }) => source))],
];

function csvRow(cells: readonly string[]): string {
  const quoted = cells.map((cell) =>
    /[",;]/.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell,
  );
  return `${quoted.join(",")}\r\n`;
}

export function csvPrinter(lookup: Lookup): Printer {
  const { stdout } = lookup.context;
  const columns = [
    ...VERDICT_COLUMNS,
    ...(lookup.counts ? [HITS_COLUMN] : []),
    ...(lookup.databases ? ORIGIN_COLUMNS : []),
    ...MATCH_COLUMNS,
  ];
  const rowOf = (report: TargetReport): string =>
    csvRow(columns.map(([, cell]) => `${cell(report) ?? ""}`));
  stdout.write(BYTE_ORDER_MARK + csvRow(columns.map(([heading]) => heading)));
  return { print: (targets) => writeAll(stdout, reportsOn(lookup, targets).map(rowOf)) };
}
