/** Single passes over ordered lists. src/cidr/engine.ts states what each takes and gives. */
import {
  bits,
  copyRange,
  equal,
  firstOf,
  hostMask,
  lastOf,
  less,
  minus,
  next,
  or,
  previous,
  putRange,
  rangeSize,
  sortsBefore,
  topWord,
  widestBlock,
} from "./address";
import { reserve, reservedEnd } from "./memory";
import { order } from "./sort";

const BUCKET_BITS: u32 = 13;
const BUCKET_COUNT: u32 = 1 << BUCKET_BITS;
const BUCKETS = memory.data(4 * (BUCKET_COUNT + 1), 4);

function bucketOf<A>(range: usize): u32 {
  return topWord<A>(range) >> (32 - BUCKET_BITS);
}

function dropRepeats<A>(start: usize, end: usize): usize {
  let kept = start;
  for (let range = start + rangeSize<A>(); range < end; range += rangeSize<A>()) {
    // Compared with its neighbour and not with `kept`, so that no step waits for the store before
    // it.
    kept += usize(sortsBefore<A>(range - rangeSize<A>(), range)) * rangeSize<A>();
    copyRange<A>(kept, range);
  }
  return kept + rangeSize<A>();
}

function merge<A>(start: usize, end: usize): usize {
  let kept = start;
  let reach = lastOf<A>(start);
  // Repeats and neighbours come at random in real lists, so the loop selects where it could branch.
  for (let range = start + rangeSize<A>(); range < end; range += rangeSize<A>()) {
    const first = firstOf<A>(range);
    const last = lastOf<A>(range);
    const isApart = i32(less<A>(reach, first)) & i32(!equal<A>(next<A>(reach), first));
    kept += usize(isApart) * rangeSize<A>();
    // A range that joins the kept one writes its first address back to its own, spent slot.
    store<A>(select<usize>(kept, range, isApart), first);
    reach = select<A>(last, reach, less<A>(reach, last));
    store<A>(kept + sizeof<A>(), reach);
  }
  return kept + rangeSize<A>();
}

export function condenseRanges<A>(start: usize, end: usize, toSet: bool): usize {
  if (start === end) return end;
  order<A>(start, end);
  return toSet ? merge<A>(start, end) : dropRepeats<A>(start, end);
}

/** Each hole adds at most one range, so `output` need precede `from` only by the holes' size. */
export function subtractSets<A>(output: usize, from: usize, holes: usize, holesEnd: usize): usize {
  let out = output;
  let hole = holes;
  for (let range = from; range < holes; range += rangeSize<A>()) {
    let first = firstOf<A>(range);
    const last = lastOf<A>(range);
    let remains = true;
    for (; hole < holesEnd && !less<A>(last, firstOf<A>(hole)); hole += rangeSize<A>()) {
      if (less<A>(lastOf<A>(hole), first)) continue;
      if (less<A>(first, firstOf<A>(hole)))
        out = putRange<A>(out, first, previous<A>(firstOf<A>(hole)));
      // A hole that outlasts this range stays current: it may bite the next one too.
      remains = less<A>(lastOf<A>(hole), last);
      if (!remains) break;
      first = next<A>(lastOf<A>(hole));
    }
    if (remains) out = putRange<A>(out, first, last);
  }
  return out;
}

export function keepSizes<A>(start: usize, end: usize, minPrefix: i32, maxPrefix: i32): usize {
  const widest = hostMask<A>(bits<A>() - minPrefix);
  const narrowest = hostMask<A>(bits<A>() - maxPrefix);
  let out = start;
  for (let range = start; range < end; range += rangeSize<A>()) {
    const span = minus<A>(lastOf<A>(range), firstOf<A>(range));
    if (less<A>(widest, span) || less<A>(span, narrowest)) continue;
    copyRange<A>(out, range);
    out += rangeSize<A>();
  }
  return out;
}

function putPair<A>(out: usize, targetOffset: usize, listedOffset: usize): usize {
  store<u32>(out, u32(targetOffset / rangeSize<A>()));
  store<u32>(out, u32(listedOffset / rangeSize<A>()), 4);
  return out + 8;
}

/** Whether `range` starts no later than `other` ends. */
function startsBy<A>(range: usize, other: usize): bool {
  return !less<A>(lastOf<A>(other), firstOf<A>(range));
}

export function overlaps<A>(
  listed: usize,
  listedEnd: usize,
  targets: usize,
  targetsEnd: usize,
  output: usize,
): usize {
  // One step pairs a range with at most all those of the other side.
  const mostPerStep = (max(listedEnd - listed, targetsEnd - targets) / rangeSize<A>()) * 8;
  let limit = reservedEnd();
  let out = output;
  let range = listed;
  let target = targets;
  while (range < listedEnd && target < targetsEnd) {
    const rangeFirst = firstOf<A>(range);
    while (less<A>(lastOf<A>(target), rangeFirst)) {
      target += rangeSize<A>();
      if (target === targetsEnd) return out;
    }
    const targetFirst = firstOf<A>(target);
    if (less<A>(lastOf<A>(range), targetFirst)) {
      do range += rangeSize<A>();
      while (range < listedEnd && less<A>(lastOf<A>(range), targetFirst));
      continue;
    }
    if (out + mostPerStep > limit) {
      reserve(out + mostPerStep);
      limit = reservedEnd();
    }
    if (less<A>(firstOf<A>(range), firstOf<A>(target))) {
      for (let at = target; at < targetsEnd && startsBy<A>(at, range); at += rangeSize<A>())
        out = putPair<A>(out, at - targets, range - listed);
      range += rangeSize<A>();
    } else {
      for (let at = range; at < listedEnd && startsBy<A>(at, target); at += rangeSize<A>())
        out = putPair<A>(out, target - targets, at - listed);
      target += rangeSize<A>();
    }
  }
  return out;
}

/** Overwrites the blocks with their ranks, which take less room. */
export function ranks<A>(
  entries: usize,
  entriesEnd: usize,
  blocks: usize,
  blocksEnd: usize,
): usize {
  // For each value of an address's top bits, the first entry that has at least that value.
  for (let bucket: u32 = 0, entry = entries; bucket <= BUCKET_COUNT; bucket++) {
    while (entry < entriesEnd && bucketOf<A>(entry) < bucket) entry += rangeSize<A>();
    store<usize>(BUCKETS + 4 * bucket, entry);
  }
  let out = blocks;
  for (let block = blocks; block < blocksEnd; block += rangeSize<A>()) {
    // A binary search without branches on the data: the answer stays within `count` ranges of
    // `base`.
    const bucket = BUCKETS + 4 * bucketOf<A>(block);
    let base = load<usize>(bucket);
    for (let count = (load<usize>(bucket, 4) - base) / rangeSize<A>(); count > 0; count >>= 1) {
      const probe = base + (count >> 1) * rangeSize<A>();
      base = select<usize>(
        probe + (count & 1) * rangeSize<A>(),
        base,
        sortsBefore<A>(probe, block),
      );
    }
    store<u32>(out, u32((base - entries) / rangeSize<A>()));
    out += 4;
  }
  return out;
}

/** Writes a count for each prefix length at `end`, and returns the end of the counts. */
export function prefixCounts<A>(start: usize, end: usize): usize {
  const size = usize(4 * (bits<A>() + 1));
  reserve(end + size);
  memory.fill(end, 0, size);
  for (let range = start; range < end; range += rangeSize<A>()) {
    const last = lastOf<A>(range);
    for (let first = firstOf<A>(range); ; ) {
      const hostBits = widestBlock<A>(first, last);
      const count = end + usize(4 * (bits<A>() - hostBits));
      store<u32>(count, load<u32>(count) + 1);
      const blockLast = or<A>(first, hostMask<A>(hostBits));
      if (equal<A>(blockLast, last)) break;
      first = next<A>(blockLast);
    }
  }
  return end + size;
}

/** Memory holds, in a row: the ranges, the table of lengths, the output. */
export function cutRanges<A>(start: usize, lengths: usize, output: usize): usize {
  let limit = reservedEnd();
  let out = output;
  for (let range = start; range < lengths; range += rangeSize<A>()) {
    const last = lastOf<A>(range);
    for (let first = firstOf<A>(range); ; ) {
      const prefix = bits<A>() - widestBlock<A>(first, last);
      const length = max(prefix, load<i32>(lengths + usize(4 * prefix)));
      const blockLast = or<A>(first, hostMask<A>(bits<A>() - prefix));
      const pieceMask = hostMask<A>(bits<A>() - length);
      do {
        if (out > limit) {
          reserve(out);
          limit = reservedEnd();
        }
        out = putRange<A>(out, first, or<A>(first, pieceMask));
        first = next<A>(or<A>(first, pieceMask));
      } while (less<A>(lastOf<A>(out - rangeSize<A>()), blockLast));
      if (equal<A>(blockLast, last)) break;
    }
  }
  return out;
}
