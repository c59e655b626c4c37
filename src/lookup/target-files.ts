/** Reads the four kinds of target file: a JSON array, the output of `uniq -c`, a table, a list. */

import type { Engine } from "../cidr/engine.ts";
import type { Network } from "../cidr/network.ts";
import { parseTargetLine, parseTargets } from "../formats/addresses/in-targets.ts";
import {
  eachDataLine,
  isComment,
  parseRun,
  SAMPLE_BYTES,
  sampleLines,
} from "../formats/records/lines.ts";
import { parseRows } from "../formats/records/rows.ts";
import { findTable, isAddressHeading, type TableShape } from "../formats/records/table-shape.ts";
import { headOf, lineRuns, type Run, type Text } from "../formats/text/runs.ts";
import { describeError, KidoboError } from "../system/errors.ts";
import { isRecord } from "../system/files.ts";
import { countGarbage } from "../system/garbage.ts";
import { quote } from "../system/text.ts";
import { FoundTargets } from "./found-targets.ts";

/**
 * A bracket alone does not tell JSON: `[2001:db8::1]:443` and `[02/Jan/2026` start with one too.
 */
const JSON_ARRAY = /^\s*\[\s*["{\]]/;
const SAMPLE_ITEMS = 200;
/**
 * Matches a line of `uniq -c`, such as `12 192.0.2.7`. A number of ten digits is more likely a Unix
 * time. A count with nothing after it is that of the blank lines.
 */
const COUNTED = /^(\d{1,9})(?: +(.*))?$/s;

type Runs = Iterable<Run>;

const isTarget = (value: unknown): boolean =>
  typeof value === "string" && parseTargets(value).length > 0;

function targetsOfLine(line: string): Network[] {
  const whole = parseTargets(line);
  return whole.length > 0 ? whole : parseTargetLine(line);
}

/** Unlike a feed, a target file has no option that names a field, so a choice is never guessed. */
function refuseSeveral(kind: string, names: readonly string[]): void {
  if (names.length < 2) return;
  throw new KidoboError(`${kind} ${names.join(" and ")} hold addresses`, {
    hint: "Keep one of them, or look up every address in the file with lookup --extract.",
  });
}

function parseArray(text: Text): unknown[] {
  try {
    return JSON.parse(headOf(text, text.length).toString());
  } catch (cause) {
    throw new KidoboError(`it starts as a JSON array, but is none: ${describeError(cause)}`, {
      hint: "Repair it, or look up every address in the file with lookup --extract.",
    });
  }
}

/** Reads a JSON array of targets, or of objects that have them in one field. */
function readItems(items: readonly unknown[], found: FoundTargets): void {
  const values = items.slice(0, SAMPLE_ITEMS).filter(isRecord).flatMap(Object.entries);
  const fields = new Set(values.filter(([, value]) => isTarget(value)).map(([name]) => name));
  refuseSeveral("fields", [...fields].map(quote));
  const [field] = fields;
  for (const [index, item] of items.entries()) {
    countGarbage();
    const value = field !== undefined && isRecord(item) ? (item[field] ?? item) : item;
    const text = typeof value === "string" ? value : JSON.stringify(value);
    const targets = parseTargets(text);
    found.add(targets);
    if (targets.length === 0) found.reject(() => `item ${index + 1}`, text);
  }
}

function isCounted(sample: readonly string[]): boolean {
  const hasTarget = (line: string): boolean =>
    targetsOfLine(COUNTED.exec(line)?.[2] ?? "").length > 0;
  return sample.every((line) => COUNTED.test(line)) && sample.some(hasTarget);
}

function readCounted(runs: Runs, found: FoundTargets): void {
  eachDataLine(runs, (line, offset) => {
    const [, count = "1", rest = ""] = COUNTED.exec(line) ?? [line, undefined, line];
    if (isComment(rest)) return;
    const targets = targetsOfLine(rest);
    found.add(targets, Number(count));
    if (targets.length === 0) found.reject(() => `line ${found.lineOf(offset)}`, line);
  });
}

/** A file is a table if a header names its columns, or if cells give more targets than lines do. */
function findTargetTable(head: Buffer, sample: readonly string[]): TableShape | undefined {
  if (!sample.some((line) => /^[^#]*[,;|\t]/.test(line))) return undefined;
  const table = findTable(head, isTarget);
  const lineHits = sample.filter((line) => parseTargetLine(line).length > 0).length;
  const headings = table.header?.cells ?? [];
  if (table.hits === 0 || (table.hits <= lineHits && headings.length < 2)) return undefined;
  const names = table.columns.map((column) => {
    const heading = headings[column]?.trim().slice(0, 40);
    return heading ? `${column + 1} (${heading})` : `${column + 1}`;
  });
  refuseSeveral("columns", names);
  return table;
}

function readColumn(engine: Engine, runs: Runs, table: TableShape, found: FoundTargets): void {
  const { delimiter, header } = table;
  const [index] = table.columns;
  parseRows(engine, runs, delimiter, index, {
    plain: (lines) => found.adderOf(lines)(),
    other({ cells, line }, base) {
      const cell = cells[index]?.trim() ?? "";
      const targets = parseTargetLine(cell);
      found.add(targets);
      if (targets.length > 0 || cells.every((other) => other.trim() === "")) return;
      const place = found.lineOf(base) + line - 1;
      if (place > (header?.line ?? 0))
        found.reject(() => `line ${place}`, cell || cells.join(delimiter));
    },
  });
}

/** Reads one target from each line. The first line may be a heading, such as `IP Address`. */
function readList(engine: Engine, runs: Runs, first: string, found: FoundTargets): void {
  let heading: string | undefined = first;
  for (const run of runs) {
    let addPlain: (limit?: number) => void = () => {};
    parseRun(engine, run, {
      plain(lines) {
        addPlain = found.adderOf(lines);
      },
      other(line, offset) {
        const targets = targetsOfLine(line);
        addPlain(offset - run[1]);
        found.add(targets);
        const isHeading = line === heading && isAddressHeading(line);
        if (targets.length === 0 && !isHeading && /[^\s,;|"]/.test(line))
          found.reject(() => `line ${found.lineOf(offset)}`, line);
        heading = undefined;
      },
    });
    addPlain();
  }
}

/** `advance` is told how many more bytes have been read. */
export function readTargets(
  engine: Engine,
  text: Text,
  advance?: (bytes: number) => void,
): FoundTargets {
  const found = new FoundTargets(text);
  const head = headOf(text, SAMPLE_BYTES);
  const sample = sampleLines(head);
  const runs = lineRuns(text).map((run) => {
    advance?.(run[0].length);
    return run;
  });
  if (JSON_ARRAY.test(head.toString("latin1", 0, 4096))) readItems(parseArray(text), found);
  else if (isCounted(sample)) readCounted(runs, found);
  else {
    const table = findTargetTable(head, sample);
    if (table) readColumn(engine, runs, table, found);
    else readList(engine, runs, sample[0] ?? "", found);
  }
  return found;
}
