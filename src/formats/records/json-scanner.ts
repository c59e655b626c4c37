/**
 * Steps through JSON without building it, so that memory does not depend on its shape. `checkJson`
 * goes over all of it before anything is taken.
 */
import { KidoboError } from "../../system/errors.ts";
import { MAX_JSON_DEPTH, MAX_SKIPPED_LINES, requireAtMost } from "../limits.ts";
import { endOfLine, isComment, lineAt } from "./lines.ts";

const QUOTE = 34;
export const COMMA = 44;
export const COLON = 58;
export const OPEN_ARRAY = 91;
export const OPEN_OBJECT = 123;
/** In ASCII, each closing bracket is two after its opening one. */
export const TO_CLOSING = 2;
export const END = -1;

const RECORD_SEPARATOR = 30;
const SPACE = 32;
const BACKSLASH = 92;

/** Python writes `NaN` and `Infinity`, which are no JSON but harm nothing. */
const LITERAL = /-?\d+(?:\.\d+)?(?:[eE][+-]?\d+)?|true|false|null|NaN|-?Infinity/y;
const OPENING = /^[\0- ]*(\[\s*(["{[\]]|$)|\{\s*(["}]|$))/;
const NEEDS_DECODING = /[\\\x80-\xff]/;

function decodeString(raw: string): string {
  if (!NEEDS_DECODING.test(raw)) return raw;
  const text = Buffer.from(raw, "latin1").toString();
  try {
    return JSON.parse(`"${text}"`);
  } catch {
    return text;
  }
}

/** Each `skip` method consumes what it names, and returns false if the text is not that. */
export class JsonScanner {
  at = 0;
  end: number;

  /** The text has one character for each byte. */
  constructor(readonly text: string) {
    this.end = text.length;
  }

  /** Skips whitespace, and with it the separators of RFC 7464, and returns the next byte. */
  peek(): number {
    while (this.at < this.end && this.text.charCodeAt(this.at) <= SPACE) this.at++;
    return this.at < this.end ? this.text.charCodeAt(this.at) : END;
  }

  skip(byte: number): boolean {
    if (this.peek() !== byte) return false;
    this.at++;
    return true;
  }

  skipValue(depth = 0): boolean {
    const byte = this.peek();
    if (byte === QUOTE) return this.skipString();
    if (byte === OPEN_ARRAY || byte === OPEN_OBJECT) return this.skipContainer(byte, depth + 1);
    return byte !== END && this.skipLiteral();
  }

  /** A string or a literal, in text that is known to be valid. */
  scalar(): string {
    const isString = this.peek() === QUOTE;
    const start = this.at;
    this.skipValue();
    if (!isString) return this.text.slice(start, this.at);
    return decodeString(this.text.slice(start + 1, this.at - 1));
  }

  private skipContainer(opening: number, depth: number): boolean {
    if (depth > MAX_JSON_DEPTH) {
      throw new KidoboError(`its JSON is nested over the limit of ${MAX_JSON_DEPTH} levels`);
    }
    this.at++;
    // A comma before the closing bracket is common in lists kept by hand, and means nothing else.
    while (!this.skip(opening + TO_CLOSING)) {
      if (opening === OPEN_OBJECT && !(this.skipString() && this.skip(COLON))) return false;
      if (!this.skipValue(depth)) return false;
      if (!this.skip(COMMA)) return this.skip(opening + TO_CLOSING);
    }
    return true;
  }

  private skipString(): boolean {
    if (!this.skip(QUOTE)) return false;
    const { text, end } = this;
    let { at } = this;
    for (let byte = text.charCodeAt(at); at < end && byte !== QUOTE; byte = text.charCodeAt(at)) {
      at += byte === BACKSLASH ? 2 : 1;
    }
    this.at = Math.min(at + 1, end);
    return at < end;
  }

  private skipLiteral(): boolean {
    LITERAL.lastIndex = this.at;
    if (!LITERAL.test(this.text)) return false;
    this.at = LITERAL.lastIndex;
    return true;
  }
}

/** Where the documents of a text lie. */
export interface JsonOutline {
  readonly start: number;
  readonly format: "json" | "jsonl";
  readonly isSequence: boolean;
  /** The offsets of the lines that are invalid, ascending. */
  readonly brokenLines: readonly number[];
}

/** Where the JSON starts, past any comment lines, or undefined if the text does not start so. */
export function findJson(text: Buffer): number | undefined {
  let start = 0;
  while (start < Math.min(text.length, 16_384) && isComment(lineAt(text, start, 80))) {
    start = endOfLine(text, start) + 1;
  }
  return OPENING.test(text.toString("latin1", start, start + 1024)) ? start : undefined;
}

function skipDocument(scanner: JsonScanner): void {
  if (scanner.skipValue()) return;
  const isAtEnd = /^[\w.+-]{0,30}$/.test(scanner.text.slice(scanner.at, scanner.at + 31).trimEnd());
  throw new KidoboError(
    isAtEnd ? "its JSON is cut off" : `its JSON is invalid at byte ${scanner.at}`,
  );
}

function skipLineOfDocuments(scanner: JsonScanner): boolean {
  if (scanner.peek() === COMMA) scanner.at++;
  while (scanner.peek() !== END) {
    if (!scanner.skipValue()) return false;
    scanner.skip(COMMA);
  }
  return true;
}

/** Lines stand alone, so a broken one costs only itself. */
function findBrokenLines(bytes: Buffer, scanner: JsonScanner): number[] {
  const broken: number[] = [];
  for (scanner.peek(); scanner.at < bytes.length; scanner.peek()) {
    const start = scanner.at;
    const end = endOfLine(bytes, start);
    scanner.end = end;
    if (!skipLineOfDocuments(scanner) && !isComment(lineAt(bytes, start))) {
      if (end === bytes.length) throw new KidoboError("its last JSON line is cut off");
      requireAtMost(MAX_SKIPPED_LINES, broken.push(start), "invalid lines");
    }
    scanner.at = end;
    scanner.end = bytes.length;
  }
  return broken;
}

export function checkJson(bytes: Buffer, scanner: JsonScanner): JsonOutline {
  const start = findJson(bytes) ?? 0;
  scanner.at = start;
  skipDocument(scanner);
  const firstEnd = scanner.at;
  // Indented documents may follow one another too.
  const spansLines = firstEnd > endOfLine(bytes, start) || bytes[start] === RECORD_SEPARATOR;
  let documents = 1;
  for (; spansLines && [OPEN_ARRAY, OPEN_OBJECT].includes(scanner.peek()); documents++) {
    skipDocument(scanner);
  }
  const hasLines = scanner.peek() !== END;
  const hasMoreDocuments = /^[ \t,]{0,9}[[{]/m.test(scanner.text.slice(scanner.at));
  return {
    start,
    format: hasLines ? "jsonl" : "json",
    isSequence: documents > 1 || hasMoreDocuments,
    brokenLines: findBrokenLines(bytes, scanner),
  };
}
