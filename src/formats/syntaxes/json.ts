/** JSON of any shape, and sequences of it, as records: each key is a field. */
import { countGarbage } from "../../system/garbage.ts";
import { mayHoldAddress } from "../addresses/mentions.ts";
import { NoList } from "../error-page.ts";
import { MAX_LINE_BYTES } from "../limits.ts";
import { wantedFields } from "../options.ts";
import { cutLongList } from "../records/cell.ts";
import {
  ANY_KEY,
  type Field,
  FieldTree,
  type Records,
  type RecordVisitor,
  type Visited,
} from "../records/fields.ts";
import type { JsonRepeater } from "../records/json-model.ts";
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
import type { Body, RecordSyntax } from "./syntax.ts";

const FLAT_ARRAY = /^\[([^[\]{}]{1,1000})\]/;
const COMMENT_SIGNS = [...Buffer.from("#;/")];

/** Reports text that `checkJson` has passed. */
class JsonWalker {
  /** How many arrays are open. */
  private depth = 0;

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

  /** Asks the visitor about an element of `field` that it has seen, and which is walked once more. */
  repeaterFor(field: Field): JsonRepeater {
    const { scanner, visitor } = this;
    return (start, address, values) => {
      const cells: Visited["cells"][number][] = [];
      let objects = 0;
      scanner.at = start;
      new JsonWalker(scanner, this.fields, {
        open: () => objects++,
        cell: (field, text) => cells.push({ field, text }),
        close() {},
        skip() {},
      }).value(field, true);
      // A key that holds an address is a cell too.
      return cells.length === values ? visitor.repeater?.({ cells, address, objects }) : undefined;
    };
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
    const { scanner } = this;
    const repeater = this.visitor.repeater && this.repeaterFor(field);
    scanner.at++;
    this.depth++;
    while (this.hasNext(OPEN_ARRAY)) {
      const start = scanner.at;
      if (this.isRowNext()) this.row(field);
      else this.value(field, true);
      if (repeater && scanner.skip(COMMA)) scanner.skipRepeats(start, this.depth, repeater);
    }
    this.depth--;
  }

  /**
   * An array within an array is a row with numbered columns if it mixes addresses with other
   * values, as `["192.0.2.7", 22, "198.51.100.9"]` does, or has exactly two.
   */
  private isRowNext(): boolean {
    if (this.scanner.peek() !== OPEN_ARRAY) return false;
    const { at, end } = this.scanner;
    const inner = FLAT_ARRAY.exec(this.scanner.slice(at, Math.min(at + 1002, end)))?.[1] ?? "";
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
  const repeater = walker.repeaterFor(fields.root);
  let nextBroken = 0;
  for (scanner.rewind(outline.start); scanner.peek() !== END; ) {
    const start = scanner.at;
    const isBroken = scanner.at === outline.brokenLines[nextBroken];
    if (isBroken) {
      nextBroken++;
      visitor.skip(lineAt(bytes, scanner.at));
    }
    if (isBroken || COMMENT_SIGNS.includes(bytes[start])) scanner.at = endOfLine(bytes, scanner.at);
    else if (!scanner.skip(COMMA)) {
      walker.value(fields.root, outline.isSequence);
      // A broken line may start like a repeat.
      if (outline.isSequence && bytes[start] === OPEN_OBJECT)
        scanner.skipRepeats(start, 0, repeater, outline.brokenLines[nextBroken]);
    }
  }
}

export function jsonRecords({ engine, text, options }: Body): Records {
  if (typeof options.column === "number") {
    throw new NoList(
      "it is JSON or YAML, which has no numbered columns: set field to a name instead",
    );
  }
  const scanner = new JsonScanner(engine, text);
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
  records: jsonRecords,
};
