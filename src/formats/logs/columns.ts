/** Follows the header of a log that is a table, and names the cells of its rows. */
import { mayHoldAddress } from "../addresses/mentions.ts";
import type { NamedValue } from "../fields/relations.ts";
import { MAX_LINE_BYTES } from "../limits.ts";
import { HEADER_DELIMITERS, labelledHeaders } from "../records/headings.ts";
import { type Delimiter, readRows } from "../records/rows.ts";
import { isAddressHeading } from "../records/table-shape.ts";
import { asClientName } from "./client-names.ts";
import { addressOfValue } from "./endpoint.ts";
import { isWrapper } from "./record.ts";

const TIME_OF_DAY = /\d\d:\d\d/;

export interface LogColumns {
  readonly headings: readonly string[];
  /** A blank stands for tabs or, in a row that has none, blanks. */
  readonly delimiter: Delimiter;
}

function cellsOf(row: string, delimiter: Delimiter): readonly string[] {
  if (delimiter === " ") return row.includes("\t") ? row.split("\t") : row.trim().split(/ +/);
  if (!row.includes('"')) return row.split(delimiter);
  const [first] = row.length > MAX_LINE_BYTES ? [] : readRows(row, delimiter);
  return first?.cells ?? [];
}

/** Zeek, IIS and CloudFront declare their columns in a comment. */
export function declaredColumns(line: string): LogColumns | undefined {
  const header = line.startsWith("#") ? labelledHeaders(line, " ").next().value : undefined;
  if (!header) return undefined;
  const delimiter = HEADER_DELIMITERS.find((one) => one !== "\t" && line.includes(one)) ?? " ";
  return { headings: header.cells.map((cell) => cell.trim()), delimiter };
}

function headsClientColumn(heading: string, field: string | undefined): boolean {
  return asClientName(heading) !== undefined || heading.toLowerCase() === field?.toLowerCase();
}

/**
 * A line above the first address may be a header if one of its cells could head the client's
 * column. Any sentence has words between blanks, so those must be the log's very first line.
 */
export function possibleColumns(
  line: string,
  isFirst: boolean,
  field?: string,
): LogColumns | undefined {
  const delimiter = HEADER_DELIMITERS.find((one) => line.includes(one)) ?? " ";
  if ((delimiter === " " && !isFirst) || TIME_OF_DAY.test(line)) return undefined;
  const headings = cellsOf(line.replace(/^#\s*/, ""), delimiter).map((cell) => cell.trim());
  const isTelling = (name: string): boolean =>
    headsClientColumn(name, field) || isAddressHeading(name) || isWrapper(name);
  return headings.some(isTelling) ? { headings, delimiter } : undefined;
}

/** The first row with an address tells whether the line above it was a header, or a sentence. */
export function confirms(row: string, columns: LogColumns, field?: string): boolean {
  const { headings, delimiter } = columns;
  const cells = cellsOf(row, delimiter);
  const isAligned = cells.length === headings.length;
  const withAddress = headings.filter((_, index) => addressOfValue(cells[index] ?? ""));
  if (delimiter === " ")
    return isAligned && withAddress.some((name) => headsClientColumn(name, field));
  return (cells.length > 1 && withAddress.length > 0) || (isAligned && headings.some(isWrapper));
}

/** Whether the row ends within a quoted cell, so that the next line belongs to it. */
export function isUnfinished(row: string, { delimiter }: LogColumns): boolean {
  if (delimiter === " " || row.length > MAX_LINE_BYTES) return false;
  const opensCell = row.startsWith('"') || row.includes(`${delimiter}"`);
  return opensCell && row.split('"').length % 2 === 0;
}

/**
 * A row with more cells than headings has no values: a delimiter that the client typed may have
 * moved its own text under the client's heading.
 */
export function valuesOfRow(row: string, { headings, delimiter }: LogColumns): NamedValue[] {
  const cells = cellsOf(row, delimiter);
  if (cells.findLastIndex((cell) => cell.trim() !== "") >= headings.length) return [];
  const values: NamedValue[] = [];
  for (const [index, cell] of cells.entries())
    if (mayHoldAddress(cell)) values.push([headings[index], cell]);
  return values;
}
