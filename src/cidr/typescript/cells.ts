/** Finds a cell in a row of a table, for `parse`. The end of the text reads as a line end. */

const NEWLINE = 10;
const RETURN = 13;
const SPACE = 32;
const QUOTE = 34;
const HASH = 35;
const SLASH = 47;
const SEMICOLON = 59;

const NONE = -1;

const byteAt = (text: Uint8Array, at: number): number => (at < text.length ? text[at] : NEWLINE);

/** The first `byte` or line end from `start` on. */
function findInLine(text: Uint8Array, start: number, byte: number): number {
  let at = start;
  while (byteAt(text, at) !== NEWLINE && text[at] !== byte) at++;
  return at;
}

/** Whether a cell may end here. */
function isBoundary(text: Uint8Array, at: number, delimiter: number): boolean {
  const byte = byteAt(text, at);
  if (byte === RETURN) return byteAt(text, at + 1) === NEWLINE;
  return byte === delimiter || byte === NEWLINE;
}

/** A quoted cell has an end only if it closes within its line, and nothing follows the quote. */
function cellEnd(text: Uint8Array, start: number, delimiter: number): number {
  if (byteAt(text, start) !== QUOTE) return findInLine(text, start, delimiter);
  let at = start;
  do {
    at = findInLine(text, at + 1, QUOTE);
    if (byteAt(text, at++) === NEWLINE) return NONE;
  } while (byteAt(text, at) === QUOTE);
  return isBoundary(text, at, delimiter) ? at : NONE;
}

/** Where the content of cell number `index` starts, or -1 if the row needs a closer look. */
export function findCell(text: Uint8Array, line: number, delimiter: number, index: number): number {
  const first = text[line];
  const mayBeComment = first <= SPACE || first === HASH || first === SEMICOLON || first === SLASH;
  if (mayBeComment) return NONE;
  let content = NONE;
  for (let at = line, cell = 0; cell === 0 || byteAt(text, at - 1) === delimiter; at++, cell++) {
    while (byteAt(text, at) === SPACE) at++;
    if (cell === index) content = byteAt(text, at) === QUOTE ? at + 1 : at;
    at = cellEnd(text, at, delimiter);
    if (at === NONE) return NONE;
  }
  return content;
}

/** Whether the text from `content` up to `end` is all that its cell holds. */
export function fillsCell(
  text: Uint8Array,
  content: number,
  end: number,
  delimiter: number,
): boolean {
  if (text[content - 1] !== QUOTE) return isBoundary(text, end, delimiter);
  return text[end] === QUOTE && isBoundary(text, end + 1, delimiter);
}
