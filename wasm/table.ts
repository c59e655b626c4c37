/**
 * `tabulate`, in steps that src/cidr/wasm/table.ts drives. Between them, memory holds for each
 * family its targets as they were queued, each with a link to its first row, and the same targets
 * as entries, each with its place in the queue. A row is a link to the next one or zero, the
 * address of its label, and the range that matched. A label is its length and then its bytes.
 */
import {
  copyRange,
  firstOf,
  high,
  join,
  lastOf,
  low,
  putBlock,
  putRange,
  rangeSize,
  sortsBefore,
  widestBlock,
} from "./address";
import { putRangeText, putText } from "./format";
import { reserve } from "./memory";
import { overlaps } from "./sets";
import { order } from "./sort";

const ROW_HEADER: usize = 8;
/** The link of a target that came up before, and so is left out. */
const REPEAT: usize = usize.MAX_VALUE;
/** Beside the host bits of an IPv4 target, its key has this many for its place. */
const PLACE_BITS: u32 = 26;
const PLACE_MASK: u32 = (1 << PLACE_BITS) - 1;

/** Where the targets of one family lie. Writing the rows advances `queued` and `links`. */
@unmanaged
class Part {
  queued: usize;
  links: usize;
  entries: usize;
  entriesEnd: usize;
  places: usize;
}

const PARTS = memory.data(64, 4);

let queue: usize = 0;
let queueEnd: usize = 0;
let family = 4;
let target: usize = 0;
let row: usize = 0;

export let targetCount: u32 = 0;
export let matchedCount: u32 = 0;

function partOf(ofFamily: i32): Part {
  return changetype<Part>(PARTS + (ofFamily === 4 ? 0 : 32));
}

/**
 * While the targets are sorted, this stands in for a target's last address. So they fall into the
 * order of entries, and among equals the earliest comes first.
 */
function sortKey<A>(hostBits: i32, place: u32): A {
  if (isVector<A>()) return join(hostBits, ~place) as A;
  else return ((hostBits << PLACE_BITS) | (~place & PLACE_MASK)) as A;
}

function hostBitsIn<A>(key: A): i32 {
  if (isVector<A>()) return i32(high(key));
  else return u32(key) >> PLACE_BITS;
}

function placeIn<A>(key: A): u32 {
  if (isVector<A>()) return ~u32(low(key));
  else return ~u32(key) & PLACE_MASK;
}

function arrange<A>(part: Part, queued: usize, entries: usize): usize {
  const count = u32((entries - queued) / rangeSize<A>());
  if (count > PLACE_MASK) unreachable();
  const links = entries + (entries - queued);
  const places = links + 4 * count;
  reserve(places + 4 * count);
  for (let place: u32 = 0; place < count; place++) {
    const offset = usize(place) * rangeSize<A>();
    const first = firstOf<A>(queued + offset);
    const hostBits = widestBlock<A>(first, lastOf<A>(queued + offset));
    putRange<A>(entries + offset, first, sortKey<A>(hostBits, place));
  }
  order<A>(entries, links);

  memory.fill(links, u8(REPEAT), 4 * count);
  let kept = entries;
  let placesEnd = places;
  for (let sorted = entries; sorted < links; sorted += rangeSize<A>()) {
    const key = lastOf<A>(sorted);
    putBlock<A>(kept, firstOf<A>(sorted), hostBitsIn<A>(key));
    if (kept > entries && !sortsBefore<A>(kept - rangeSize<A>(), kept)) continue;
    store<u32>(placesEnd, placeIn<A>(key));
    store<usize>(links + 4 * placeIn<A>(key), 0);
    kept += rangeSize<A>();
    placesEnd += 4;
  }
  part.queued = queued;
  part.links = links;
  part.entries = entries;
  part.entriesEnd = kept;
  part.places = places;
  return placesEnd;
}

/** Takes the queued blocks of one family, and returns the end of the memory that they now need. */
export function setTargets(ofFamily: i32, start: usize, end: usize): usize {
  if (ofFamily === 4) return arrange<u32>(partOf(4), start, end);
  return arrange<v128>(partOf(6), start, end);
}

function linkRows<A>(
  part: Part,
  listed: usize,
  listedEnd: usize,
  label: usize,
  rows: usize,
): usize {
  const pairsEnd = overlaps<A>(listed, listedEnd, part.entries, part.entriesEnd, rows);
  const rowSize = ROW_HEADER + rangeSize<A>();
  const rowsEnd = rows + ((pairsEnd - rows) / 8) * rowSize;
  reserve(rowsEnd);
  // The rows replace the pairs. They are longer, so they are written from the back.
  for (let pair = pairsEnd - 8, added = rowsEnd - rowSize; pair >= rows; pair -= 8) {
    const link = part.links + 4 * load<usize>(part.places + 4 * load<usize>(pair));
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
    const link = part.links;
    target = part.queued;
    part.links += 4;
    part.queued += family === 4 ? rangeSize<u32>() : rangeSize<v128>();
    if (load<usize>(link) === REPEAT) continue;
    row = load<usize>(link);
    targetCount++;
    if (row !== 0) matchedCount++;
    else if (load<usize>(missLabel) > 0) out = putTarget(out, missLabel);
  }
  return out;
}
