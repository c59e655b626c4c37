import { WORDS } from "../engine.ts";
import { compare, copy } from "../words.ts";
import type { Scanner } from "./parse.ts";

const SPACE = 32;
const DASH = 45;
const SLASH = 47;

const INVALID = -1;

const first = new Uint32Array(4);

/** The offset after `-` or ` - `. */
function skipDash(scanner: Scanner, at: number): number {
  if (scanner.byte(at) === DASH) return at + 1;
  const isSpaced =
    scanner.byte(at) === SPACE && scanner.byte(at + 1) === DASH && scanner.byte(at + 2) === SPACE;
  return isSpaced ? at + 3 : INVALID;
}

/** Like `scanner.block`, but it also reads `first-last` and `first - last`. */
export function scanBlockOrRange(scanner: Scanner, start: number): number {
  const firstEnd = scanner.block(start);
  const lastStart = firstEnd === INVALID ? INVALID : skipDash(scanner, firstEnd);
  if (lastStart === INVALID) return firstEnd;
  for (let at = start; at < firstEnd; at++) if (scanner.byte(at) === SLASH) return firstEnd;

  const { family, range } = scanner;
  const width = WORDS[family];
  copy(range, 0, first, 0, width);
  const end = scanner.block(lastStart, false);
  if (end === INVALID || scanner.family !== family) return INVALID;
  copy(first, 0, range, 0, width);
  return compare(range, 0, range, width, width) <= 0 ? end : INVALID;
}
