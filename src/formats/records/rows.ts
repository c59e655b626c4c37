/** Rows and cells of CSV-like text, for feeds and target files alike. */
import type { Engine, ParsedLines } from "../../cidr/engine.ts";
import { countGarbage } from "../../system/garbage.ts";
import { MAX_LINE_BYTES } from "../limits.ts";
import { lineCounter, overLineLimit, type Run } from "../text/runs.ts";
import { endOfLine, isComment } from "./lines.ts";
import { MAX_MODEL_BYTES, type Model, type Place } from "./repeats.ts";

const NEWLINE = 10;
const QUOTE = 34;
const SPACE = 32;

/** A blank stands for any run of whitespace. */
export type Delimiter = "," | "\t" | ";" | "|" | " ";

export interface Row {
  /** Without quotes, but not trimmed. */
  readonly cells: readonly string[];
  readonly line: number;
}

/** Between semicolons, a line that starts with one is a row whose first cell is empty. */
function isRow(line: string, delimiter: Delimiter): boolean {
  return !isComment(line) || (delimiter === ";" && /^;\S/.test(line));
}

interface CellPatterns {
  readonly plain: RegExp;
  readonly closing: RegExp;
}

function cellPatterns(delimiter: Delimiter): CellPatterns {
  return {
    plain: new RegExp(String.raw`[^${delimiter}\n]*`, "y"),
    closing: new RegExp(String.raw`" *(?=[${delimiter}\r\n]|$)\r?`, "y"),
  };
}

/**
 * A cell as it is written between any quotes, where it ends, and whether it has them. A quote that
 * is never properly closed is an ordinary character, and swallows no later rows.
 */
function readCell(
  text: string,
  start: number,
  { plain, closing }: CellPatterns,
): [string, number, boolean] {
  let open = start;
  while (text[open] === " ") open++;
  // A regular expression would need memory for each pair of quotes.
  let close = text[open] === '"' ? text.indexOf('"', open + 1) : -1;
  while (close !== -1 && text[close + 1] === '"') close = text.indexOf('"', close + 2);
  closing.lastIndex = close;
  if (close !== -1 && closing.test(text))
    return [text.slice(open + 1, close), closing.lastIndex, true];
  plain.lastIndex = start;
  plain.test(text);
  return [text.slice(start, plain.lastIndex), plain.lastIndex, false];
}

/** The cells of the row that starts at `start`, and where it ends. */
function readQuotedRow(text: string, start: number, patterns: CellPatterns): [string[], number] {
  const cells: string[] = [];
  let at = start - 1;
  do {
    countGarbage();
    const [cell, end, isQuoted] = readCell(text, at + 1, patterns);
    at = end;
    if (at - start > MAX_LINE_BYTES) break;
    cells.push(isQuoted ? cell.replaceAll('""', '"') : cell);
  } while (at < text.length && text[at] !== "\n");
  return [cells, at];
}

/** Returns the number of the line after the text. */
export function* readRows(
  text: string,
  delimiter: Delimiter,
  firstLine = 1,
): Generator<Row, number> {
  const patterns = cellPatterns(delimiter);
  let line = firstLine;
  for (let start = 0, end = 0; start < text.length; start = end + 1, line++) {
    countGarbage();
    end = text.indexOf("\n", start);
    if (end === -1) end = text.length;
    const whole = text.slice(start, end);
    if (!isRow(whole.trim(), delimiter)) continue;
    const lineEnd = end;
    let cells: string[] | undefined;
    if (delimiter !== " " && whole.includes('"'))
      [cells, end] = readQuotedRow(text, start, patterns);
    if (end - start > MAX_LINE_BYTES) throw overLineLimit(line);
    cells ??=
      delimiter === " " ? whole.split("#", 1)[0].trim().split(/\s+/) : whole.split(delimiter);
    yield { cells, line };
    if (end > lineEnd) line += text.slice(lineEnd, end).split("\n").length - 1;
  }
  return line;
}

/** Whether a quoted cell may go on in the next run: the last quote that has no pair opens one. */
function mayEndInCell(run: Buffer, delimiter: string): boolean {
  for (let end = run.lastIndexOf(QUOTE); end !== -1; ) {
    let start = end;
    while (run[start - 1] === QUOTE) start--;
    const isPaired = (end - start) % 2 === 1;
    if (isPaired) {
      end = start === 0 ? -1 : run.lastIndexOf(QUOTE, start - 1);
      continue;
    }
    while (run[start - 1] === SPACE) start--;
    return start === 0 || `\n${delimiter}`.includes(String.fromCharCode(run[start - 1]));
  }
  return false;
}

/** The end of a line at or after `least`, up to which the rows from `start` on can be read alone. */
export function endOfRows(
  text: Buffer,
  start: number,
  least: number,
  delimiter: Delimiter,
): number {
  const end = Math.min(endOfLine(text, least) + 1, text.length);
  const mayGoOn = end < text.length && mayEndInCell(text.subarray(start, end), delimiter);
  return mayGoOn ? endOfRows(text, start, 2 * end - start, delimiter) : end;
}

/** Throws if a row is too long, before any work is spent on those above it. */
export function limitRows(text: Buffer, delimiter: Delimiter): void {
  const lineOf = lineCounter(text);
  for (let start = 0, end = 0; start < text.length; start = end) {
    end = endOfRows(text, start, start + MAX_LINE_BYTES / 4, delimiter);
    if (end - start <= MAX_LINE_BYTES) continue;
    const rows = readRows(text.toString("utf8", start, end), delimiter, lineOf(start));
    while (!rows.next().done);
  }
}

/** The row of the line that ends at `end`, as a model, if no cell has a quote in it or a blank outside it. */
export function rowModel(
  text: Buffer,
  end: number,
  { cells }: Row,
  delimiter: Delimiter,
  repeater: Model["repeater"],
): Model | undefined {
  const start = text.lastIndexOf(NEWLINE, end - 2) + 1;
  if (delimiter === " " || end - start > MAX_MODEL_BYTES) return undefined;
  const values: Place[] = [];
  let at = start;
  for (const cell of cells) {
    const content = cell.replace(/\r$/, "");
    const written = Buffer.from(text[at] === QUOTE ? `"${content}"` : content);
    const place = { start: at, end: at + written.length };
    const fills = `${delimiter}\r\n`.includes(String.fromCharCode(text[place.end]));
    if (!fills || cell.includes('"') || !written.equals(text.subarray(at, place.end)))
      return undefined;
    values.push(place);
    at = place.end + 1;
  }
  return { start, end, values, delimiter, repeater };
}

/**
 * Lets the engine take column `index` of each run whose rows are all plain. Any other run goes to
 * `other` row by row, with lines that are counted from the offset `base`.
 */
export function parseRows(
  engine: Engine,
  runs: Iterable<Run>,
  delimiter: Delimiter,
  index: number,
  visit: { plain(lines: ParsedLines): void; other(row: Row, base: number): void },
): void {
  let [unread, unreadBase] = ["", 0];
  function readUnread(): void {
    for (const row of readRows(unread, delimiter)) visit.other(row, unreadBase);
    unread = "";
  }

  for (const [run, base] of runs) {
    const lines = engine.parse(run, { delimiter, index });
    if (unread === "" && lines.deferred.length === 0) {
      visit.plain(lines);
      continue;
    }
    if (unread === "") unreadBase = base;
    unread += run.toString();
    if (!mayEndInCell(run, delimiter)) readUnread();
  }
  readUnread();
}
