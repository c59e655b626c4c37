/** Finds a cell in a row of a table. src/cidr/typescript/cells.ts states the same rules. */
import { equalTo, HASH, NEWLINE, QUOTE, RETURN, SEMICOLON, SLASH, SPACE } from "./bytes";

/** The text never starts at address zero. */
const NONE: usize = 0;

/** The first `byte` or line end from `start` on. */
function findInLine(start: usize, byte: u8): usize {
  let at = start;
  let found = 0;
  for (; found === 0; at += 16) {
    const bytes = v128.load(at);
    found = i8x16.bitmask(v128.or(equalTo(bytes, byte), equalTo(bytes, NEWLINE)));
  }
  return at - 16 + ctz(found);
}

/** Whether a cell may end here. */
function isBoundary(at: usize, delimiter: u8): bool {
  const byte = load<u8>(at);
  return byte === delimiter || byte === NEWLINE || (byte === RETURN && load<u8>(at, 1) === NEWLINE);
}

function skipSpaces(start: usize): usize {
  let at = start;
  while (load<u8>(at) === SPACE) at++;
  return at;
}

function cellEnd(start: usize, delimiter: u8): usize {
  if (load<u8>(start) !== QUOTE) return findInLine(start, delimiter);
  let at = start;
  do {
    at = findInLine(at + 1, QUOTE);
    if (load<u8>(at++) === NEWLINE) return NONE;
  } while (load<u8>(at) === QUOTE);
  return isBoundary(at, delimiter) ? at : NONE;
}

/** Where the content of cell number `index` starts, or zero if the row needs a closer look. */
export function findCell(line: usize, delimiter: u8, index: i32): usize {
  const first = load<u8>(line);
  if (first <= SPACE || first === HASH || first === SEMICOLON || first === SLASH) return NONE;
  let content = NONE;
  for (let at = line, cell = 0; load<u8>(at - 1) === delimiter || cell === 0; at++, cell++) {
    at = skipSpaces(at);
    if (cell === index) content = at + usize(load<u8>(at) === QUOTE);
    at = inline.always(cellEnd(at, delimiter));
    if (at === NONE) return NONE;
  }
  return content;
}

/** Whether the text from `content` up to `end` is all that its cell holds. */
export function fillsCell(content: usize, end: usize, delimiter: u8): bool {
  if (load<u8>(content - 1) !== QUOTE) return isBoundary(end, delimiter);
  return load<u8>(end) === QUOTE && isBoundary(end + 1, delimiter);
}
