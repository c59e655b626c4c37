/** A table: each row is a record, and each column a field. */
import { countGarbage } from "../../system/garbage.ts";
import { scanRange } from "../addresses/block.ts";
import { findMentions } from "../addresses/mentions.ts";
import { parseEntry, withoutComment } from "../addresses/ranges.ts";
import { markReader } from "../marks.ts";
import { fieldOption } from "../options.ts";
import { parseCell } from "../records/cell.ts";
import { FieldTree, type Records, type RecordVisitor } from "../records/fields.ts";
import { labelledHeaders } from "../records/headings.ts";
import { SAMPLE_BYTES, SAMPLE_LINES } from "../records/lines.ts";
import { type Model, RepeatFinder } from "../records/repeats.ts";
import {
  type Delimiter,
  endOfRows,
  limitRows,
  type Row,
  readRows,
  rowModel,
} from "../records/rows.ts";
import { findTable, isAddressHeading, type TableShape } from "../records/table-shape.ts";
import { Columns } from "./columns.ts";
import { startsWithEntry } from "./plain-line.ts";
import { type Body, countLines, type RecordSyntax } from "./syntax.ts";

function isEntries(cell: string): boolean {
  return (scanRange(cell) ?? parseCell(cell)) !== undefined;
}

function hasColumns({ sample }: TableShape): boolean {
  return sample.some(({ cells }) => cells.length > 1);
}

function labelledHeaderOf({ text }: Body, delimiter: Delimiter): Row | undefined {
  const start = text.toString("utf8", 0, SAMPLE_BYTES);
  return labelledHeaders(start, delimiter).next().value;
}

/** Blanks separate columns only if something names one. Otherwise any sentence would be a row. */
function measureTable(body: Body): TableShape {
  const { text, options } = body;
  const delimiters: Delimiter[] | undefined = options.format === "tsv" ? ["\t"] : undefined;
  const table = findTable(text, isEntries, delimiters);
  if (delimiters || (hasColumns(table) && table.hits > 0)) return table;
  const names = labelledHeaderOf(body, " ")?.cells;
  if (!names && !fieldOption(options)) return table;
  const spaced = findTable(text, isEntries, [" "]);
  const isNamed =
    fieldOption(options) || spaced.sample.every(({ cells }) => cells.length === names?.length);
  return isNamed && hasColumns(spaced) && spaced.hits > 0 ? spaced : table;
}

/** Recognising a table and reading it start with the same work. */
const tables = new WeakMap<Body, TableShape>();

function tableOf(body: Body): TableShape {
  const table = tables.get(body) ?? measureTable(body);
  tables.set(body, table);
  return table;
}

/**
 * `Sorry, 203.0.113.9, you are blocked` has an address between commas too. Prose shows by the blank
 * after the comma, or by having few rows with an address.
 */
function looksLikeProse({
  columns: [column],
  delimiter,
  hits,
  header,
  sample,
}: TableShape): boolean {
  if (hits >= 3 || delimiter === "|") return false;
  if (header && isAddressHeading(header.cells[column])) return false;
  const rows = sample.filter((row) => isEntries(row.cells[column]?.trim() ?? ""));
  const isPadded = rows.some((row) => row.cells[column].startsWith(" "));
  // Among indicators of all kinds, few may be addresses.
  const isRegular = header && sample.every(({ cells }) => cells.length === header.cells.length);
  return isPadded || (!isRegular && 2 * rows.length < sample.length - 1);
}

/** Its addresses may start after the sample, as in a list of indicators sorted by type. */
function isLongAndRegular({ sample }: TableShape): boolean {
  const widths = new Set(sample.slice(1).map(({ cells }) => cells.length));
  return sample.length === SAMPLE_LINES && widths.size === 1 && !widths.has(1);
}

/** A header such as `src,dst` or `ip,action` decides what counts, and lines would ignore it. */
function needsHeader({ columns }: TableShape, header: Row | undefined): boolean {
  if (!header || header.cells.length < 2) return false;
  return columns.length > 1 || header.cells.some((heading) => markReader(heading));
}

/**
 * A body is a table if its cells give more addresses than its lines do. If they give as many, it is
 * one when every row has commas, because a quoted cell may span lines.
 */
function recognises(body: Body): boolean {
  const { sample } = body;
  const lineHits = countLines(body, (line) => startsWithEntry(line) || line[0] === "!");
  // Most feeds are bare addresses, and need no look at columns.
  const isBare = lineHits === sample.length && !sample.some((line) => /[,"]/.test(line));
  if (isBare && !labelledHeaderOf(body, " ")) return false;
  const table = tableOf(body);
  const labelled = labelledHeaderOf(body, table.delimiter);
  if (table.hits === 0) return lineHits === 0 && isLongAndRegular(table);
  if (!labelled && looksLikeProse(table)) return false;
  if (
    table.hits > lineHits ||
    needsHeader(table, labelled ?? table.header) ||
    sample[0].startsWith('"')
  )
    return true;
  const isWide = table.sample.every(({ cells }) => cells.length > 1);
  return table.delimiter === "," && isWide && table.columns[0] === 0;
}

function endsWithAddress(cell: string): boolean {
  const lastWord =
    cell
      .trimEnd()
      .slice(-100)
      .replace(/["']$/, "")
      .split(/[^\w:./]/)
      .pop() ?? "";
  const { example } = findMentions(lastWord.replace(/^[a-z]*[g-z]\w*:/i, ""));
  return example !== "" && lastWord.endsWith(example);
}

/**
 * In `deny [192.0.2.7,192.0.2.8] in`, the comma lies within a list that other text surrounds. The
 * cells of such a line are no columns.
 */
function cutsList({ cells }: Row): boolean {
  const isCutAt = (cell: string, at: number): boolean =>
    startsWithEntry(cells[at + 1]?.trim().replace(/[\])}].*/, "") ?? "") &&
    endsWithAddress(cell) &&
    !isEntries(cell.trim());
  return !isEntries(cells[0].trim()) && cells.some(isCutAt);
}

function records(body: Body): Records {
  const table = tableOf(body);
  const { text } = body;
  const { delimiter } = table;
  limitRows(text, delimiter);
  const fields = new FieldTree();
  const columns = new Columns(table, text, fields, body.options);
  const mayCut = !columns.areNamed && !fieldOption(body.options);
  const isOftenCut = mayCut && table.sample.some(cutsList);
  let reached: Row = { cells: [], line: 1 };
  const lineText = (): string => reached.cells.join(delimiter).trim();
  const isRagged = (): boolean => reached.cells.length !== columns.width;
  const mayBeCut = (): boolean => mayCut && (isOftenCut || isRagged());

  /** A row is also a line, so its first cell may have a remark after the address. */
  function visitFirst(cell: string, visitor: RecordVisitor): void {
    const entry = /[\s#;|]/.test(cell) && !isEntries(cell) && parseEntry(cell, "never");
    visitor.cell(columns.at(0), entry ? cell.slice(0, entry.length) : cell, false);
    if (!entry) return;
    const remark = withoutComment(cell.slice(entry.length)).trim();
    visitor.cell(fields.named(fields.root, "remark"), remark, false);
  }

  /** False if the row is no record. */
  function visitRow(visitor: RecordVisitor): boolean {
    const { cells } = reached;
    if (!columns.isData(reached) || cells.every((cell) => cell.trim() === "")) return false;
    if (mayBeCut() && cutsList(reached)) {
      visitor.skip(lineText());
      return false;
    }
    visitor.open(fields.root, true);
    visitFirst(cells[0].trim(), visitor);
    for (let at = 1; at < cells.length; at++) {
      countGarbage();
      visitor.cell(columns.at(at), cells[at].trim(), false);
    }
    visitor.close();
    return true;
  }

  function modelEndingAt(end: number, visitor: RecordVisitor): Model | undefined {
    if (mayBeCut() || !columns.areSettledAt(reached)) return undefined;
    return rowModel(text, end, reached, delimiter, (address) => {
      const cells = reached.cells.map((cell, at) => ({ field: columns.at(at), text: cell.trim() }));
      return visitor.repeater?.({ cells, address, objects: 1 });
    });
  }

  /** Reads some rows, lets the engine take the repeats of the last, and so on. */
  function walk(visitor: RecordVisitor): void {
    columns.rewind();
    const repeats = new RepeatFinder(body.engine, text);
    for (let start = 0, line = 1; start < text.length; ) {
      const end = endOfRows(text, start, repeats.due, delimiter);
      const rows = readRows(text.toString("utf8", start, end), delimiter, line);
      let isRecord = false;
      let next = rows.next();
      for (; !next.done; next = rows.next()) {
        reached = next.value;
        isRecord = visitRow(visitor);
      }
      const isLastLine = reached.line + 1 === next.value;
      const model = isRecord && isLastLine ? modelEndingAt(end, visitor) : undefined;
      const taken = repeats.take(model, end, text.length);
      [start, line] = [taken.end, next.value + taken.count];
    }
  }

  return {
    format: delimiter === "\t" ? "tsv" : "csv",
    fields,
    isTable: true,
    length: text.length,
    walk,
    lineNumber: () => reached.line,
    lineText,
    isRagged,
  };
}

export const csv: RecordSyntax = { formats: ["csv", "tsv"], recognises, records };
