/** `--format csv`: a row for each target, for a spreadsheet. */

import { formatBlock, formatTarget } from "../../cidr/network.ts";
import type { DetailedHit } from "../../lookup/details.ts";
import { writeAll } from "../../system/streams.ts";
import { someOf } from "../../system/text.ts";
import { asText, csvHeader, csvRow } from "../csv.ts";
import { type Lookup, type Printer, reportsOn, type TargetReport } from "./printer.ts";

type Column = [heading: string, cell: (report: TargetReport) => string | number | null | undefined];

/** A spreadsheet's cell holds 32,767 characters, which is this many reasons of the longest kind. */
const MOST_IN_CELL = 15;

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
  stdout.write(csvHeader(columns.map(([heading]) => heading)));
  return { print: (targets) => writeAll(stdout, reportsOn(lookup, targets).map(rowOf)) };
}
