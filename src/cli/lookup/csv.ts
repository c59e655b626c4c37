/** `--format csv`: a row for each target, for a spreadsheet. */

import { formatBlock, formatTarget } from "../../cidr/network.ts";
import type { DetailedHit } from "../../lookup/details.ts";
import { printable, someOf } from "../../system/text.ts";
import { type Lookup, type Printer, reportsOn, type TargetReport, writeAll } from "./printer.ts";

type Column = [heading: string, cell: (report: TargetReport) => string | number | null | undefined];

/** Without this mark, Excel reads UTF-8 as the local code page. */
const BYTE_ORDER_MARK = "\ufeff";
/** A spreadsheet's cell holds 32,767 characters, which is this many reasons of the longest kind. */
const MOST_IN_CELL = 15;
/**
 * Finds where a formula could start. Some locales split cells at semicolons in spite of quotes, so
 * `a;=1+1` holds a formula too.
 */
const FORMULA_START = /(?<=^|;)(?=[\s"]*[=+\-@＝＋－＠])/g;
const NUMBER_OR_DATE = /^\s*(?:[\d\s.,:/%$()-]+(?:e[+-]?\d+)?|true|false)$/i;

/**
 * Keeps a spreadsheet from taking foreign text, such as a feed's name, for a formula, a number or a
 * date. An apostrophe before it does that.
 */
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
