/**
 * The engine's operations on whole lists. The caller may keep a result but must not change it,
 * since it may be the input itself. Long lists reach the engine a window at a time where they can,
 * so that the same warm pages serve them all.
 */
import { gatherPlain } from "./accumulator.ts";
import {
  BITS,
  byFamily,
  type Engine,
  FAMILIES,
  type Family,
  type LineStyle,
  type Networks,
  NO_NETWORKS,
  type Ranges,
  totalRanges,
  WORDS,
} from "./engine.ts";
import { type Network, packNetworks } from "./network.ts";
import { compare, eachBlock, isSameRanges, WordList } from "./words.ts";

export const ONE_PER_LINE: LineStyle = { before: "", after: "\n" };

/** A window is a part of a list that fits the processor's cache, and holds whole ranges. */
const WINDOW_WORDS = 16_384;

export function* windows(ranges: Ranges): Generator<Ranges> {
  for (let at = 0; at < ranges.length; at += WINDOW_WORDS)
    yield ranges.subarray(at, at + WINDOW_WORDS);
}

export function toEntries(engine: Engine, blocks: Networks): Networks {
  return byFamily((family) => engine.condense(family, blocks[family], "entries").slice());
}

/** A set as entries: the fewest blocks that make it up. */
export function toMinimalBlocks(set: Networks): Networks {
  return byFamily((family) => {
    const blocks = new WordList(set[family].length);
    eachBlock(set[family], WORDS[family], (block) => blocks.pushAll(block));
    return blocks.view();
  });
}

/** Windows overlap by one range, so that every pair of neighbours is seen together. */
function isSet(engine: Engine, family: Family, ranges: Ranges): boolean {
  for (let at = 0; at < ranges.length; at += WINDOW_WORDS) {
    const window = ranges.subarray(at, at + WINDOW_WORDS + 2 * WORDS[family]);
    const set = engine.condense(family, window, "set");
    if (!isSameRanges(set, window)) return false;
  }
  return true;
}

export function union(engine: Engine, lists: readonly Networks[]): Networks {
  return byFamily((family) => {
    const parts = lists.map((list) => list[family]).filter((ranges) => ranges.length > 0);
    if (parts.length <= 1 && isSet(engine, family, parts[0] ?? NO_NETWORKS[family]))
      return parts[0] ?? NO_NETWORKS[family];
    const pieces = parts
      .flatMap((ranges) => [...windows(ranges)])
      .map((window) => ({ ...NO_NETWORKS, [family]: window }));
    const isShort = pieces.length === parts.length;
    return (isShort ? gatherPlain(engine, "set", pieces) : engine.gather("set", () => pieces))[
      family
    ];
  });
}

export function difference(engine: Engine, from: Networks, holes: Networks): Networks {
  return byFamily((family) => {
    if (from[family] === holes[family]) return NO_NETWORKS[family];
    if (from[family].length === 0 || holes[family].length === 0) return from[family];
    return engine.subtract(family, from[family], holes[family]).slice();
  });
}

/** The ranges that are no wider than a `/minPrefix` and no narrower than a `/maxPrefix`. */
export function withinSizes(
  engine: Engine,
  list: Networks,
  family: Family,
  minPrefix: number,
  maxPrefix: number,
): Ranges {
  const kept = new WordList();
  for (const window of windows(list[family]))
    kept.pushAll(engine.filter(family, window, minPrefix, maxPrefix));
  return kept.view();
}

/** Splits CIDR blocks into those wider than a `/minPrefix`, and the rest. */
export function splitByWidth(
  engine: Engine,
  blocks: Networks,
  minPrefix: Record<Family, number>,
): { wide: Networks; narrow: Networks } {
  const wide = byFamily((family) =>
    minPrefix[family] === 0
      ? NO_NETWORKS[family]
      : withinSizes(engine, blocks, family, 0, minPrefix[family] - 1),
  );
  if (totalRanges(wide) === 0) return { wide, narrow: blocks };
  return {
    wide,
    narrow: byFamily((family) =>
      withinSizes(engine, blocks, family, minPrefix[family], BITS[family]),
    ),
  };
}

/** The engine's `match`, for lists of any length. */
export function matchPairs(
  engine: Engine,
  family: Family,
  listed: Ranges,
  targets: Ranges,
): Uint32Array {
  const width = WORDS[family];
  const stride = 2 * width;
  // Each window meets all the targets still ahead, so windows grow with their number to keep the
  // work linear.
  const windowWords = WINDOW_WORDS * Math.ceil((targets.length + 1) / (4 * WINDOW_WORDS));
  const pairs = new WordList(targets.length);
  for (let start = 0, passed = 0; start < listed.length; start += windowWords) {
    while (passed < targets.length && compare(targets, passed + width, listed, start, width) < 0)
      passed += stride;
    if (passed === targets.length) break;
    const found = engine.match(
      family,
      listed.subarray(start, start + windowWords),
      targets.subarray(passed),
    );
    for (let at = 0; at < found.length; at += 2) {
      found[at] += passed / stride;
      found[at + 1] += start / stride;
    }
    pairs.pushAll(found);
  }
  return pairs.view();
}

/** The indexes of the ranges in `listed` (entries or a set) that overlap `target`. */
export function overlapping(engine: Engine, listed: Networks, target: Network): Uint32Array {
  const { family } = target;
  return matchPairs(engine, family, listed[family], packNetworks([target])[family]).filter(
    (_, at) => at % 2 === 1,
  );
}

export function overlaps(engine: Engine, listed: Networks, target: Network): boolean {
  return overlapping(engine, listed, target).length > 0;
}

/** For each prefix length, how many of the fewest blocks that make up the ranges have it. */
export function countPrefixes(engine: Engine, family: Family, ranges: Ranges): number[] {
  const counts = new Array<number>(BITS[family] + 1).fill(0);
  for (const window of windows(ranges)) {
    const more = engine.countPrefixes(family, window);
    for (let prefix = 0; prefix < counts.length; prefix++) counts[prefix] += more[prefix];
  }
  return counts;
}

export function countBlocks(engine: Engine, family: Family, ranges: Ranges): number {
  return countPrefixes(engine, family, ranges).reduce((sum, count) => sum + count);
}

export function blockCounts(engine: Engine, list: Networks): Record<Family, number> {
  return byFamily((family) => countBlocks(engine, family, list[family]));
}

/** An address in two ranges counts twice. */
export function countAddresses(engine: Engine, family: Family, ranges: Ranges): bigint {
  return countPrefixes(engine, family, ranges).reduce(
    (sum, count, prefix) => sum + (BigInt(count) << BigInt(BITS[family] - prefix)),
    0n,
  );
}

export function addressesIn(engine: Engine, set: Networks): Record<Family, bigint> {
  return byFamily((family) => countAddresses(engine, family, set[family]));
}

/** A chunk holds only until the next engine call: write or copy it first. */
export function* formatChunks(
  engine: Engine,
  family: Family,
  ranges: Ranges,
  style: LineStyle,
): Generator<Uint8Array> {
  for (const window of windows(ranges)) yield engine.format(family, window, style);
}

export function* formatNetworks(engine: Engine, list: Networks): Generator<Uint8Array> {
  for (const family of FAMILIES) yield* formatChunks(engine, family, list[family], ONE_PER_LINE);
}

export function formatLines(
  engine: Engine,
  family: Family,
  ranges: Ranges,
  style = ONE_PER_LINE,
): string[] {
  const lines = new TextDecoder().decode(engine.format(family, ranges, style)).split("\n");
  lines.pop();
  return lines;
}

/** Tells for each of the blocks, which may be in any order, whether it overlaps the set. */
export function overlapTest(
  engine: Engine,
  family: Family,
  set: Ranges,
  blocks: Ranges,
): (index: number) => boolean {
  const width = WORDS[family];
  const ranks = engine.rank(family, set, blocks);
  return (index) => {
    // The ranges of a set are apart, so only the two around the block's rank need a look.
    const [block, next] = [2 * width * index, 2 * width * ranks[index]];
    if (next > 0 && compare(set, next - width, blocks, block, width) >= 0) return true;
    return next < set.length && compare(set, next, blocks, block + width, width) <= 0;
  };
}
