/** The columns of a table, by the names that its header gives them. */
import { isDigit } from "../../cidr/typescript/parse.ts";
import { mayHoldAddress } from "../addresses/mentions.ts";
import { looksLikeName } from "../fields/names.ts";
import { markOfName } from "../marks.ts";
import { type ReaderOptions, wantedFields } from "../options.ts";
import type { Field, FieldTree } from "../records/fields.ts";
import { labelledHeaders } from "../records/headings.ts";
import { SAMPLE_BYTES } from "../records/lines.ts";
import type { Row } from "../records/rows.ts";
import { isAddressHeading, type TableShape } from "../records/table-shape.ts";

/** A comment such as `Removed, see the site` must not mark every row. */
function areHeadings(cells: readonly string[], addressColumn: number): boolean {
  const own = cells[addressColumn] ?? "";
  if (markOfName(own) && !isAddressHeading(own)) return false;
  return cells.every((cell) => looksLikeName(cell.trim()));
}

/** In `#cols ts src dst`, the first word names no column: without it, more names fit their cells. */
function withoutLabel(comment: Row, { columns, sample }: TableShape): Row {
  const { cells } = comment;
  if (cells.length - 1 !== sample.at(-1)?.cells.length) return comment;
  const fitting = (shift: number): number =>
    columns.filter((column) => isAddressHeading(cells[column + shift] ?? "")).length;
  return fitting(1) > fitting(0) ? { ...comment, cells: cells.slice(1) } : comment;
}

/** Some publishers comment their header out, so comments are searched too. */
function findHeader(table: TableShape, options: ReaderOptions): Row | undefined {
  const names = [...wantedFields(options), ...Object.keys(options.where ?? {})];
  const isWanted = (cell: string): boolean =>
    names.some((name) => !/^\d+$/.test(name) && name.toLowerCase() === cell.trim().toLowerCase());
  const titles = table.sample.slice(0, 10).filter(({ cells }) => !cells.some(mayHoldAddress));
  const comments = table.comments.map((comment) => withoutLabel(comment, table));
  const candidates = [table.header ?? [], titles, comments].flat();
  const width = table.sample.at(-1)?.cells.length;
  const fits = ({ cells }: Row): boolean =>
    cells.length > 1 && cells.length === width && areHeadings(cells, table.columns[0] ?? 0);
  return (
    candidates.find(({ cells }) => cells.some(isWanted)) ?? table.header ?? comments.findLast(fits)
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

function commonestWidth({ sample }: TableShape): number {
  const byWidth = [...Map.groupBy(sample, ({ cells }) => cells.length)];
  return byWidth.sort(([, a], [, b]) => b.length - a.length)[0]?.[0] ?? 0;
}

/** Tables that were joined into one body each have a header, perhaps in another order. */
export class Columns {
  /** How many cells a row should have. */
  width = 0;
  private readonly header: Row | undefined;
  private readonly isLabelled: boolean;
  /** The names that the first header gives, and that of its column of addresses. */
  private readonly known: ReadonlySet<string>;
  private readonly addressHeading: string | undefined;
  private readonly byName = new Map<string, Field>();
  private names: readonly string[] = [];
  private inOrder: Field[] = [];
  private labelled: Iterator<Row, undefined> | undefined;
  private nextLabelled: Row | undefined;

  constructor(
    private readonly table: TableShape,
    private readonly text: Buffer,
    private readonly fields: FieldTree,
    options: ReaderOptions,
  ) {
    // So many characters, of up to four bytes each.
    const start = text.toString("utf8", 0, 4 * SAMPLE_BYTES).slice(0, SAMPLE_BYTES);
    const labelled = labelledHeaders(start, table.delimiter).next().value;
    const { header, sample } = table;
    this.isLabelled =
      labelled !== undefined &&
      (!header || !isAddressHeading(header.cells[table.columns[0] ?? 0] ?? "")) &&
      sample.some(({ cells }) => cells.length === labelled.cells.length);
    this.header = this.isLabelled ? labelled : findHeader(table, options);
    this.known = new Set(namesOf(this.header));
    this.addressHeading = namesOf(this.header)[table.columns[0]];
  }

  get areNamed(): boolean {
    return this.known.size > 1;
  }

  /** Before each walk. */
  rewind(): void {
    this.name(this.header);
    this.width = commonestWidth(this.table);
    this.labelled = this.isLabelled
      ? labelledHeaders(this.text.toString(), this.table.delimiter)
      : undefined;
    this.nextLabelled = this.labelled?.next().value;
  }

  /** It must see every row in order, since a header renames the columns below it. */
  isData(row: Row): boolean {
    while (this.nextLabelled && this.nextLabelled.line < row.line) {
      this.name(this.nextLabelled);
      this.nextLabelled = this.labelled?.next().value;
    }
    if (row.line === this.header?.line) return false;
    const isHeader = this.isFurtherHeader(row);
    if (isHeader) this.name(row);
    return !isHeader;
  }

  /** Whether, below this row, only a row without an address can be a header. */
  areSettledAt({ line }: Row): boolean {
    return !this.nextLabelled && line > (this.header?.line ?? 0);
  }

  at(index: number): Field {
    this.inOrder[index] ??= this.fieldFor(this.names[index] || String(index + 1), index + 1);
    return this.inOrder[index];
  }

  private fieldFor(name: string, column: number): Field {
    const { fields } = this;
    return this.byName.getOrInsertComputed(name, () => fields.add(fields.root, name, column));
  }

  private isFurtherHeader({ cells }: Row): boolean {
    const { addressHeading } = this;
    // Nearly every row has a digit where its address starts, and needs no closer look.
    if (isDigit(cells[this.table.columns[0]]?.charCodeAt(0))) return false;
    if (!addressHeading || !cells.some((cell) => cell.trim() === addressHeading)) return false;
    const shared = this.known.intersection(new Set(cells.map((cell) => cell.trim()))).size;
    return shared > 1 && 2 * shared > cells.length && !cells.some(mayHoldAddress);
  }

  private name(header: Row | undefined): void {
    this.names = namesOf(header);
    this.inOrder = [];
    this.width = this.names.length;
  }
}
