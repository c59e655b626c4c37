/** The readable statement of the engines' `scan`. */
import type { ScannedText } from "../engine.ts";
import { QueueBuilder } from "../queue.ts";
import { Scanner } from "./scan.ts";

const codeOf = (character: string): number => character.charCodeAt(0);
const [DOT, COLON, ZERO, BRACKET, PARENTHESIS, BRACE] = [...".:0[({"].map(codeOf);
const CLOSING_BRACKET = codeOf("]");

/** Blanks, controls, all beyond ASCII, and the marks that no spelling of an address has. */
const ENDS_WORD = new Uint8Array(256).fill(1).fill(0, codeOf("!"), 128);
for (const mark of "\"&',<=>?|") ENDS_WORD[codeOf(mark)] = 1;

const MAY_BE_SIGN = new Uint8Array(256);
for (const mark of ".:[({") MAY_BE_SIGN[codeOf(mark)] = 1;

const CLOSING = new Set([..."])"].map(codeOf));
const BEFORE_PORT = new Set([...":#"].map(codeOf));
const AFTER_LABEL = new Set([...' "=:'].map(codeOf));

/** An IPv6 address without `::` has so many colons within so many bytes. */
const DENSE_COLONS = 6;
const DENSE_BYTES = 32;
const LONGEST_PORT = 5;
const LABEL = "version";
const LONGEST_LABEL_GAP = 4;

const isDigit = (byte: number): boolean => byte >= ZERO && byte <= ZERO + 9;

/** Whether these lower-case letters stand at `at`, in either case. */
function spells(text: Uint8Array, at: number, letters: string): boolean {
  for (let index = 0; index < letters.length; index++)
    if ((text[at + index] | 0x20) !== letters.charCodeAt(index)) return false;
  return true;
}

/** The dot after the one to three digits that follow the dot at `at`, or -1. */
function nextDot(text: Uint8Array, at: number): number {
  let end = at + 1;
  while (end - at <= 3 && isDigit(text[end])) end++;
  return end > at + 1 && text[end] === DOT ? end : -1;
}

function startsDenseColons(text: Uint8Array, start: number): boolean {
  let colons = 0;
  for (let at = start; at < start + DENSE_BYTES; at++) if (text[at] === COLON) colons++;
  return colons >= DENSE_COLONS;
}

/** Every address, plain or defanged, has one of these signs. */
function isSign(text: Uint8Array, at: number): boolean {
  switch (text[at]) {
    case DOT:
      return nextDot(text, at) !== -1 && nextDot(text, nextDot(text, at)) !== -1;
    case COLON:
      return (
        text[at + 1] === COLON || text[at + 1] === CLOSING_BRACKET || startsDenseColons(text, at)
      );
    case BRACKET:
    case PARENTHESIS:
    case BRACE:
      return text[at + 1] === DOT || spells(text, at + 1, "dot");
    default:
      return false;
  }
}

/** Where `version` starts if the word follows it, or else the word. */
function labelStart(text: Uint8Array, start: number): number {
  let at = start;
  while (start - at < LONGEST_LABEL_GAP && AFTER_LABEL.has(text[at - 1])) at--;
  return spells(text, at - LABEL.length, LABEL) ? at - LABEL.length : start;
}

/** Leaves the address in the scanner, if the word is one with no more than brackets and a port. */
function readPlainWord(scanner: Scanner, text: Uint8Array, start: number, end: number): boolean {
  const first = text[start] === BRACKET || text[start] === PARENTHESIS ? start + 1 : start;
  // `Face::add` is a valid address, but in a log it is code.
  if (!isDigit(text[first]) && text[first] !== COLON) return false;
  let at = scanner.block(first, false);
  if (at === -1 || (text[first] === COLON && scanner.family === 6)) return false;
  if (CLOSING.has(text[at])) at++;
  if (at === end) return true;
  if (!BEFORE_PORT.has(text[at]) || end - ++at > LONGEST_PORT) return false;
  while (isDigit(text[at])) at++;
  return at === end;
}

export function scanText(text: Uint8Array): ScannedText {
  const scanner = new Scanner(text);
  const plain = new QueueBuilder();
  const words: number[] = [];
  const known = new Map<string, number>();
  const latin1 = Buffer.from(text.buffer, text.byteOffset, text.length);

  function addWord(wordStart: number, wordEnd: number): void {
    const hasArrow = (at: number, arrow: string): boolean =>
      text[at] === arrow.charCodeAt(0) && text[at + 1] === arrow.charCodeAt(1);
    const start = hasArrow(wordStart - 2, "> ") ? wordStart - 2 : wordStart;
    const end = hasArrow(wordEnd, " >") ? wordEnd + 2 : wordEnd;
    const at = known.getOrInsert(latin1.toString("latin1", start, end), words.length);
    if (at === words.length) words.push(start, end, 0, plain.length);
    words[at + 2]++;
  }

  for (let at = 0; at < text.length; at++) {
    if (MAY_BE_SIGN[text[at]] === 0 || !isSign(text, at)) continue;
    let start = at;
    while (start > 0 && !ENDS_WORD[text[start - 1]]) start--;
    while (at < text.length && !ENDS_WORD[text[at]]) at++;
    const label = labelStart(text, start);
    const isPlain = label === start && readPlainWord(scanner, text, start, at);
    if (isPlain) plain.addFrom(scanner.family, scanner.range, 0, 1);
    else addWord(label, at);
  }
  return { plain: plain.view(), words: Uint32Array.from(words) };
}
