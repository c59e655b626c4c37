/** Takes the records that fit a pattern. src/cidr/typescript/repeats.ts states the same rules. */
import { isMapped, low, putBlock } from "./address";
import { scanIpv4 } from "./ipv4";
import { INVALID, scanIpv6, scanPrefix } from "./parse";

const SPACE: u8 = 32;
const QUOTE: u8 = 34;
const HASH: u8 = 35;
const PARENTHESIS: u8 = 40;
const MINUS: u8 = 45;
const DOT: u8 = 46;
const SLASH: u8 = 47;
const ZERO: u8 = 48;
const COLON: u8 = 58;
const SEMICOLON: u8 = 59;
const BACKSLASH: u8 = 92;
const LETTER_D: u8 = 100;
const LETTER_E: u8 = 101;
const BRACE: u8 = 123;
const LOWER_CASE: u8 = 32;

/** Four letters each, as little-endian words. */
const TRUE: u32 = 0x65757274;
const NULL: u32 = 0x6c6c756e;
const FALS: u32 = 0x736c6166;

function isDigit(at: usize): bool {
  return u32(load<u8>(at)) - ZERO < 10;
}

function skipDigits(start: usize): usize {
  let at = start;
  while (isDigit(at)) at++;
  return at;
}

function skipJsonLiteral(start: usize): usize {
  const word = load<u32>(start);
  if (word === TRUE || word === NULL) return start + 4;
  if (word === FALS && load<u8>(start, 4) === LETTER_E) return start + 5;
  const digits = start + usize(load<u8>(start) === MINUS);
  if (!isDigit(digits)) return INVALID;
  const end = skipDigits(digits);
  return load<u8>(end) === DOT && isDigit(end + 1) ? skipDigits(end + 1) : end;
}

function equals(bytes: v128, byte: u8): v128 {
  return i8x16.eq(bytes, i8x16.splat(byte));
}

function skipText(start: usize, stop: u8): usize {
  let dots = 0;
  let colons = 0;
  let chunk = start;
  let ends = 0;
  for (; ends === 0; chunk += 16) {
    const bytes = v128.load(chunk);
    ends = i8x16.bitmask(
      v128.or(
        v128.or(i8x16.lt_u(bytes, i8x16.splat(SPACE)), equals(bytes, stop)),
        v128.or(equals(bytes, QUOTE), equals(bytes, BACKSLASH)),
      ),
    );
    const openers = v128.or(
      equals(bytes, PARENTHESIS),
      equals(v128.or(bytes, i8x16.splat(LOWER_CASE)), BRACE),
    );
    const marks = v128.or(openers, v128.or(equals(bytes, DOT), equals(bytes, COLON)));
    for (let signs = i8x16.bitmask(marks) & (ends - 1) & ~ends; signs !== 0; signs &= signs - 1) {
      const at = chunk + ctz(signs);
      const byte = load<u8>(at);
      const after = load<u8>(at, 1);
      if (byte === DOT) {
        if (isDigit(at - 1) && ++dots === 2) return INVALID;
      } else if (after === COLON) return INVALID;
      else if (byte === COLON) {
        if (++colons === 6) return INVALID;
      } else if (after === DOT || (after | LOWER_CASE) === LETTER_D) return INVALID;
    }
  }
  return chunk - 16 + ctz(ends);
}

function skipValue(start: usize, delimiter: u8): usize {
  const isQuoted = load<u8>(start) === QUOTE;
  if (!isQuoted && delimiter === 0) return skipJsonLiteral(start);
  const end = inline.always(skipText(start + usize(isQuoted), isQuoted ? QUOTE : delimiter));
  if (!isQuoted) return end;
  return end !== INVALID && load<u8>(end) === QUOTE ? end + 1 : INVALID;
}

function startsWith(text: usize, fixed: usize, length: usize): bool {
  for (let at: usize = 0; at < length; at += 16) {
    const differing = i8x16.bitmask(i8x16.ne(v128.load(text + at), v128.load(fixed + at)));
    if (differing !== 0) return at + ctz(differing) >= length;
  }
  return true;
}

function isAmong(value: usize, length: usize, choices: usize, choicesEnd: usize): bool {
  for (let at = choices; at < choicesEnd; at += 4 + load<usize>(at)) {
    if (load<usize>(at) === length && inline.always(startsWith(value, at + 4, length))) return true;
  }
  return choices === choicesEnd;
}

function mayBeComment(first: u8): bool {
  return first <= SPACE || first > 127 || first === HASH || first === SEMICOLON || first === SLASH;
}

/**
 * From `pattern` on lie `parts` fixed texts, each followed by the choices for the next value. A text,
 * a choice and a list of choices each start with their length in a word. `cursors` holds the
 * addresses for IPv4 and IPv6 ranges, which this advances. Returns the end of the last record.
 */
export function parseRepeats(
  text: usize,
  textEnd: usize,
  cursors: usize,
  pattern: usize,
  parts: i32,
  addressAfter: i32,
  delimiter: u8,
): usize {
  let record = text;
  while (!mayBeComment(load<u8>(record))) {
    let ranges4 = load<usize>(cursors, 0);
    let ranges6 = load<usize>(cursors, 4);
    let at = record;
    for (let part = 0, fixed = pattern; ; part++) {
      const length = load<usize>(fixed);
      if (at + length > textEnd || !inline.always(startsWith(at, fixed + 4, length))) return record;
      at += length;
      if (part === parts - 1) break;
      const choices = fixed + 8 + length;
      fixed = choices + load<usize>(choices - 4);
      if (part !== addressAfter) {
        const end = inline.always(skipValue(at, delimiter));
        if (end === INVALID || !inline.always(isAmong(at, end - at, choices, fixed))) return record;
        at = end;
        continue;
      }

      const scanned = inline.always(scanIpv4(at));
      at = scanned !== 0 ? usize(scanned >> 32) : scanIpv6(at, ranges6);
      let hostBits = 0;
      if (at !== INVALID && load<u8>(at) === SLASH) {
        const prefix = scanPrefix(at, scanned !== 0 ? 32 : 128);
        at = usize(prefix >> 32);
        hostBits = i32(prefix);
      }
      if (at === INVALID) return record;
      const ipv6 = v128.load(ranges6);
      if (scanned !== 0 || isMapped(ipv6, hostBits))
        ranges4 = putBlock<u32>(ranges4, u32(scanned !== 0 ? scanned : low(ipv6)), hostBits);
      else ranges6 = putBlock<v128>(ranges6, ipv6, hostBits);
    }
    store<usize>(cursors, ranges4, 0);
    store<usize>(cursors, ranges6, 4);
    record = at;
  }
  return record;
}
