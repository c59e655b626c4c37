/** The module's exports, as src/cidr/wasm/engine.ts calls them. Inputs lie end to end. */
import { fillFormatterTables, formatRanges } from "./format";
import { fillShapeTable } from "./ipv4";
import { fillParserTables } from "./parse";
import {
  condenseRanges,
  cutRanges,
  keepSizes,
  overlaps,
  prefixCounts,
  ranks,
  subtractSets,
} from "./sets";

export { heapStart, reserve } from "./memory";
export { parse } from "./parse";
export { parseRepeats } from "./repeats";
export { scan } from "./scan";
export { addRows, matchedCount, setTargets, startRows, targetCount, writeRows } from "./table";

fillParserTables();
fillShapeTable();
fillFormatterTables();

export function condense(family: i32, start: usize, end: usize, toSet: bool): usize {
  if (family === 4) return condenseRanges<u32>(start, end, toSet);
  return condenseRanges<v128>(start, end, toSet);
}

export function subtract(family: i32, out: usize, from: usize, holes: usize, end: usize): usize {
  if (family === 4) return subtractSets<u32>(out, from, holes, end);
  return subtractSets<v128>(out, from, holes, end);
}

export function filter(family: i32, start: usize, end: usize, least: i32, most: i32): usize {
  if (family === 4) return keepSizes<u32>(start, end, least, most);
  return keepSizes<v128>(start, end, least, most);
}

export function match(family: i32, listed: usize, targets: usize, end: usize): usize {
  if (family === 4) return overlaps<u32>(listed, targets, targets, end, end);
  return overlaps<v128>(listed, targets, targets, end, end);
}

export function rank(
  family: i32,
  start: usize,
  end: usize,
  blocks: usize,
  blocksEnd: usize,
): usize {
  if (family === 4) return ranks<u32>(start, end, blocks, blocksEnd);
  return ranks<v128>(start, end, blocks, blocksEnd);
}

export function countPrefixes(family: i32, start: usize, end: usize): usize {
  return family === 4 ? prefixCounts<u32>(start, end) : prefixCounts<v128>(start, end);
}

export function cut(family: i32, start: usize, lengths: usize, out: usize): usize {
  return family === 4 ? cutRanges<u32>(start, lengths, out) : cutRanges<v128>(start, lengths, out);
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
