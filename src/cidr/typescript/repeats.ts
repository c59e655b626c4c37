/** The readable statement of the engines' `parseRepeats`. A skip returns the end of its text. */
import { byFamily, type RecordPattern, type Repeats, WORDS } from "../engine.ts";
import { WordList } from "../words.ts";
import { isDigit, Scanner } from "./parse.ts";
import { scanBlockOrRange } from "./range.ts";

const codeOf = (character: string): number => character.charCodeAt(0);
const [SPACE, QUOTE, BACKSLASH, DOT, COLON, MINUS] = [...' "\\.:-'].map(codeOf);
const OPENERS = [..."([{"].map(codeOf);
const DEFANGED = [...".:dD"].map(codeOf);
const COMMENT_SIGNS = [..."#;/"].map(codeOf);
const JSON_WORDS = ["true", "false", "null"].map((word) => Buffer.from(word));

const INVALID = -1;

function skipFixed(text: Uint8Array, start: number, fixed: Uint8Array): number {
  for (let at = 0; at < fixed.length; at++) if (text[start + at] !== fixed[at]) return INVALID;
  return start + fixed.length;
}

function skipDigits(text: Uint8Array, start: number): number {
  let at = start;
  while (isDigit(text[at])) at++;
  return at;
}

function skipJsonLiteral(text: Uint8Array, start: number): number {
  const digits = start + Number(text[start] === MINUS);
  if (!isDigit(text[digits]))
    return Math.max(...JSON_WORDS.map((word) => skipFixed(text, start, word)));
  const end = skipDigits(text, digits);
  return text[end] === DOT && isDigit(text[end + 1]) ? skipDigits(text, end + 1) : end;
}

/**
 * Text ends at `stop`, a quote, a backslash or a control. It is invalid with any sign of an address:
 * two dots after digits, `::`, six colons, or the start of `[.]`, `(dot)` or `{:}`.
 */
function skipText(text: Uint8Array, start: number, stop: number): number {
  let dots = 0;
  let colons = 0;
  for (let at = start; at < text.length; at++) {
    const byte = text[at];
    if (byte < SPACE || byte === stop || byte === QUOTE || byte === BACKSLASH) return at;
    if (byte === DOT && isDigit(text[at - 1]) && ++dots === 2) break;
    if (byte === COLON && (text[at + 1] === COLON || ++colons === 6)) break;
    if (OPENERS.includes(byte) && DEFANGED.includes(text[at + 1])) break;
  }
  return INVALID;
}

function skipValue(text: Uint8Array, start: number, delimiter: string | undefined): number {
  if (text[start] !== QUOTE)
    return delimiter ? skipText(text, start, codeOf(delimiter)) : skipJsonLiteral(text, start);
  const end = skipText(text, start + 1, QUOTE);
  return end !== INVALID && text[end] === QUOTE ? end + 1 : INVALID;
}

function isAmong(
  text: Uint8Array,
  start: number,
  end: number,
  choices: readonly Uint8Array[],
): boolean {
  return choices.length === 0 || choices.some((choice) => skipFixed(text, start, choice) === end);
}

/** Beyond ASCII there are blanks too, which a comment may follow. */
function mayBeComment(first: number): boolean {
  return first <= SPACE || first > 127 || COMMENT_SIGNS.includes(first);
}

export function parseRepeats(text: Uint8Array, pattern: RecordPattern): Repeats {
  const { fixed, choices, addressAfter, takesRanges, delimiter } = pattern;
  const scanner = new Scanner(text);
  const networks = byFamily(() => new WordList());

  function skipAddress(start: number): number {
    return takesRanges ? scanBlockOrRange(scanner, start) : scanner.block(start);
  }

  function skipRecord(start: number): number {
    let at = mayBeComment(text[start]) ? INVALID : skipFixed(text, start, fixed[0]);
    for (let part = 0; at !== INVALID && part < fixed.length - 1; part++) {
      const end = part === addressAfter ? skipAddress(at) : skipValue(text, at, delimiter);
      if (end === INVALID || !isAmong(text, at, end, choices[part])) return INVALID;
      at = skipFixed(text, end, fixed[part + 1]);
    }
    return at;
  }

  let length = 0;
  for (let end = skipRecord(0); end !== INVALID; end = skipRecord(end)) {
    const { family, range } = scanner;
    for (let word = 0; word < 2 * WORDS[family]; word++) networks[family].push(range[word]);
    length = end;
  }
  return { networks: byFamily((family) => networks[family].view()), length };
}
