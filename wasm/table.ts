/**
 * `tabulate`, in steps that src/cidr/wasm/table.ts drives. Between them, memory holds for each
 * family its targets as entries, each queued target's slot among those, and for each slot a link
 * to its first row. A row is a link to the next one or zero, the address of its label, and the
 * range that matched. A label is its length and then its bytes.
 */
import { copyRange, rangeSize } from "./address";
import { putRangeText, putText } from "./format";
import { reserve } from "./memory";
import { overlaps } from "./sets";

const ROW_HEADER: usize = 8;
/** Replaces a slot's link once its target is written, so that a repeat is left out. */
const WRITTEN: usize = 1;

/** For each family, four addresses: its entries' start and end, its next slot, and its links. */
const PARTS = memory.data(32, 4);

let queue: usize = 0;
let queueEnd: usize = 0;
let family = 4;
let target: usize = 0;
let row: usize = 0;

export let targetCount: u32 = 0;
export let matchedCount: u32 = 0;

function partOf(ofFamily: i32): usize {
  return PARTS + (ofFamily === 4 ? 0 : 16);
}

export function setTargets(
  ofFamily: i32,
  entries: usize,
  entriesEnd: usize,
  slots: usize,
  links: usize,
): void {
  const part = partOf(ofFamily);
  store<usize>(part, entries);
  store<usize>(part, entriesEnd, 4);
  store<usize>(part, slots, 8);
  store<usize>(part, links, 12);
  memory.fill(links, 0, (entriesEnd - entries) / (ofFamily === 4 ? 2 : 8));
}

function linkRows<A>(
  part: usize,
  listed: usize,
  listedEnd: usize,
  label: usize,
  rows: usize,
): usize {
  const pairsEnd = overlaps<A>(listed, listedEnd, load<usize>(part), load<usize>(part, 4), rows);
  const rowSize = ROW_HEADER + rangeSize<A>();
  const rowsEnd = rows + ((pairsEnd - rows) / 8) * rowSize;
  reserve(rowsEnd);
  // The rows replace the pairs. They are longer, so they are written from the back.
  for (let pair = pairsEnd - 8, added = rowsEnd - rowSize; pair >= rows; pair -= 8) {
    const link = load<usize>(part, 12) + 4 * load<usize>(pair);
    copyRange<A>(added + ROW_HEADER, listed + load<usize>(pair, 4) * rangeSize<A>());
    store<usize>(added, load<usize>(link));
    store<usize>(added, label, 4);
    store<usize>(link, added);
    added -= rowSize;
  }
  return rowsEnd;
}

/** Adds a row at `rows` for each overlap of these entries with a target. Returns the new end. */
export function addRows(
  ofFamily: i32,
  listed: usize,
  listedEnd: usize,
  label: usize,
  rows: usize,
): usize {
  if (ofFamily === 4) return linkRows<u32>(partOf(4), listed, listedEnd, label, rows);
  return linkRows<v128>(partOf(6), listed, listedEnd, label, rows);
}

export function startRows(families: usize, familiesEnd: usize): void {
  queue = families;
  queueEnd = familiesEnd;
  row = 0;
  targetCount = 0;
  matchedCount = 0;
}

function putEither(out: usize, range: usize, bareHosts: bool): usize {
  return family === 4
    ? putRangeText<u32>(out, range, bareHosts)
    : putRangeText<v128>(out, range, bareHosts);
}

function putTarget(out: usize, label: usize): usize {
  return putText(putEither(out, target, true), label + 4, label + 4 + load<usize>(label));
}

/**
 * Writes rows until one ends past `limit`, and goes on from there when called again. Returns
 * `output` when done.
 */
export function writeRows(output: usize, limit: usize, missLabel: usize): usize {
  let out = output;
  while (out < limit) {
    if (row !== 0) {
      out = putEither(putTarget(out, load<usize>(row, 4)), row + ROW_HEADER, false);
      store<u8>(out++, 10);
      row = load<usize>(row);
      continue;
    }
    if (queue === queueEnd) break;
    family = load<u8>(queue++);
    const part = partOf(family);
    const slot = load<usize>(load<usize>(part, 8));
    store<usize>(part, load<usize>(part, 8) + 4, 8);
    const link = load<usize>(part, 12) + 4 * slot;
    if (load<usize>(link) === WRITTEN) continue;
    row = load<usize>(link);
    store<usize>(link, WRITTEN);
    target = load<usize>(part) + slot * (family === 4 ? rangeSize<u32>() : rangeSize<v128>());
    targetCount++;
    if (row !== 0) matchedCount++;
    else if (load<usize>(missLabel) > 0) out = putTarget(out, missLabel);
  }
  return out;
}
