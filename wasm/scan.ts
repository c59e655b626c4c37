/**
 * `scan`. src/cidr/typescript/scan.ts is the readable statement of the same rules.
 * The host puts line ends before and after the text, so nothing here checks bounds.
 */
import { high, low, putRange } from "./address";
import {
  BRACE,
  BRACKET,
  CLOSING_BRACKET,
  CLOSING_PARENTHESIS,
  COLON,
  DOT,
  EQUALS,
  equalTo,
  HASH,
  isDigitAt,
  LETTER_D,
  LOWER_CASE,
  PARENTHESIS,
  positionsOf,
  QUOTE,
  SPACE,
} from "./bytes";
import { scanIpv4 } from "./ipv4";
import { INVALID, scanIpv6 } from "./parse";
import { addWord, startWords, wordsEnd } from "./words";

/** Text as one load reads it: "dot", "vers", "sion", "> " and " >". */
const TEXT_DOT: u32 = 0x746f64;
const TEXT_VERS: u32 = 0x73726576;
const TEXT_SION: u32 = 0x6e6f6973;
const ARROW_BEFORE: u16 = 0x203e;
const ARROW_AFTER: u16 = 0x3e20;

const DENSE_COLONS: u32 = 6;
const LONGEST_PORT: usize = 5;
const LONGEST_LABEL_GAP: usize = 4;

/** Where the outputs of a scan go on. */
let ranges4: usize = 0;
let ranges6: usize = 0;
let families: usize = 0;

/** Four bytes, of which any letters are in lower case. */
function lowerCaseAt(at: usize): u32 {
  return load<u32>(at) | 0x20202020;
}

/** The bytes that end a word, among the 16 from `at`. */
function wordEnds(at: usize): u32 {
  const bytes = v128.load(at);
  // A byte is one of " & ' , < = > ? | if the bit of its high nibble is set under its low nibble.
  const byLow = i8x16(0, 0, 1, 0, 0, 0, 1, 1, 0, 0, 0, 0, 7, 2, 2, 2);
  const byHigh = i8x16(0, 0, 1, 2, 0, 0, 0, 4, 0, 0, 0, 0, 0, 0, 0, 0);
  const marks = v128.and(
    i8x16.swizzle(byLow, v128.and(bytes, i8x16.splat(15))),
    i8x16.swizzle(byHigh, i8x16.shr_u(bytes, 4)),
  );
  // As signed numbers, all beyond ASCII are below a blank too.
  const blanks = i8x16.le_s(bytes, i8x16.splat(SPACE));
  return i8x16.bitmask(v128.or(blanks, i8x16.gt_s(marks, i8x16.splat(0))));
}

function wordStart(within: usize): usize {
  let at = within - 16;
  while (wordEnds(at) === 0) at -= 16;
  return at + 32 - clz(wordEnds(at));
}

function wordEnd(within: usize): usize {
  let at = within;
  while (wordEnds(at) === 0) at += 16;
  return at + ctz(wordEnds(at));
}

function nextDot(at: usize): usize {
  let end = at + 1;
  while (end - at <= 3 && isDigitAt(end)) end++;
  return end > at + 1 && load<u8>(end) === DOT ? end : INVALID;
}

function isSign(at: usize): bool {
  const byte = load<u8>(at);
  const next = load<u8>(at, 1);
  if (byte === DOT) {
    const second = nextDot(at);
    return second !== INVALID && nextDot(second) !== INVALID;
  }
  if (byte !== COLON) return next === DOT || lowerCaseAt(at) >> 8 === TEXT_DOT;
  if (next === COLON || next === CLOSING_BRACKET) return true;
  const colons = positionsOf(v128.load(at), COLON) | (positionsOf(v128.load(at, 16), COLON) << 16);
  return popcnt(colons) >= DENSE_COLONS;
}

/** Every sign among the 16 bytes from `at`, and few other bytes. */
function possibleSigns(at: usize): u64 {
  const bytes = v128.load(at);
  const next = v128.load(at, 1);
  const dotsAhead = v128.or(
    equalTo(v128.load(at, 2), DOT),
    v128.or(equalTo(v128.load(at, 3), DOT), equalTo(v128.load(at, 4), DOT)),
  );
  const lowerCase = i8x16.splat(LOWER_CASE);
  const opening = v128.or(equalTo(bytes, PARENTHESIS), equalTo(v128.or(bytes, lowerCase), BRACE));
  const defanging = v128.or(equalTo(next, DOT), equalTo(v128.or(next, lowerCase), LETTER_D));
  const signs = v128.or(
    v128.or(v128.and(equalTo(bytes, DOT), dotsAhead), equalTo(bytes, COLON)),
    v128.and(opening, defanging),
  );
  return u64(i8x16.bitmask(signs));
}

function mayFollowLabel(byte: u8): bool {
  return byte === SPACE || byte === QUOTE || byte === EQUALS || byte === COLON;
}

/** Where `version` starts if the word follows it, or else the word. */
function labelStart(start: usize): usize {
  let at = start;
  while (start - at < LONGEST_LABEL_GAP && mayFollowLabel(load<u8>(at - 1))) at--;
  const isLabelled = lowerCaseAt(at - 4) === TEXT_SION && lowerCaseAt(at - 7) === TEXT_VERS;
  return isLabelled ? at - 7 : start;
}

function onlyPortFollows(address: usize, end: usize): bool {
  const closing = load<u8>(address);
  let at = address + usize(closing === CLOSING_BRACKET || closing === CLOSING_PARENTHESIS);
  if (at === end) return true;
  if ((load<u8>(at) !== COLON && load<u8>(at) !== HASH) || end - ++at > LONGEST_PORT) return false;
  while (isDigitAt(at)) at++;
  return at === end;
}

function addIpv4(address: u32): void {
  ranges4 = putRange<u32>(ranges4, address, address);
  store<u8>(families++, 4);
}

/** Returns whether the word was an address with no more than brackets and a port. */
function addPlain(start: usize, end: usize): bool {
  const first = start + usize(load<u8>(start) === BRACKET || load<u8>(start) === PARENTHESIS);
  const isShortened = load<u8>(first) === COLON;
  if (!isDigitAt(first) && !isShortened) return false;
  const ipv4 = scanIpv4(first);
  const after = ipv4 !== 0 ? usize(ipv4 >> 32) : scanIpv6(first, ranges6);
  if (after === INVALID || !onlyPortFollows(after, end)) return false;
  const ipv6 = v128.load(ranges6);
  if (ipv4 !== 0) addIpv4(u32(ipv4));
  else if (high(ipv6) === 0 && low(ipv6) >> 32 === 0xffff) addIpv4(u32(low(ipv6)));
  else if (isShortened) return false;
  else {
    ranges6 = putRange<v128>(ranges6, ipv6, ipv6);
    store<u8>(families++, 6);
  }
  return true;
}

/**
 * `cursors` holds four output addresses, which this advances: IPv4 ranges, IPv6 ranges, families
 * and words. Then comes the address from which memory is free.
 */
export function scan(text: usize, textEnd: usize, cursors: usize, seed: u32): void {
  const firstFamily = load<usize>(cursors, 8);
  ranges4 = load<usize>(cursors, 0);
  ranges6 = load<usize>(cursors, 4);
  families = firstFamily;
  startWords(load<usize>(cursors, 12), load<usize>(cursors, 16), seed);

  for (let block = text, reached = text; block < textEnd; block += 64) {
    let signs =
      inline.always(possibleSigns(block)) | (inline.always(possibleSigns(block + 16)) << 16);
    signs |=
      (inline.always(possibleSigns(block + 32)) << 32) |
      (inline.always(possibleSigns(block + 48)) << 48);
    for (; signs !== 0; signs &= signs - 1) {
      const at = block + usize(ctz(signs));
      if (at < reached || !inline.always(isSign(at))) continue;
      const start = wordStart(at);
      reached = wordEnd(at);
      const label = labelStart(start);
      if (label === start && addPlain(start, reached)) continue;
      const from = load<u16>(label - 2) === ARROW_BEFORE ? label - 2 : label;
      const to = load<u16>(reached) === ARROW_AFTER ? reached + 2 : reached;
      addWord(text, from, to, families - firstFamily);
    }
  }

  store<usize>(cursors, ranges4, 0);
  store<usize>(cursors, ranges6, 4);
  store<usize>(cursors, families, 8);
  store<usize>(cursors, wordsEnd(), 12);
}
