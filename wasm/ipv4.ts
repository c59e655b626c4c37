/**
 * An IPv4 address from the 16 bytes that hold its text and the byte after it. Its *stops* are the
 * positions of the four bytes that end its octets, as bits. They tell its shape, of which there are
 * 3⁴, and a table has what each shape needs.
 */
import { putRange } from "./address";
import { DOT, NEWLINE, positionsOf, ZERO } from "./bytes";

const NO_ADDRESS: i64 = -1;
/** The least multiplier that gives each shape's stops a slot of their own among 256. */
const SLOT_MULTIPLIER: u32 = 9279514;
const FIXED_WIDTH_STOPS: u32 = 0x8888;

/**
 * A slot has a shuffle that right-aligns octet n in lane 3 − n, and at these offsets each lane's
 * least value and the stops.
 */
const SLOTS = memory.data(256 * 64, 64);
const LEAST = 16;
const STOPS = 32;

function slotOf(stops: u32): usize {
  return SLOTS + (((stops * SLOT_MULTIPLIER) >> 24) << 6);
}

/** A shape's number has a digit in base 3 for each octet. */
function octetLength(shape: u32, octet: u32): u32 {
  return ((shape / 3 ** octet) % 3) + 1;
}

export function fillShapeTable(): void {
  for (let shape: u32 = 0; shape < 81; shape++) {
    let stops: u32 = 0;
    for (let octet: u32 = 0, start: u32 = 0; octet < 4; start += octetLength(shape, octet++) + 1)
      stops |= 1 << (start + octetLength(shape, octet));
    const slot = slotOf(stops);
    store<u32>(slot, stops, STOPS);
    // An index out of range makes `swizzle` write a zero.
    v128.store(slot, i8x16.splat(-1));
    for (let octet: u32 = 0, position: u32 = 0; octet < 4; octet++, position++) {
      const length = octetLength(shape, octet);
      const lane = slot + 4 * (3 - octet);
      for (let left = length; left > 0; left--) store<u8>(lane + 4 - left, position++);
      // An octet may start with a zero only in the fixed-width form.
      if (stops !== FIXED_WIDTH_STOPS && length > 1)
        store<u32>(lane, length === 2 ? 10 : 100, LEAST);
    }
  }
}

function addressIn(bytes: v128, stops: u32): i64 {
  const slot = slotOf(stops);
  if (load<u32>(slot, STOPS) !== stops) return NO_ADDRESS;
  // A lane is the bytes (0, hundreds, tens, ones).
  const lanes = i8x16.swizzle(i8x16.sub(bytes, i8x16.splat(ZERO)), v128.load(slot));
  const odd = i8x16.swizzle(
    lanes,
    i8x16(1, -1, 3, -1, 5, -1, 7, -1, 9, -1, 11, -1, 13, -1, 15, -1),
  );
  const octets = i32x4.add(
    i32x4.dot_i16x8_s(odd, i16x8(100, 1, 100, 1, 100, 1, 100, 1)),
    i32x4.dot_i16x8_s(v128.and(lanes, i16x8.splat(255)), i16x8(0, 10, 0, 10, 0, 10, 0, 10)),
  );
  const nonDigits = i8x16.sub_sat_u(lanes, i8x16.splat(9));
  const outOfRange = v128.and(
    v128.or(octets, i32x4.sub(octets, v128.load(slot, LEAST))),
    i32x4.splat(~255),
  );
  if (v128.any_true(v128.or(nonDigits, outOfRange))) return NO_ADDRESS;
  const packed = i8x16.swizzle(octets, i8x16(0, 4, 8, 12, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0));
  return i64(u32(i32x4.extract_lane(packed, 0)));
}

/** Returns the text's end in the high half and the address in the low half, or zero. */
export function scanIpv4(start: usize): u64 {
  const bytes = v128.load(start);
  const values = i8x16.sub(bytes, i8x16.splat(ZERO));
  // Each step clears the first of the bytes that are no digits.
  const others = u32(i8x16.bitmask(i8x16.add_sat_u(values, i8x16.splat(i8(128 - 10))))) | (1 << 16);
  let later = others & (others - 1);
  later &= later - 1;
  later &= later - 1;
  if (((others ^ later) & ~positionsOf(bytes, DOT)) !== 0) return 0;
  const address = inline.always(addressIn(bytes, others ^ (later & (later - 1))));
  return address === NO_ADDRESS ? 0 : (u64(start + ctz(later)) << 32) | u64(address);
}

/**
 * Takes the lines from `start` on that are an address and nothing else, as nearly all of a long
 * list are, and returns the start of the first that is not. `cursors` are those of `parse`.
 */
export function takeBareAddresses(text: usize, start: usize, cursors: usize): usize {
  let ranges = load<usize>(cursors, 0);
  let offsets = load<usize>(cursors, 8);
  let line = start;
  for (;;) {
    const bytes = v128.load(line);
    const ends = positionsOf(bytes, NEWLINE) | (1 << 16);
    const stops = (positionsOf(bytes, DOT) | ends) & (ends ^ (ends - 1));
    const address = inline.always(addressIn(bytes, stops));
    if (address === NO_ADDRESS) break;
    ranges = putRange<u32>(ranges, u32(address), u32(address));
    store<u32>(offsets, u32(line - text));
    offsets += 4;
    line += ctz(ends) + 1;
  }
  store<usize>(cursors, ranges, 0);
  store<usize>(cursors, offsets, 8);
  return line;
}
