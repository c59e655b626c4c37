/**
 * Canonical text. Writers store whole words and advance by less: the next store covers the rest.
 */
import {
  bits,
  equal,
  firstOf,
  hostMask,
  lastOf,
  next,
  or,
  rangeSize,
  widestBlock,
} from "./address";
import { COLON, DOT, SLASH } from "./bytes";
import { reserve, reservedEnd } from "./memory";

/** For each of 0 to 255, eight bytes: its digits and a dot, then the count of digits. */
const DECIMALS = memory.data(256 * 8, 8);
/** The 32 hex digits of an IPv6 address, and room to read past them. */
const HEX_TEXT = memory.data(48, 16);
const GROUPS = memory.data(16, 16);

export function fillFormatterTables(): void {
  for (let value: u32 = 0; value < 256; value++) {
    const slot = DECIMALS + 8 * value;
    let at = slot;
    if (value >= 100) store<u8>(at++, 48 + value / 100);
    if (value >= 10) store<u8>(at++, 48 + ((value / 10) % 10));
    store<u8>(at++, 48 + (value % 10));
    store<u8>(at, DOT);
    store<u32>(slot, u32(at - slot), 4);
  }
}

/** Leaves a dot just past the end that it returns. */
function putDecimal(out: usize, value: u32): usize {
  store<u32>(out, load<u32>(DECIMALS + 8 * value));
  return out + load<u32>(DECIMALS + 8 * value, 4);
}

function putIpv4(out: usize, address: u32): usize {
  let at = putDecimal(out, address >> 24);
  at = putDecimal(at + 1, (address >> 16) & 255);
  at = putDecimal(at + 1, (address >> 8) & 255);
  return putDecimal(at + 1, address & 255);
}

function putIpv6(out: usize, address: v128): usize {
  const groups = i8x16.swizzle(
    address,
    i8x16(14, 15, 12, 13, 10, 11, 8, 9, 6, 7, 4, 5, 2, 3, 0, 1),
  );
  v128.store(GROUPS, groups);

  // Each round shortens every run of zero groups by one. The last survivors mark the longest runs'
  // starts.
  let runs = u32(i16x8.bitmask(i16x8.eq(groups, i16x8.splat(0))));
  let gapLength: u32 = 1;
  for (; (runs & (runs >> 1)) !== 0; gapLength++) runs &= runs >> 1;
  const gapStart = gapLength > 1 ? ctz(runs) : 8;

  const alphabet = i8x16(48, 49, 50, 51, 52, 53, 54, 55, 56, 57, 97, 98, 99, 100, 101, 102);
  const upper = i8x16.swizzle(alphabet, i8x16.shr_u(address, 4));
  const lower = i8x16.swizzle(alphabet, v128.and(address, i8x16.splat(15)));
  v128.store(
    HEX_TEXT,
    i8x16.shuffle(upper, lower, 15, 31, 14, 30, 13, 29, 12, 28, 11, 27, 10, 26, 9, 25, 8, 24),
  );
  v128.store(
    HEX_TEXT,
    i8x16.shuffle(upper, lower, 7, 23, 6, 22, 5, 21, 4, 20, 3, 19, 2, 18, 1, 17, 0, 16),
    16,
  );

  let at = out;
  for (let group: u32 = 0; group < 8; group++) {
    if (group === gapStart) {
      if (group === 0) store<u8>(at++, COLON);
      store<u8>(at++, COLON);
      group += gapLength - 1;
      continue;
    }
    const leadingZeros = (clz<u32>(u32(load<u16>(GROUPS + 2 * group)) | 1) - 16) >> 2;
    store<u32>(at, load<u32>(HEX_TEXT + 4 * group + leadingZeros));
    at += 4 - leadingZeros;
    store<u8>(at, COLON);
    at += usize(group < 7);
  }
  return at;
}

function putBlock<A>(out: usize, first: A, hostBits: i32, bareHosts: bool): usize {
  let end = out;
  if (isVector<A>()) end = putIpv6(out, first);
  else end = putIpv4(out, u32(first));
  if (bareHosts && hostBits === 0) return end;
  store<u8>(end, SLASH);
  return putDecimal(end + 1, bits<A>() - hostBits);
}

export function putRangeText<A>(out: usize, range: usize, bareHosts: bool): usize {
  return putBlock<A>(
    out,
    firstOf<A>(range),
    widestBlock<A>(firstOf<A>(range), lastOf<A>(range)),
    bareHosts,
  );
}

/** Copies eight bytes at a time. The source lies before the output, so reading on is harmless. */
export function putText(out: usize, start: usize, end: usize): usize {
  for (let offset: usize = 0; start + offset < end; offset += 8) {
    store<u64>(out + offset, load<u64>(start + offset));
  }
  return out + (end - start);
}

/** Memory holds, in a row: the ranges, the text before a block, the text after it, the output. */
export function formatRanges<A>(
  start: usize,
  before: usize,
  after: usize,
  output: usize,
  bareHosts: bool,
): usize {
  // A range is fewer than two blocks per address bit, and a block's own text is under 48 bytes.
  const mostPerRange = usize(2 * bits<A>()) * (output - before + 48);
  let limit = reservedEnd();
  let out = output;
  for (let range = start; range < before; range += rangeSize<A>()) {
    if (out + mostPerRange > limit) {
      reserve(out + mostPerRange);
      limit = reservedEnd();
    }
    const last = lastOf<A>(range);
    for (let first = firstOf<A>(range); ; ) {
      const hostBits = widestBlock<A>(first, last);
      out = putText(
        putBlock<A>(putText(out, before, after), first, hostBits, bareHosts),
        after,
        output,
      );
      const blockLast = or<A>(first, hostMask<A>(hostBits));
      if (equal<A>(blockLast, last)) break;
      first = next<A>(blockLast);
    }
  }
  return out;
}
