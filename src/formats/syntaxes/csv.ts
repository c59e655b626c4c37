/** A table: each row is a record, and each column a field. */
import { countGarbage } from "../../system/garbage.ts";
import { scanBlock } from "../addresses/block.ts";
import { mayHoldAddress } from "../addresses/mentions.ts";
import { parseEntry, withoutComment } from "../addresses/ranges.ts";
import { looksLikeName } from "../fields/names.ts";
import { markOfName, markReader } from "../marks.ts";
import { fieldOption, type ReaderOptions, wantedFields } from "../options.ts";
import { parseCell } from "../records/cell.ts";
import { type Field, FieldTree, type Records, type RecordVisitor } from "../records/fields.ts";
import { SAMPLE_LINES } from "../records/lines.ts";
import { type Delimiter, type Row, readRows } from "../records/rows.ts";
import { findTable, isAddressHeading, type TableShape } from "../records/table-shape.ts";
import { startsWithEntry } from "./plain-line.ts";
import { type Body, countLines, type RecordSyntax } from "./syntax.ts";

function isEntries(cell: string): boolean {
  return (scanBlock(cell) ?? parseCell(cell)) !== undefined;
}

function hasColumns({ sample }: TableShape): boolean {
  return sample.some(({ cells }) => cells.length > 1);
}

/** Blanks separate columns only if an option names one. Otherwise any sentence would be a row. */
function measureTable({ text, options }: Body): TableShape {
  const delimiters: Delimiter[] | undefined = options.format === "tsv" ? ["\t"] : undefined;
  const table = findTable(text, isEntries, delimiters);
  if (delimiters || !fieldOption(options) || (hasColumns(table) && table.hits > 0)) return table;
  const spaced = findTable(text, isEntries, [" "]);
  return hasColumns(spaced) && spaced.hits > 0 ? spaced : table;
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
function needsHeader({ header, columns }: TableShape): boolean {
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
  if (lineHits === sample.length && !sample.some((line) => /[,"]/.test(line))) return false;
  const table = tableOf(body);
  if (table.hits === 0) return lineHits === 0 && isLongAndRegular(table);
  if (looksLikeProse(table)) return false;
  if (table.hits > lineHits || needsHeader(table) || sample[0].startsWith('"')) return true;
  const isWide = table.sample.every(({ cells }) => cells.length > 1);
  return table.delimiter === "," && isWide && table.columns[0] === 0;
}

/** A comment such as `Removed, see the site` must not mark every row. */
function areHeadings(cells: readonly string[], addressColumn: number): boolean {
  const own = cells[addressColumn] ?? "";
  if (markOfName(own) && !isAddressHeading(own)) return false;
  return cells.every((cell) => looksLikeName(cell.trim()));
}

/** Some publishers comment their header out, so comments are searched too. */
function findHeader(table: TableShape, options: ReaderOptions): Row | undefined {
  const names = [...wantedFields(options), ...Object.keys(options.where ?? {})];
  const isWanted = (cell: string): boolean =>
    names.some((name) => !/^\d+$/.test(name) && name.toLowerCase() === cell.trim().toLowerCase());
  const titles = table.sample.slice(0, 10).filter(({ cells }) => !cells.some(mayHoldAddress));
  const candidates = [table.header ?? [], titles, table.comments].flat();
  const width = table.sample.at(-1)?.cells.length;
  const fits = ({ cells }: Row): boolean =>
    cells.length > 1 && cells.length === width && areHeadings(cells, table.columns[0] ?? 0);
  return (
    candidates.find(({ cells }) => cells.some(isWanted)) ??
    table.header ??
    table.comments.findLast(fits)
  );
}

/** A column whose heading repeats an earlier one goes by its number. */
function namesOf(header: Row | undefined): string[] {
  const seen = new Set<string>();
  return (header?.cells ?? []).map((heading) => {
    const name = heading.trim().slice(0, 100);
    if (seen.has(name)) return "";
    seen.add(name);
    return name;
  });
}

function records(body: Body): Records {
  const table = tableOf(body);
  const header = findHeader(table, body.options);
  const names = namesOf(header);
  const text = body.text.toString();
  const fields = new FieldTree();
  const columns: Field[] = [];
  let reached: Row = { cells: [], line: 1 };

  function columnAt(index: number): Field {
    columns[index] ??= fields.add(fields.root, names[index] || String(index + 1), index + 1);
    return columns[index];
  }

  /** A row is also a line, so its first cell may have a remark after the address. */
  function visitFirst(cell: string, visitor: RecordVisitor): void {
    const entry = /[\s#;|]/.test(cell) && !isEntries(cell) && parseEntry(cell, "never");
    visitor.cell(columnAt(0), entry ? cell.slice(0, entry.length) : cell, false);
    if (!entry) return;
    const remark = withoutComment(cell.slice(entry.length)).trim();
    visitor.cell(fields.named(fields.root, "remark"), remark, false);
  }

  function walk(visitor: RecordVisitor): void {
    for (reached of readRows(text, table.delimiter)) {
      const { cells, line } = reached;
      if (line === header?.line || cells.every((cell) => cell.trim() === "")) continue;
      visitor.open(fields.root, true);
      visitFirst(cells[0].trim(), visitor);
      for (let at = 1; at < cells.length; at++) {
        countGarbage();
        visitor.cell(columnAt(at), cells[at].trim(), false);
      }
      visitor.close();
    }
  }

  return {
    format: table.delimiter === "\t" ? "tsv" : "csv",
    fields,
    isTable: true,
    walk,
    lineNumber: () => reached.line,
    lineText: () => reached.cells.join(table.delimiter).trim(),
  };
}

export const csv: RecordSyntax = { formats: ["csv", "tsv"], recognises, records };
