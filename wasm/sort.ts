import { copyRange, rangeSize, sortsBefore, topWord } from "./address";
import { reserve } from "./memory";

/** Three digits of 11 bits cover a word, and their counters fit the first-level cache together. */
const DIGIT_BITS: u32 = 11;
const DIGIT_MASK: u32 = (1 << DIGIT_BITS) - 1;
const TABLE_SIZE: u32 = 4 << DIGIT_BITS;
const TABLES = memory.data(3 * (4 << 11), 16);

function counter(word: u32, digit: u32): usize {
  return TABLES + digit * TABLE_SIZE + (((word >> (digit * DIGIT_BITS)) & DIGIT_MASK) << 2);
}

function addTo(slot: usize, amount: u32): u32 {
  const before = load<u32>(slot);
  store<u32>(slot, before + amount);
  return before;
}

function scatter<A>(from: usize, length: usize, to: usize, digit: u32): void {
  const table = TABLES + digit * TABLE_SIZE;
  let bucket = u32(to);
  for (let slot = table; slot < table + TABLE_SIZE; slot += 4) {
    const bytes = load<u32>(slot);
    store<u32>(slot, bucket);
    bucket += bytes;
  }
  for (let range = from; range < from + length; range += rangeSize<A>()) {
    copyRange<A>(addTo(counter(topWord<A>(range), digit), u32(rangeSize<A>())), range);
  }
}

/** Stable, by the top word of the first address: all of it in IPv4. */
function radixSort<A>(start: usize, end: usize): void {
  memory.fill(TABLES, 0, 3 * TABLE_SIZE);
  for (let range = start; range < end; range += rangeSize<A>()) {
    const word = topWord<A>(range);
    addTo(counter(word, 0), u32(rangeSize<A>()));
    addTo(counter(word, 1), u32(rangeSize<A>()));
    addTo(counter(word, 2), u32(rangeSize<A>()));
  }
  const length = end - start;
  scatter<A>(start, length, end, 0);
  scatter<A>(end, length, start, 1);
  scatter<A>(start, length, end, 2);
  memory.copy(start, end, length);
}

/** From the back: the output never overtakes the first run, so only the second moves aside. */
function mergeRuns<A>(start: usize, middle: usize, end: usize, scratch: usize): void {
  if (!sortsBefore<A>(middle, middle - rangeSize<A>())) return;
  memory.copy(scratch, middle, end - middle);
  let left = middle - rangeSize<A>();
  let right = scratch + (end - middle) - rangeSize<A>();
  for (let out = end - rangeSize<A>(); left >= start && right >= scratch; out -= rangeSize<A>()) {
    if (sortsBefore<A>(right, left)) {
      copyRange<A>(out, left);
      left -= rangeSize<A>();
    } else {
      copyRange<A>(out, right);
      right -= rangeSize<A>();
    }
  }
  memory.copy(start, scratch, right + rangeSize<A>() - scratch);
}

/** O(n log n) on any input, and linear on input that is in order already. */
function mergeSort<A>(start: usize, end: usize, scratch: usize): void {
  const count = (end - start) / rangeSize<A>();
  if (count < 2) return;
  const middle = start + (count >> 1) * rangeSize<A>();
  mergeSort<A>(start, middle, scratch);
  mergeSort<A>(middle, end, scratch);
  mergeRuns<A>(start, middle, end, scratch);
}

function endOfOrder<A>(start: usize, end: usize): usize {
  let range = min(start + rangeSize<A>(), end);
  while (range < end && !sortsBefore<A>(range, range - rangeSize<A>())) range += rangeSize<A>();
  return range;
}

function sortAll<A>(start: usize, end: usize): void {
  reserve(end + (end - start));
  radixSort<A>(start, end);
  // Whatever is still out of order lies within a run of equal top words.
  for (let range = endOfOrder<A>(start, end); range < end; range = endOfOrder<A>(range, end)) {
    const word = topWord<A>(range);
    let runStart = range;
    while (runStart > start && topWord<A>(runStart - rangeSize<A>()) === word)
      runStart -= rangeSize<A>();
    while (range < end && topWord<A>(range) === word) range += rangeSize<A>();
    mergeSort<A>(runStart, range, end);
  }
}

/**
 * Orders as entries, in place, with scratch space after `end`. A long first run that is in order
 * already, such as an earlier result or a sorted feed, is only merged with the rest.
 */
export function order<A>(start: usize, end: usize): void {
  const middle = endOfOrder<A>(start, end);
  if (middle === end) return;
  if (middle - start < (end - start) / 4) sortAll<A>(start, end);
  else {
    order<A>(middle, end);
    reserve(end + (end - middle));
    mergeRuns<A>(start, middle, end, end);
  }
}
