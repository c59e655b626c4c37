/** CSV that a spreadsheet opens safely. */

import { printable } from "../system/text.ts";

/** Without this mark, Excel reads UTF-8 as the local code page. */
const BYTE_ORDER_MARK = "\ufeff";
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
export function asText(text: string): string {
  const safe = printable(text).replace(FORMULA_START, "'");
  return NUMBER_OR_DATE.test(safe) ? `'${safe}` : safe;
}

export function csvCell(text: string): string {
  return /[",;]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

export const csvRow = (cells: readonly string[]): string => `${cells.map(csvCell).join(",")}\r\n`;

export const csvHeader = (headings: readonly string[]): string =>
  BYTE_ORDER_MARK + csvRow(headings);
