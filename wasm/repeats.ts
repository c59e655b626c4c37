/** Takes the records that fit a pattern. src/cidr/typescript/repeats.ts states the same rules. */
import { isMapped, join, less, low, putBlock, putRange } from "./address";
import {
  BACKSLASH,
  BRACE,
  COLON,
  DOT,
  equalTo,
  HASH,
  isDigitAt,
  LETTER_D,
  LETTER_E,
  LOWER_CASE,
  MINUS,
  PARENTHESIS,
  QUOTE,
  SEMICOLON,
  SLASH,
  SPACE,
} from "./bytes";
import { scanIpv4 } from "./ipv4";
import { INVALID, scanIpv6, scanPrefix } from "./parse";

/** Four letters each, as little-endian words. */
const TRUE: u32 = 0x65757274;
const NULL: u32 = 0x6c6c756e;
const FALS: u32 = 0x736c6166;

function skipDigits(start: usize): usize {
  let at = start;
  while (isDigitAt(at)) at++;
  return at;
}

function skipJsonLiteral(start: usize): usize {
  const word = load<u32>(start);
  if (word === TRUE || word === NULL) return start + 4;
  if (word === FALS && load<u8>(start, 4) === LETTER_E) return start + 5;
  const digits = start + usize(load<u8>(start) === MINUS);
  if (!isDigitAt(digits)) return INVALID;
  const end = skipDigits(digits);
  return load<u8>(end) === DOT && isDigitAt(end + 1) ? skipDigits(end + 1) : end;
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
        v128.or(i8x16.lt_u(bytes, i8x16.splat(SPACE)), equalTo(bytes, stop)),
        v128.or(equalTo(bytes, QUOTE), equalTo(bytes, BACKSLASH)),
      ),
    );
    const openers = v128.or(
      equalTo(bytes, PARENTHESIS),
      equalTo(v128.or(bytes, i8x16.splat(LOWER_CASE)), BRACE),
    );
    const marks = v128.or(openers, v128.or(equalTo(bytes, DOT), equalTo(bytes, COLON)));
    for (let signs = i8x16.bitmask(marks) & (ends - 1) & ~ends; signs !== 0; signs &= signs - 1) {
      const at = chunk + ctz(signs);
      const byte = load<u8>(at);
      const after = load<u8>(at, 1);
      if (byte === DOT) {
        if (isDigitAt(at - 1) && ++dots === 2) return INVALID;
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

/** The end of `-` or ` - `. */
function skipDash(at: usize): usize {
  if (load<u8>(at) === MINUS) return at + 1;
  const isSpaced = load<u8>(at) === SPACE && load<u8>(at, 1) === MINUS && load<u8>(at, 2) === SPACE;
  return isSpaced ? at + 3 : INVALID;
}

function toMapped(ipv4: u32): v128 {
  return join(0, (u64(0xffff) << 32) | u64(ipv4));
}

/** Like `scanIpv6`, but it also reads IPv4, as its mapped address. */
function scanAddress(start: usize, out: usize): usize {
  const scanned = scanIpv4(start);
  if (scanned === 0) return scanIpv6(start, out);
  v128.store(out, toMapped(u32(scanned)));
  return usize(scanned >> 32);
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
  takesRanges: bool,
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
      const lastStart = takesRanges && at !== INVALID ? skipDash(at) : INVALID;
      if (lastStart !== INVALID) {
        const first = scanned !== 0 ? toMapped(u32(scanned)) : v128.load(ranges6);
        at = scanAddress(lastStart, ranges6);
        const last = v128.load(ranges6);
        const isIpv4 = isMapped(first, 0);
        if (at === INVALID || isMapped(last, 0) !== isIpv4 || less<v128>(last, first))
          return record;
        if (isIpv4) ranges4 = putRange<u32>(ranges4, u32(low(first)), u32(low(last)));
        else ranges6 = putRange<v128>(ranges6, first, last);
        continue;
      }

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
