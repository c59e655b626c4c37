/** Comments that say that they name a table's columns, as Zeek's `#fields` and W3C's `#Fields:` do. */
import { type Delimiter, type Row, readRows } from "./rows.ts";

const LABELLED =
  /^(?:#|;|\/\/)+[ \t]*(?:fields|columns|header)(?:[ \t]*[:=]|\t|(?<=#fields)[ ,;|])(.{1,8192})$/im;

/** A header's delimiter is the first of these that it holds. Names may hold commas between tabs. */
export const HEADER_DELIMITERS: readonly Delimiter[] = ["\t", ",", ";", "|"];

/** The names may have another delimiter than the rows, as in `# Fields: src, dst` over tabs. */
function namesIn(list: string, delimiter: Delimiter): readonly string[] {
  const used = [delimiter, ...HEADER_DELIMITERS].find((one) => one !== " " && list.includes(one));
  const [row] = readRows(list, used ?? " ");
  return row?.cells ?? [];
}

/** A log that was joined from several, or reconfigured, has more than one. */
export function* labelledHeaders(text: string, delimiter: Delimiter): Generator<Row, undefined> {
  let [line, counted] = [1, 0];
  for (const { index, 1: list } of text.matchAll(new RegExp(LABELLED, "gim"))) {
    for (; counted < index; counted++) if (text[counted] === "\n") line++;
    yield { cells: namesIn(list.trim(), delimiter), line };
  }
}
