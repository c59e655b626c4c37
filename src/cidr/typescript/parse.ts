import { BITS, byFamily, type Column, type Family, type ParsedLines, WORDS } from "../engine.ts";
import { hostMask, WordList } from "../words.ts";
import { fillsCell, findCell } from "./cells.ts";

const TAB = 9;
const NEWLINE = 10;
const RETURN = 13;
const SPACE = 32;
const HASH = 35;
const COMMA = 44;
const DOT = 46;
const SLASH = 47;
const ZERO = 48;
const COLON = 58;
const SEMICOLON = 59;
const BRACKET = 91;
const BAR = 124;

const INVALID = -1;

export const isDigit = (byte: number): boolean => byte >= ZERO && byte <= ZERO + 9;
const isBlank = (byte: number): boolean => byte === SPACE || byte === TAB || byte === RETURN;
const isSeparator = (byte: number): boolean => byte === COMMA || byte === BAR || byte === SEMICOLON;

function hexValue(byte: number): number {
  if (isDigit(byte)) return byte - ZERO;
  const letter = (byte | 0x20) - 97;
  return letter >= 0 && letter < 6 ? letter + 10 : INVALID;
}

/**
 * Reads strict address text. Each method takes an offset and returns the one after the text, or
 * INVALID.
 */
export class Scanner {
  family: Family = 4;
  /** The block last read, as one range. */
  readonly range = new Uint32Array(8);
  private readonly groups = new Uint16Array(8);

  constructor(private readonly text: Uint8Array) {}

  /** The end of the text reads as a line end, so no caller checks bounds. */
  byte(at: number): number {
    return at < this.text.length ? this.text[at] : NEWLINE;
  }

  /**
   * An address with an optional prefix. Host bits are masked off; IPv4-mapped blocks become IPv4.
   */
  block(start: number, mayHavePrefix = true): number {
    const { range } = this;
    let family: Family = 4;
    let at = this.ipv4(start);
    if (at === INVALID) {
      family = 6;
      at = this.ipv6(start);
      if (at === INVALID) return INVALID;
    }
    let hostBits = 0;
    if (mayHavePrefix && this.byte(at) === SLASH) {
      const digits = ++at;
      let prefix = 0;
      while (at - digits < 4 && isDigit(this.byte(at)))
        prefix = prefix * 10 + this.byte(at++) - ZERO;
      const padded = at - digits > 1 && this.byte(digits) === ZERO;
      if (at === digits || padded || prefix > BITS[family]) return INVALID;
      hostBits = BITS[family] - prefix;
    }
    if (family === 6 && hostBits <= 32 && range[3] === 0 && range[2] === 0 && range[1] === 0xffff)
      family = 4;
    const width = WORDS[family];
    for (let word = 0; word < width; word++) {
      const mask = hostMask(hostBits, word);
      range[width + word] = range[word] | mask;
      range[word] &= ~mask;
    }
    this.family = family;
    return at;
  }

  /**
   * Other tools read a leading zero as octal, so it is valid only in the unambiguous
   * `001.002.003.004`.
   */
  private ipv4(start: number): number {
    let at = start;
    let address = 0;
    let padded = false;
    for (let octet = 0; octet < 4; octet++) {
      if (octet > 0 && this.byte(at++) !== DOT) return INVALID;
      const digits = at;
      let value = 0;
      for (let byte = this.byte(at); isDigit(byte) && at - digits < 4; byte = this.byte(++at))
        value = value * 10 + byte - ZERO;
      if (at === digits || at - digits > 3 || value > 255) return INVALID;
      padded ||= at - digits > 1 && this.byte(digits) === ZERO;
      address = (address << 8) | value;
    }
    if (padded && at - start !== 15) return INVALID;
    this.range[0] = address;
    return at;
  }

  private ipv6(start: number): number {
    const { groups, range } = this;
    let at = start;
    let count = 0;
    let gap = INVALID;
    if (this.byte(at) === COLON) {
      if (this.byte(at + 1) !== COLON) return INVALID;
      gap = 0;
      at += 2;
    }
    // Only right after `::` may the text end without a group.
    while (count !== gap || hexValue(this.byte(at)) !== INVALID) {
      const digits = at;
      let group = 0;
      while (at - digits < 5 && hexValue(this.byte(at)) !== INVALID)
        group = group * 16 + hexValue(this.byte(at++));
      if (at === digits || at - digits > 4 || count === 8) return INVALID;
      if (this.byte(at) === DOT) {
        at = this.ipv4(digits);
        if (at === INVALID || count > 6) return INVALID;
        groups[count++] = range[0] >>> 16;
        groups[count++] = range[0];
        break;
      }
      groups[count++] = group;
      if (this.byte(at) !== COLON) break;
      if (this.byte(++at) === COLON) {
        if (gap !== INVALID) return INVALID;
        gap = count;
        at++;
      }
    }
    if ((gap === INVALID) !== (count === 8)) return INVALID;
    range[0] = range[1] = range[2] = range[3] = 0;
    for (let group = 0; group < count; group++) {
      const fromRight = group < gap ? 7 - group : count - 1 - group;
      range[fromRight >> 1] |= groups[group] << (16 * (fromRight & 1));
    }
    return at;
  }

  skipBlanks(start: number): number {
    let at = start;
    while (isBlank(this.byte(at))) at++;
    return at;
  }

  /**
   * Whether only numbers and a comment follow. Anything else may change what the line means, as in
   * `192.0.2.1 allow` or `192.0.2.1 - 192.0.2.9`.
   */
  onlyRemarkFollows(end: number): boolean {
    if (isDigit(this.byte(end))) return false;
    for (let at = end; ; at++) {
      const byte = this.byte(at);
      if (byte === NEWLINE || byte === HASH) return true;
      if (byte === SEMICOLON && isBlank(this.byte(at - 1))) return !this.mayStartAddress(at + 1);
      if (!isDigit(byte) && !isBlank(byte) && !isSeparator(byte)) return false;
    }
  }

  private mayStartAddress(start: number): boolean {
    let at = this.skipBlanks(start);
    while (hexValue(this.byte(at)) !== INVALID) at++;
    return this.byte(at) === DOT || this.byte(at) === COLON || this.byte(at) === BRACKET;
  }
}

function isPlainLine(scanner: Scanner, start: number): boolean {
  const end = scanner.block(start);
  return end !== INVALID && scanner.onlyRemarkFollows(end);
}

function isPlainRow(scanner: Scanner, text: Uint8Array, line: number, column: Column): boolean {
  const delimiter = column.delimiter.charCodeAt(0);
  const content = findCell(text, line, delimiter, column.index);
  const end = content === INVALID ? INVALID : scanner.block(content);
  return end !== INVALID && fillsCell(text, content, end, delimiter);
}

export function parseLines(text: Uint8Array, column?: Column): ParsedLines {
  const scanner = new Scanner(text);
  const networks = byFamily(() => new WordList(text.length >> 2));
  const offsets = byFamily(() => new WordList(text.length >> 3));
  const deferred = new WordList();
  for (let line = 0; line < text.length; ) {
    let at = scanner.skipBlanks(line);
    const first = scanner.byte(at);
    const isComment = !column && (first === HASH || first === SEMICOLON);
    if (first !== NEWLINE && !isComment) {
      if (column ? isPlainRow(scanner, text, line, column) : isPlainLine(scanner, at)) {
        const { family, range } = scanner;
        const list = networks[family];
        for (let word = 0; word < 2 * WORDS[family]; word++) list.push(range[word]);
        offsets[family].push(line);
      } else {
        deferred.push(line);
      }
    }
    while (scanner.byte(at) !== NEWLINE) at++;
    line = at + 1;
  }
  return {
    networks: byFamily((family) => networks[family].view()),
    offsets: byFamily((family) => offsets[family].view()),
    deferred: deferred.view(),
  };
}
