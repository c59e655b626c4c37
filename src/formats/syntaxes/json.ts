/** JSON of any shape, and sequences of it, as records: each key is a field. */
import { countGarbage } from "../../system/garbage.ts";
import { mayHoldAddress } from "../addresses/mentions.ts";
import { NoList } from "../error-page.ts";
import { MAX_LINE_BYTES } from "../limits.ts";
import { type ReaderOptions, wantedFields } from "../options.ts";
import { cutLongList } from "../records/cell.ts";
import {
  ANY_KEY,
  type Field,
  FieldTree,
  type Records,
  type RecordVisitor,
} from "../records/fields.ts";
import {
  COLON,
  COMMA,
  checkJson,
  END,
  findJson,
  type JsonOutline,
  JsonScanner,
  OPEN_ARRAY,
  OPEN_OBJECT,
  TO_CLOSING,
} from "../records/json-scanner.ts";
import { endOfLine, lineAt } from "../records/lines.ts";
import { lineCounter } from "../text/runs.ts";
import type { RecordSyntax } from "./syntax.ts";

const FLAT_ARRAY = /\[([^[\]{}]{1,1000})\]/y;
const COMMENT = /[#;/]/;

/** Reports text that `checkJson` has passed. */
class JsonWalker {
  constructor(
    private readonly scanner: JsonScanner,
    private readonly fields: FieldTree,
    private readonly visitor: RecordVisitor,
  ) {}

  /** `isOneOfMany` says that the value is an element of a list. */
  value(field: Field, isOneOfMany: boolean): void {
    countGarbage();
    const byte = this.scanner.peek();
    if (byte === OPEN_ARRAY) this.array(field);
    else if (byte === OPEN_OBJECT) {
      this.visitor.open(field, isOneOfMany);
      this.members(field);
      this.visitor.close();
    } else this.scalar(field, this.scanner.scalar().trim(), isOneOfMany);
  }

  private scalar(field: Field, text: string, isOneOfMany: boolean): void {
    if (text.length <= MAX_LINE_BYTES) this.visitor.cell(field, text, isOneOfMany);
    else for (const piece of cutLongList(text)) this.visitor.cell(field, piece, isOneOfMany);
  }

  private hasNext(opening: number): boolean {
    this.scanner.skip(COMMA);
    return !this.scanner.skip(opening + TO_CLOSING);
  }

  private array(field: Field): void {
    this.scanner.at++;
    while (this.hasNext(OPEN_ARRAY)) {
      if (this.isRowNext()) this.row(field);
      else this.value(field, true);
    }
  }

  /**
   * An array within an array is a row with numbered columns if it mixes addresses with other
   * values, as `["192.0.2.7", 22, "198.51.100.9"]` does, or has exactly two.
   */
  private isRowNext(): boolean {
    if (this.scanner.peek() !== OPEN_ARRAY) return false;
    FLAT_ARRAY.lastIndex = this.scanner.at;
    const inner = FLAT_ARRAY.exec(this.scanner.text)?.[1] ?? "";
    if (!mayHoldAddress(inner)) return false;
    const values = inner.split(",");
    return values.length === 2 || !values.every(mayHoldAddress);
  }

  private row(field: Field): void {
    this.scanner.at++;
    this.visitor.open(field, true);
    for (let column = 1; this.hasNext(OPEN_ARRAY); column++) {
      this.value(this.fields.named(field, String(column)), false);
    }
    this.visitor.close();
  }

  private members(parent: Field): void {
    this.scanner.at++;
    while (this.hasNext(OPEN_OBJECT)) {
      const key = this.scanner.scalar();
      this.scanner.skip(COLON);
      const field = this.fields.keyed(parent, key);
      if (field) this.value(field, field.name === ANY_KEY);
      else this.keyedRecord(this.fields.named(parent, ANY_KEY), key);
    }
  }

  /** In `{"192.0.2.7": …}` the key is a field of the record that it leads to. */
  private keyedRecord(field: Field, key: string): void {
    this.visitor.open(field, true);
    this.visitor.cell(this.fields.named(field, "key"), key.trim(), false);
    if (this.scanner.peek() === OPEN_OBJECT) this.members(field);
    else this.value(this.fields.named(field, "value"), false);
    this.visitor.close();
  }
}

function walkDocuments(
  bytes: Buffer,
  scanner: JsonScanner,
  outline: JsonOutline,
  fields: FieldTree,
  visitor: RecordVisitor,
): void {
  const walker = new JsonWalker(scanner, fields, visitor);
  let nextBroken = 0;
  for (scanner.at = outline.start; scanner.peek() !== END; ) {
    const isBroken = scanner.at === outline.brokenLines[nextBroken];
    if (isBroken) {
      nextBroken++;
      visitor.skip(lineAt(bytes, scanner.at));
    }
    if (isBroken || COMMENT.test(scanner.text[scanner.at]))
      scanner.at = endOfLine(bytes, scanner.at);
    else if (!scanner.skip(COMMA)) walker.value(fields.root, outline.isSequence);
  }
}

export function jsonRecords(text: Buffer, options: ReaderOptions): Records {
  if (typeof options.column === "number") {
    throw new NoList(
      "it is JSON or YAML, which has no numbered columns: set field to a name instead",
    );
  }
  const scanner = new JsonScanner(text.toString("latin1"));
  const outline = checkJson(text, scanner);
  const { where = {}, jsonKeys = [] } = options;
  const fields = new FieldTree([...wantedFields(options), ...Object.keys(where), ...jsonKeys]);
  const lineOf = lineCounter(text);
  return {
    format: outline.format,
    fields,
    isTable: false,
    length: text.length,
    walk: (visitor) => walkDocuments(text, scanner, outline, fields, visitor),
    lineNumber: () => lineOf(scanner.at),
    lineText: () => lineAt(text, scanner.at),
  };
}

export const json: RecordSyntax = {
  formats: ["json", "jsonl"],
  recognises: ({ text }) => findJson(text) !== undefined,
  records: ({ text, options }) => jsonRecords(text, options),
};
