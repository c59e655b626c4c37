/**
 * Address arithmetic, generic over `A`: u32 for IPv4, v128 for IPv6. `isVector` is settled at
 * compile time, so each algorithm is written once and compiled per family. A range is two
 * addresses: first, last.
 */

export function high(address: v128): u64 {
  return u64(i64x2.extract_lane(address, 1));
}

export function low(address: v128): u64 {
  return u64(i64x2.extract_lane(address, 0));
}

export function join(highHalf: u64, lowHalf: u64): v128 {
  return i64x2.replace_lane(i64x2.splat(lowHalf), 1, highHalf);
}

export function bits<A>(): i32 {
  return i32(sizeof<A>()) * 8;
}

export function rangeSize<A>(): usize {
  return 2 * sizeof<A>();
}

export function firstOf<A>(range: usize): A {
  return load<A>(range);
}

export function lastOf<A>(range: usize): A {
  return load<A>(range + sizeof<A>());
}

/** The most significant 32 bits of a range's first address. */
export function topWord<A>(range: usize): u32 {
  return load<u32>(range + sizeof<A>() - 4);
}

/** Returns the end of the range written. */
export function putRange<A>(out: usize, first: A, last: A): usize {
  store<A>(out, first);
  store<A>(out + sizeof<A>(), last);
  return out + rangeSize<A>();
}

export function copyRange<A>(out: usize, range: usize): void {
  if (isVector<A>()) putRange<A>(out, firstOf<A>(range), lastOf<A>(range));
  else store<u64>(out, load<u64>(range));
}

export function less<A>(a: A, b: A): bool {
  if (isVector<A>()) return select<bool>(low(a) < low(b), high(a) < high(b), high(a) === high(b));
  else return u32(a) < u32(b);
}

export function equal<A>(a: A, b: A): bool {
  if (isVector<A>()) return !v128.any_true(v128.xor(a, b));
  else return a === b;
}

/** The order of entries: by first address, then widest first. */
export function sortsBefore<A>(a: usize, b: usize): bool {
  if (isVector<A>()) {
    if (equal<A>(firstOf<A>(a), firstOf<A>(b))) return less<A>(lastOf<A>(b), lastOf<A>(a));
    return less<A>(firstOf<A>(a), firstOf<A>(b));
  } else {
    // With its halves swapped and the last address inverted, a range is its own sort key.
    return (rotl<u64>(load<u64>(a), 32) ^ 0xffffffff) < (rotl<u64>(load<u64>(b), 32) ^ 0xffffffff);
  }
}

export function next<A>(address: A): A {
  if (isVector<A>())
    return join(high(address) + u64(low(address) === u64.MAX_VALUE), low(address) + 1) as A;
  else return (u32(address) + 1) as A;
}

export function previous<A>(address: A): A {
  if (isVector<A>()) return join(high(address) - u64(low(address) === 0), low(address) - 1) as A;
  else return (u32(address) - 1) as A;
}

export function minus<A>(a: A, b: A): A {
  if (isVector<A>()) return join(high(a) - high(b) - u64(low(a) < low(b)), low(a) - low(b)) as A;
  else return (u32(a) - u32(b)) as A;
}

export function or<A>(a: A, b: A): A {
  if (isVector<A>()) return v128.or(a, b) as A;
  else return (u32(a) | u32(b)) as A;
}

/** The address whose lowest `hostBits` bits are set. */
export function hostMask<A>(hostBits: i32): A {
  if (isVector<A>()) {
    if (hostBits > 64) return join(u64.MAX_VALUE >> u64(128 - hostBits), u64.MAX_VALUE) as A;
    return join(0, hostBits === 0 ? 0 : u64.MAX_VALUE >> u64(64 - hostBits)) as A;
  } else return u32((u64(1) << u64(hostBits)) - 1) as A;
}

/** `putRange` for the CIDR block around an address. */
export function putBlock<A>(out: usize, address: A, hostBits: i32): usize {
  const mask = hostMask<A>(hostBits);
  if (isVector<A>()) return putRange<v128>(out, v128.andnot(address, mask), v128.or(address, mask));
  else return putRange<u32>(out, u32(address) & ~u32(mask), u32(address) | u32(mask));
}

/** Whether a block lies in `::ffff:0:0/96`, and so is IPv4. */
export function isMapped(address: v128, hostBits: i32): bool {
  return hostBits <= 32 && high(address) === 0 && low(address) >> 32 === 0xffff;
}

/** The host bits of the widest CIDR block that starts at `first` and ends by `last`. */
export function widestBlock<A>(first: A, last: A): i32 {
  if (isVector<A>()) {
    const alignment = low(first) !== 0 ? ctz(low(first)) : 64 + ctz(high(first));
    const size = next<A>(minus<A>(last, first));
    // A size of zero has wrapped around: the range is the whole address space.
    if (high(size) !== 0) return i32(min(alignment, 127 - clz(high(size))));
    return low(size) === 0 ? 128 : i32(min(alignment, 63 - clz(low(size))));
  } else return min(i32(ctz(u32(first))), 63 - i32(clz(u64(u32(last) - u32(first)) + 1)));
}
