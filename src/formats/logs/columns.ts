/** Follows the header of a log that is a table, and names the cells of its rows. */
import { mayHoldAddress } from "../addresses/mentions.ts";
import { MAX_LINE_BYTES } from "../limits.ts";
import { type Delimiter, readRows } from "../records/rows.ts";
import { isAddressHeading } from "../records/table-shape.ts";
import { asClientName } from "./client-names.ts";
import { addressOfValue } from "./endpoint.ts";
import { isWrapper, type NamedValue } from "./record.ts";

/** Zeek and the W3C's format, which IIS and CloudFront write, declare their columns so. */
const DECLARATION = /^#fields:?\s+/i;
const DELIMITERS: readonly Delimiter[] = ["\t", ",", ";", "|"];

export interface LogColumns {
  readonly headings: readonly string[];
  /** A blank stands for tabs or, in a row that has none, blanks. */
  readonly delimiter: Delimiter;
}

function cellsOf(row: string, delimiter: Delimiter): readonly string[] {
  if (delimiter === " ") return row.includes("\t") ? row.split("\t") : row.trim().split(/ +/);
  if (!row.includes('"')) return row.split(delimiter);
  return row.length > MAX_LINE_BYTES ? [] : (readRows(row, delimiter).next().value?.cells ?? []);
}

export function declaredColumns(line: string): LogColumns | undefined {
  const label = DECLARATION.exec(line)?.[0];
  if (!label) return undefined;
  return { headings: cellsOf(line.slice(label.length), " "), delimiter: " " };
}

/** A line without addresses may be a header if one of its words could head the client's column. */
export function possibleColumns(line: string, field = ""): LogColumns | undefined {
  const delimiter = DELIMITERS.find((one) => line.includes(one)) ?? " ";
  const headings = cellsOf(line.replace(/^#\s*/, ""), delimiter).map((cell) => cell.trim());
  const isTelling = (name: string): boolean =>
    isAddressHeading(name) || isWrapper(name) || asClientName(name) !== undefined;
  const isAsked =
    field !== "" && headings.some((name) => name.toLowerCase() === field.toLowerCase());
  return isAsked || headings.some(isTelling) ? { headings, delimiter } : undefined;
}

/** The first row with an address tells whether the line above it was a header, or a sentence. */
export function confirms(row: string, { headings, delimiter }: LogColumns): boolean {
  const cells = cellsOf(row, delimiter);
  const isAligned = cells.length === headings.length;
  const hasAddress = cells.some((cell) => addressOfValue(cell) !== undefined);
  if (delimiter === " ") return isAligned && hasAddress;
  return (cells.length > 1 && hasAddress) || (isAligned && headings.some(isWrapper));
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
