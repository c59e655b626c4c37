/**
 * The line parser. src/cidr/typescript/parse.ts is the readable statement of the same grammar.
 * The host follows the text with line ends, so nothing here checks bounds.
 */
import { isMapped, join, low, putBlock } from "./address";
import {
  BAR,
  BRACKET,
  COLON,
  COMMA,
  DOT,
  HASH,
  NEWLINE,
  positionsOf,
  SEMICOLON,
  SLASH,
  ZERO,
} from "./bytes";
import { fillsCell, findCell } from "./cells";
import { scanIpv4, takeBareAddresses } from "./ipv4";

/** The text never starts at address zero. */
export const INVALID: usize = 0;
const NOT_HEX: u8 = 255;

const HEX_VALUES = memory.data(256);

export function fillParserTables(): void {
  memory.fill(HEX_VALUES, NOT_HEX, 256);
  for (let digit: u32 = 0; digit < 16; digit++) {
    store<u8>(HEX_VALUES + (digit < 10 ? 48 : 87) + digit, digit);
    store<u8>(HEX_VALUES + (digit < 10 ? 48 : 55) + digit, digit);
  }
}

function hexAt(at: usize): u32 {
  return load<u8>(HEX_VALUES + load<u8>(at));
}

function isBlank(byte: u8): bool {
  return byte === 32 || byte === 9 || byte === 13;
}

function skipBlanks(start: usize): usize {
  let at = start;
  while (isBlank(load<u8>(at))) at++;
  return at;
}

function lineEnd(start: usize): usize {
  let at = start;
  let found = positionsOf(v128.load(at), NEWLINE);
  while (found === 0) {
    at += 16;
    found = positionsOf(v128.load(at), NEWLINE);
  }
  return at + ctz(found);
}

/** Stores the address at `out` and returns the text's end. */
export function scanIpv6(start: usize, out: usize): usize {
  let at = start;
  let count = 0;
  let gap = -1;
  if (load<u8>(at) === COLON) {
    if (load<u8>(at + 1) !== COLON) return INVALID;
    gap = 0;
    at += 2;
  }
  // Groups shift in from the right. At `::` the ones so far move to their final place, in `head`.
  let head = i64x2.splat(0);
  let highHalf: u64 = 0;
  let lowHalf: u64 = 0;
  while (count !== gap || hexAt(at) !== NOT_HEX) {
    const digits = at;
    let group: u64 = 0;
    for (let digit = hexAt(at); digit !== NOT_HEX; digit = hexAt(++at))
      group = (group << 4) | digit;
    if (at - digits - 1 > 3 || count === 8) return INVALID;
    const after = load<u8>(at);
    if (after === DOT) {
      const embedded = scanIpv4(digits);
      if (embedded === 0 || count > 6) return INVALID;
      at = usize(embedded >> 32);
      highHalf = (highHalf << 32) | (lowHalf >> 32);
      lowHalf = (lowHalf << 32) | u64(u32(embedded));
      count += 2;
      break;
    }
    highHalf = (highHalf << 16) | (lowHalf >> 48);
    lowHalf = (lowHalf << 16) | group;
    count++;
    if (after !== COLON) break;
    if (load<u8>(++at) === COLON) {
      if (gap >= 0) return INVALID;
      gap = count;
      at++;
      // Negative indexes are out of range, so this shifts left by the missing groups.
      const bytes = i8x16(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
      head = i8x16.swizzle(
        join(highHalf, lowHalf),
        i8x16.sub(bytes, i8x16.splat(i8(16 - 2 * count))),
      );
      highHalf = 0;
      lowHalf = 0;
    }
  }
  if (gap < 0 !== (count === 8)) return INVALID;
  v128.store(out, v128.or(head, join(highHalf, lowHalf)));
  return at;
}

/** Returns the text's end in the high half and the host bits in the low half, or zero. */
export function scanPrefix(slash: usize, addressBits: u32): u64 {
  const digits = slash + 1;
  let at = digits;
  let prefix: u32 = 0;
  for (let digit = hexAt(at); digit < 10; digit = hexAt(++at)) prefix = prefix * 10 + digit;
  const padded = at - digits > 1 && load<u8>(digits) === ZERO;
  if (at - digits - 1 > 2 || padded || prefix > addressBits) return 0;
  return (u64(at) << 32) | u64(addressBits - prefix);
}

function mayStartAddress(start: usize): bool {
  let at = skipBlanks(start);
  while (hexAt(at) !== NOT_HEX) at++;
  return load<u8>(at) === DOT || load<u8>(at) === COLON || load<u8>(at) === BRACKET;
}

function onlyRemarkFollows(end: usize): bool {
  if (hexAt(end) < 10) return false;
  let at = end;
  let byte = load<u8>(at);
  while (hexAt(at) < 10 || isBlank(byte) || byte === COMMA || byte === BAR || byte === SEMICOLON) {
    if (byte === SEMICOLON && isBlank(load<u8>(at - 1))) return !mayStartAddress(at + 1);
    byte = load<u8>(++at);
  }
  return byte === NEWLINE || byte === HASH;
}

function isAlone(start: usize, end: usize, delimiter: u8): bool {
  if (delimiter !== 0) return fillsCell(start, end, delimiter);
  return load<u8>(end) === NEWLINE || onlyRemarkFollows(end);
}

/**
 * `cursors` holds five output addresses, which this advances: IPv4 ranges, IPv6 ranges, the line
 * offsets of each, and the offsets of deferred lines. With a delimiter, lines are rows of a table.
 */
export function parse(
  text: usize,
  textEnd: usize,
  cursors: usize,
  delimiter: u8,
  column: i32,
): void {
  let ranges4 = load<usize>(cursors, 0);
  let ranges6 = load<usize>(cursors, 4);
  let offsets4 = load<usize>(cursors, 8);
  let offsets6 = load<usize>(cursors, 12);
  let deferred = load<usize>(cursors, 16);

  // Finding the next line does not wait for this one's parse, so the processor overlaps them.
  for (let line = text; line < textEnd; line = lineEnd(line) + 1) {
    let start = line;
    if (hexAt(start) === NOT_HEX) {
      start = skipBlanks(start);
      const first = load<u8>(start);
      if (first === NEWLINE) continue;
      if (delimiter === 0 && (first === HASH || first === SEMICOLON)) continue;
    }
    if (delimiter !== 0) {
      const content = findCell(line, delimiter, column);
      // Without such a cell, the scan starts in the padding and fails, which defers the row.
      start = content === INVALID ? textEnd : content;
    }
    const scanned = inline.always(scanIpv4(start));
    let isIpv4 = scanned !== 0;
    let ipv4 = u32(scanned);
    let end = isIpv4 ? usize(scanned >> 32) : scanIpv6(start, ranges6);
    let hostBits = 0;
    if (end !== INVALID && load<u8>(end) === SLASH) {
      const prefix = scanPrefix(end, isIpv4 ? 32 : 128);
      end = usize(prefix >> 32);
      hostBits = i32(prefix);
    }
    if (end === INVALID || !inline.always(isAlone(start, end, delimiter))) {
      store<u32>(deferred, u32(line - text));
      deferred += 4;
      continue;
    }
    if (!isIpv4) {
      const ipv6 = v128.load(ranges6);
      isIpv4 = isMapped(ipv6, hostBits);
      ipv4 = u32(low(ipv6));
      if (!isIpv4) {
        ranges6 = putBlock<v128>(ranges6, ipv6, hostBits);
        store<u32>(offsets6, u32(line - text));
        offsets6 += 4;
        continue;
      }
    }
    ranges4 = inline.always(putBlock<u32>(ranges4, ipv4, hostBits));
    store<u32>(offsets4, u32(line - text));
    offsets4 += 4;
    if (delimiter !== 0 || hostBits !== 0 || load<u8>(end) !== NEWLINE) continue;
    store<usize>(cursors, ranges4, 0);
    store<usize>(cursors, offsets4, 8);
    line = takeBareAddresses(text, end + 1, cursors) - 1;
    ranges4 = load<usize>(cursors, 0);
    offsets4 = load<usize>(cursors, 8);
  }

  store<usize>(cursors, ranges4, 0);
  store<usize>(cursors, ranges6, 4);
  store<usize>(cursors, offsets4, 8);
  store<usize>(cursors, offsets6, 12);
  store<usize>(cursors, deferred, 16);
}
