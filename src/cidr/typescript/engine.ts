import { gatherPlain } from "../accumulator.ts";
import {
  BITS,
  type Engine,
  type Family,
  type Ranges,
  rangeCount,
  type Shape,
  WORDS,
} from "../engine.ts";
import { formatRanges } from "../print.ts";
import {
  compare,
  compareRanges,
  copy,
  decrement,
  eachBlock,
  hostMask,
  increment,
  prefixAt,
  searchSorted,
  span,
  WordList,
} from "../words.ts";
import { parseLines } from "./parse.ts";
import { tabulate } from "./table.ts";

function sortAll(ranges: Ranges, width: number): Ranges {
  const stride = 2 * width;
  const count = ranges.length / stride;
  // Each (offset, top word of the first address) pair read as one u64 lets the built-in sort do the
  // bulk.
  const keys = new Uint32Array(2 * count);
  for (let index = 0; index < count; index++) {
    keys[2 * index] = index * stride;
    keys[2 * index + 1] = ranges[index * stride + width - 1];
  }
  new BigUint64Array(keys.buffer).sort();

  const out = new Uint32Array(ranges.length);
  const inOrder = (a: number, b: number): number => compareRanges(ranges, a, ranges, b, width);
  for (let start = 0, end = 1; start < count; start = end++) {
    let tiesInOrder = true;
    for (; end < count && keys[2 * end + 1] === keys[2 * start + 1]; end++) {
      tiesInOrder &&= inOrder(keys[2 * end - 2], keys[2 * end]) <= 0;
    }
    if (!tiesInOrder) {
      const ties: number[] = [];
      for (let index = start; index < end; index++) ties.push(keys[2 * index]);
      ties.sort(inOrder);
      for (let index = start; index < end; index++) keys[2 * index] = ties[index - start];
    }
    for (let index = start; index < end; index++)
      copy(ranges, keys[2 * index], out, index * stride, stride);
  }
  return out;
}

/** A copy in the order of entries, repeats included. Only the part out of order is sorted. */
function ordered(ranges: Ranges, width: number): Ranges {
  const stride = 2 * width;
  let head = Math.min(stride, ranges.length);
  while (head < ranges.length && compareRanges(ranges, head - stride, ranges, head, width) <= 0)
    head += stride;
  if (head === ranges.length) return ranges.slice();
  const tail = sortAll(ranges.subarray(head), width);
  // Merged from the back, so that the head need not move aside.
  const out = ranges.slice();
  for (let rest = tail.length; rest > 0; ) {
    const to = head + rest - stride;
    if (head > 0 && compareRanges(out, head - stride, tail, rest - stride, width) > 0) {
      head -= stride;
      copy(out, head, out, to, stride);
    } else {
      rest -= stride;
      copy(tail, rest, out, to, stride);
    }
  }
  return out;
}

function dropRepeats(ranges: Ranges, width: number): Ranges {
  const stride = 2 * width;
  let end = 0;
  for (let at = 0; at < ranges.length; at += stride) {
    if (end > 0 && compareRanges(ranges, at, ranges, end - stride, width) === 0) continue;
    copy(ranges, at, ranges, end, stride);
    end += stride;
  }
  return ranges.subarray(0, end);
}

function merge(ranges: Ranges, width: number): Ranges {
  const afterKept = new Uint32Array(width);
  let end = 0;
  for (let at = 0; at < ranges.length; at += 2 * width) {
    if (end === 0 || compare(ranges, at, afterKept, 0, width) > 0) {
      copy(ranges, at, ranges, end, 2 * width);
      end += 2 * width;
    } else if (compare(ranges, at + width, ranges, end - width, width) > 0) {
      copy(ranges, at + width, ranges, end - width, width);
    }
    copy(ranges, end - width, afterKept, 0, width);
    // A range that reaches the last address swallows all that follow.
    if (!increment(afterKept, 0, width)) break;
  }
  return ranges.subarray(0, end);
}

function condense(family: Family, ranges: Ranges, shape: Shape): Ranges {
  const inOrder = ordered(ranges, WORDS[family]);
  return (shape === "set" ? merge : dropRepeats)(inOrder, WORDS[family]);
}

function subtract(family: Family, from: Ranges, holes: Ranges): Ranges {
  const width = WORDS[family];
  const stride = 2 * width;
  // Each hole splits at most one range in two. What is left of the current range waits at
  // `out[end]`.
  const out = new Uint32Array(from.length + holes.length + stride);
  let end = 0;
  let hole = 0;
  for (let at = 0; at < from.length; at += stride) {
    copy(from, at, out, end, stride);
    let remains = true;
    for (
      ;
      hole < holes.length && compare(holes, hole, from, at + width, width) <= 0;
      hole += stride
    ) {
      if (compare(holes, hole + width, out, end, width) < 0) continue;
      if (compare(holes, hole, out, end, width) > 0) {
        copy(holes, hole, out, end + width, width);
        decrement(out, end + width, width);
        end += stride;
      }
      // A hole that outlasts this range stays current: it may bite the next one too.
      remains = compare(holes, hole + width, from, at + width, width) < 0;
      if (!remains) break;
      copy(holes, hole + width, out, end, width);
      increment(out, end, width);
      copy(from, at + width, out, end + width, width);
    }
    if (remains) end += stride;
  }
  return out.subarray(0, end);
}

function filter(family: Family, ranges: Ranges, minPrefix: number, maxPrefix: number): Ranges {
  const width = WORDS[family];
  const size = new Uint32Array(width);
  const widest = size.map((_, word) => hostMask(BITS[family] - minPrefix, word));
  const narrowest = size.map((_, word) => hostMask(BITS[family] - maxPrefix, word));
  const out = new Uint32Array(ranges.length);
  let end = 0;
  for (let at = 0; at < ranges.length; at += 2 * width) {
    span(ranges, at, width, size);
    if (compare(size, 0, widest, 0, width) > 0 || compare(size, 0, narrowest, 0, width) < 0)
      continue;
    copy(ranges, at, out, end, 2 * width);
    end += 2 * width;
  }
  return out.subarray(0, end);
}

/** Whichever side starts first is paired with all of the other side that start within it. */
function match(family: Family, listed: Ranges, targets: Ranges): Uint32Array {
  const width = WORDS[family];
  const stride = 2 * width;
  const pairs = new WordList();
  const startsBy = (ranges: Ranges, at: number, others: Ranges, other: number): boolean =>
    at < ranges.length && compare(ranges, at, others, other + width, width) <= 0;
  function pair(target: number, range: number): void {
    pairs.push(target / stride);
    pairs.push(range / stride);
  }
  for (let range = 0, target = 0; range < listed.length && target < targets.length; ) {
    if (compare(listed, range, targets, target, width) < 0) {
      for (let at = target; startsBy(targets, at, listed, range); at += stride) pair(at, range);
      range += stride;
    } else {
      for (let at = range; startsBy(listed, at, targets, target); at += stride) pair(target, at);
      target += stride;
    }
  }
  return pairs.view();
}

function rank(family: Family, entries: Ranges, blocks: Ranges): Uint32Array {
  const width = WORDS[family];
  const count = rangeCount(family, entries);
  const ranks = new Uint32Array(rangeCount(family, blocks));
  for (let block = 0; block < ranks.length; block++) {
    ranks[block] = searchSorted(
      count,
      (entry) => compareRanges(entries, 2 * width * entry, blocks, 2 * width * block, width) < 0,
    );
  }
  return ranks;
}

function countPrefixes(family: Family, ranges: Ranges): Uint32Array {
  const width = WORDS[family];
  const counts = new Uint32Array(BITS[family] + 1);
  eachBlock(ranges, width, (block) => counts[prefixAt(block, 0, width)]++);
  return counts;
}

function cut(family: Family, ranges: Ranges, lengths: Uint32Array): Ranges {
  const width = WORDS[family];
  const pieces = new WordList(ranges.length);
  const address = new Uint32Array(width);
  eachBlock(ranges, width, (block) => {
    const prefix = prefixAt(block, 0, width);
    const length = Math.max(prefix, lengths[prefix]);
    copy(block, 0, address, 0, width);
    for (let left = 2 ** (length - prefix); left > 0; left--) {
      for (let word = 0; word < width; word++) pieces.push(address[word]);
      for (let word = 0; word < width; word++) {
        address[word] |= hostMask(BITS[family] - length, word);
        pieces.push(address[word]);
      }
      increment(address, 0, width);
    }
  });
  return pieces.view();
}

export const typescriptEngine: Engine = {
  parse: parseLines,
  // Every run loads this engine, but these two serve only where WASM has failed.
  parseRepeats(text, pattern) {
    const { parseRepeats } = require("./repeats.ts") as typeof import("./repeats.ts");
    return parseRepeats(text, pattern);
  },
  scan(text) {
    const { scanText } = require("./scan.ts") as typeof import("./scan.ts");
    return scanText(text);
  },
  condense,
  gather: (shape, pieces) => gatherPlain(typescriptEngine, shape, pieces()),
  subtract,
  filter,
  match,
  rank,
  countPrefixes,
  cut,
  format: formatRanges,
  tabulate: (request) => tabulate(typescriptEngine, request),
};
