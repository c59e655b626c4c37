/** The module's exports, as src/cidr/wasm/engine.ts calls them. Inputs lie end to end. */
import { fillFormatterTables, formatRanges } from "./format";
import { fillParserTables } from "./parse";
import {
  addressesIn,
  blocksIn,
  dropRepeats,
  keepSizes,
  merge,
  overlaps,
  ranks,
  subtractSets,
} from "./sets";
import { order } from "./sort";

export { heapStart, reserve } from "./memory";
export { scan } from "./mentions";
export { parse } from "./parse";
export { addRows, matchedCount, setTargets, startRows, targetCount, writeRows } from "./table";

fillParserTables();
fillFormatterTables();

function orderFamily(family: i32, start: usize, end: usize): void {
  if (family === 4) order<u32>(start, end);
  else order<v128>(start, end);
}

export function sort(family: i32, start: usize, end: usize): usize {
  orderFamily(family, start, end);
  return family === 4 ? dropRepeats<u32>(start, end) : dropRepeats<v128>(start, end);
}

export function collapse(family: i32, start: usize, end: usize): usize {
  orderFamily(family, start, end);
  return family === 4 ? merge<u32>(start, end) : merge<v128>(start, end);
}

export function subtract(family: i32, out: usize, from: usize, holes: usize, end: usize): usize {
  return family === 4
    ? subtractSets<u32>(out, from, holes, end)
    : subtractSets<v128>(out, from, holes, end);
}

export function filterFamily(
  family: i32,
  start: usize,
  end: usize,
  minPrefix: i32,
  maxPrefix: i32,
): usize {
  if (family === 4) return keepSizes<u32>(start, end, minPrefix, maxPrefix);
  return keepSizes<v128>(start, end, minPrefix, maxPrefix);
}

export function match(family: i32, listed: usize, targets: usize, end: usize): usize {
  return family === 4
    ? overlaps<u32>(listed, targets, targets, end, end)
    : overlaps<v128>(listed, targets, targets, end, end);
}

export function rank(
  family: i32,
  entries: usize,
  entriesEnd: usize,
  blocks: usize,
  blocksEnd: usize,
): usize {
  return family === 4
    ? ranks<u32>(entries, entriesEnd, blocks, blocksEnd)
    : ranks<v128>(entries, entriesEnd, blocks, blocksEnd);
}

export function countBlocks(family: i32, start: usize, end: usize): f64 {
  return family === 4 ? blocksIn<u32>(start, end) : blocksIn<v128>(start, end);
}

export function countAddresses(family: i32, start: usize, end: usize): f64 {
  return family === 4 ? addressesIn<u32>(start, end) : addressesIn<v128>(start, end);
}

export function format(
  family: i32,
  start: usize,
  before: usize,
  after: usize,
  out: usize,
  bare: bool,
): usize {
  if (family === 4) return formatRanges<u32>(start, before, after, out, bare);
  return formatRanges<v128>(start, before, after, out, bare);
}
