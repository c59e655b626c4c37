/**
 * Steps through JSON without building it, so that memory does not depend on its shape. `checkJson`
 * goes over all of it before anything is taken.
 */
import type { Engine } from "../../cidr/engine.ts";
import { isDigit } from "../../cidr/typescript/parse.ts";
import { KidoboError } from "../../system/errors.ts";
import { limitSkippedLines, MAX_JSON_DEPTH } from "../limits.ts";
import { type JsonRepeater, jsonModel } from "./json-model.ts";
import { endOfLine, isComment, lineAt } from "./lines.ts";
import { RepeatFinder } from "./repeats.ts";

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
const PLUS = 43;
const MINUS = 45;
const DOT = 46;
const BACKSLASH = 92;
const LETTER_E = 101;
const LAST_ASCII = 127;
const LOWER_CASE = 32;
const WINDOW_BYTES = 16_384;

/** Python writes `NaN` and `Infinity`, which are no JSON but harm nothing. By first byte. */
const WORDS: (string | undefined)[] = [];
for (const word of ["true", "false", "null", "NaN", "Infinity", "-Infinity"])
  WORDS[word.charCodeAt(0)] = word;
const OPENING = /^[\0- ]*(\[\s*(["{[\]]|$)|\{\s*(["}]|$))/;
const DOCUMENT_LINE = /^[ \t,]{0,9}[[{]/m;

/** Whatever repeats valid JSON is valid. */
const PASS_OVER: JsonRepeater = () => ({ likeValue: () => undefined, take() {} });

function decodeString(raw: string): string {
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

  /** A part of the text, with one character for each byte. A copy of all would double the memory. */
  private window = "";
  private windowStart = 0;
  /** By depth, so that short lists within records do not put off the search among those records. */
  private finders: RepeatFinder[] = [];

  constructor(
    private readonly engine: Engine,
    readonly bytes: Buffer,
  ) {
    this.end = bytes.length;
  }

  /** Before each pass. */
  rewind(start: number): void {
    this.at = start;
    this.finders = [];
  }

  slice(start: number, end: number): string {
    if (start < this.windowStart || end > this.windowStart + this.window.length) {
      this.windowStart = start;
      this.window = this.bytes.toString("latin1", start, Math.max(end, start + WINDOW_BYTES));
    }
    return this.window.slice(start - this.windowStart, end - this.windowStart);
  }

  /** Call it after an element of a list and its separator. Moves past the elements that repeat it. */
  skipRepeats(start: number, depth: number, repeater = PASS_OVER, limit = this.end): void {
    this.finders[depth] ??= new RepeatFinder(this.engine, this.bytes);
    const finder = this.finders[depth];
    if (this.at < finder.due || this.peek() !== this.bytes[start]) return;
    const { at } = this;
    this.at = finder.take(jsonModel(this.bytes, start, at, repeater), at, limit).end;
  }

  /** Skips whitespace, and with it the separators of RFC 7464, and returns the next byte. */
  peek(): number {
    while (this.at < this.end && this.bytes[this.at] <= SPACE) this.at++;
    return this.at < this.end ? this.bytes[this.at] : END;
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
    const { bytes, at: start } = this;
    if (!isString) {
      this.skipValue();
      return this.slice(start, this.at);
    }
    let end = start + 1;
    while (bytes[end] !== QUOTE && bytes[end] !== BACKSLASH && bytes[end] <= LAST_ASCII) end++;
    if (bytes[end] === QUOTE) {
      this.at = end + 1;
      return this.slice(start + 1, end);
    }
    this.skipString();
    return decodeString(this.slice(start + 1, this.at - 1));
  }

  private skipContainer(opening: number, depth: number): boolean {
    if (depth > MAX_JSON_DEPTH) {
      throw new KidoboError(`its JSON is nested over the limit of ${MAX_JSON_DEPTH} levels`);
    }
    this.at++;
    // A comma before the closing bracket is common in lists kept by hand, and means nothing else.
    while (!this.skip(opening + TO_CLOSING)) {
      const start = this.at;
      if (opening === OPEN_OBJECT && !(this.skipString() && this.skip(COLON))) return false;
      if (!this.skipValue(depth)) return false;
      if (!this.skip(COMMA)) return this.skip(opening + TO_CLOSING);
      if (opening === OPEN_ARRAY) this.skipRepeats(start, depth);
    }
    return true;
  }

  private skipString(): boolean {
    if (!this.skip(QUOTE)) return false;
    const { bytes, end } = this;
    let { at } = this;
    while (at < end && bytes[at] !== QUOTE) at += bytes[at] === BACKSLASH ? 2 : 1;
    this.at = Math.min(at + 1, end);
    return at < end;
  }

  private skipLiteral(): boolean {
    const { bytes } = this;
    const digits = this.at + Number(bytes[this.at] === MINUS);
    let at = this.afterDigits(digits);
    if (at === digits) {
      const word = WORDS[bytes[this.at]];
      if (!word || this.slice(this.at, this.at + word.length) !== word) return false;
      this.at += word.length;
      return true;
    }
    if (bytes[at] === DOT && isDigit(bytes[at + 1])) at = this.afterDigits(at + 1);
    if ((bytes[at] | LOWER_CASE) === LETTER_E) {
      const exponent = at + (bytes[at + 1] === PLUS || bytes[at + 1] === MINUS ? 2 : 1);
      if (isDigit(bytes[exponent])) at = this.afterDigits(exponent);
    }
    this.at = at;
    return true;
  }

  private afterDigits(start: number): number {
    let at = start;
    while (isDigit(this.bytes[at])) at++;
    return at;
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
  const isAtEnd = /^[\w.+-]{0,30}$/.test(scanner.slice(scanner.at, scanner.at + 31).trimEnd());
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
    const isValid = skipLineOfDocuments(scanner);
    if (!isValid && !isComment(lineAt(bytes, start))) {
      if (end === bytes.length) throw new KidoboError("its last JSON line is cut off");
      limitSkippedLines(broken.push(start));
    }
    scanner.at = end;
    scanner.end = bytes.length;
    if (isValid) scanner.skipRepeats(start, 0);
  }
  return broken;
}

export function checkJson(bytes: Buffer, scanner: JsonScanner): JsonOutline {
  const start = findJson(bytes) ?? 0;
  scanner.rewind(start);
  skipDocument(scanner);
  const firstEnd = scanner.at;
  // Indented documents may follow one another too.
  const spansLines = firstEnd > endOfLine(bytes, start) || bytes[start] === RECORD_SEPARATOR;
  let documents = 1;
  for (; spansLines && [OPEN_ARRAY, OPEN_OBJECT].includes(scanner.peek()); documents++) {
    skipDocument(scanner);
  }
  const hasLines = scanner.peek() !== END;
  const hasMoreDocuments = [scanner.at + WINDOW_BYTES, bytes.length].some((end) =>
    DOCUMENT_LINE.test(bytes.toString("latin1", scanner.at, end)),
  );
  return {
    start,
    format: hasLines ? "jsonl" : "json",
    isSequence: documents > 1 || hasMoreDocuments,
    brokenLines: findBrokenLines(bytes, scanner),
  };
}
