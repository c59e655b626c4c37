/** Tells a table's delimiter, header and columns of addresses from its first rows. */
import { mayHoldAddress } from "../addresses/mentions.ts";
import { SAMPLE_BYTES, SAMPLE_LINES } from "./lines.ts";
import { type Delimiter, type Row, readRows } from "./rows.ts";

const DELIMITERS: readonly Delimiter[] = [",", "\t", ";", "|"];
const COMMENTS_KEPT = 100;
/** A row with a number, a time or a rule's verdict is data, even if it has no address. */
const NO_HEADING = /^[\d\s:./TZ-]*\d[\sZ]*$|^(ACCEPT|DIRECT|DROP|REJECT)\s*$/;
/** The label of `# Format: ip,port` or `#fields src dst` is no heading. */
const COMMENT_START = /^[\s#;/]+((fields|columns|format|header)(\s*[:=]\s*|\s+(?=\w)))?/i;

const ADDRESS_WORDS = [
  "(src|dst|client|remote|source)?ip(v?[46])?|(ip|src|dst)?addr|(orig|resp) h|(ip)?address",
  "cidr|network|subnet|prefix|range",
  "host|source|src|dst|client|attacker|target|indicator|ioc|value",
];
const ADDRESS_WORD = new RegExp(String.raw`\b(${ADDRESS_WORDS.join("|")})(e?s)?\b`);

/** Whether text reads as the title of a column of addresses, such as `Source IP` or `dst_ip`. */
export function isAddressHeading(text: string): boolean {
  const words = text
    .replace(/([a-z])([A-Z])/g, "$1 $2")
    .replaceAll("_", " ")
    .toLowerCase();
  const isSentence = /\b(not?|bad|invalid|your|is)\b/.test(words) || words.length > 40;
  return (
    ADDRESS_WORD.test(words) && !isSentence && !/\d\d|\d[.:]|\..*\.|\.(com|net|org)$/.test(words)
  );
}

export interface TableShape {
  readonly delimiter: Delimiter;
  /** The columns that hold addresses, the fullest first. */
  readonly columns: readonly number[];
  /** How many of the sampled rows have an address in the first of them. */
  readonly hits: number;
  /** The row that names the columns. Any rows above it are a title. */
  readonly header: Row | undefined;
  /** The last comments before the rows, read as rows: one of them may be the header. */
  readonly comments: readonly Row[];
  readonly sample: readonly Row[];
}

function commentsAbove(text: string, firstRow: number, delimiter: Delimiter): Row[] {
  const lines = text.split("\n", firstRow - 1).slice(-COMMENTS_KEPT);
  return lines
    .flatMap((line) => [...readRows(line.slice(0, 4096).replace(COMMENT_START, ""), delimiter)])
    .map(({ cells }) => ({ cells, line: 0 }));
}

function measure(
  text: string,
  delimiter: Delimiter,
  isAddress: (cell: string) => boolean,
): TableShape {
  const sample: Row[] = [];
  const counts: number[] = [];
  let firstDataRow: number | undefined;
  for (const row of readRows(text, delimiter)) {
    row.cells.forEach((cell, column) => {
      const isHit = isAddress(cell.trim());
      counts[column] = (counts[column] ?? 0) + Number(isHit);
      if (isHit) firstDataRow ??= sample.length;
    });
    if (sample.push(row) === SAMPLE_LINES) break;
  }
  const hits = counts.reduce((most, count) => Math.max(most, count), 0);
  const columns = [...counts.keys()]
    .filter((column) => counts[column] > 0)
    .sort((a, b) => counts[b] - counts[a]);
  const above = sample
    .slice(0, firstDataRow ?? 1)
    .filter(({ cells }) => !cells.some((cell) => NO_HEADING.test(cell)));
  const titleOf = (row: Row): string => row.cells[columns[0] ?? 0]?.trim() ?? "";
  const header =
    above.findLast((row) => isAddressHeading(titleOf(row))) ??
    above.find((row) => row.cells.length > 1 && /^\D*\p{L}\D*$/u.test(titleOf(row)));
  const comments = commentsAbove(text, sample[0]?.line ?? 1, delimiter);
  return { delimiter, columns, hits, header, comments, sample };
}

/** Tries each delimiter, and keeps the one that finds the most addresses in one column. */
export function findTable(
  text: Buffer,
  isAddress: (cell: string) => boolean,
  delimiters: readonly Delimiter[] = DELIMITERS,
): TableShape {
  const start = text.toString("utf8", 0, SAMPLE_BYTES);
  const tables = delimiters
    .filter((delimiter, index) => index === 0 || start.includes(delimiter))
    .map((delimiter) => measure(start, delimiter, isAddress));
  const width = ({ sample }: TableShape): number => sample.at(-1)?.cells.length ?? 0;
  const isSplit = (table: TableShape): number => Number(width(table) > 1);
  // The wrong delimiter cuts through cells, and leaves addresses stuck to other text.
  const stuck = ({ sample }: TableShape): number =>
    sample.filter(({ cells }) => cells.some((cell) => isStuck(cell.trim()))).length;
  const isStuck = (cell: string): boolean => mayHoldAddress(cell) && !isAddress(cell);
  return tables.sort(
    (a, b) =>
      b.hits - a.hits || isSplit(b) - isSplit(a) || stuck(a) - stuck(b) || width(b) - width(a),
  )[0];
}
