/** A change of a few entries to one family's list, which a live set can take in place. */

import { type Engine, type Family, type Ranges, rangeCount, WORDS } from "../cidr/engine.ts";
import { type Network, networksIn } from "../cidr/network.ts";
import { bytesOf, compareRanges, WordList } from "../cidr/words.ts";

/** The most ranges that a set takes in place between two loads. */
export const MOST_PATCHES = 1000;

/**
 * A range that was added or removed in place, as text for the record. A set's patches never
 * overlap, so each has been wholly listed or wholly unlisted at every moment since its load.
 */
export interface Patch {
  readonly first: string;
  readonly last: string;
  readonly isListed: boolean;
}

export interface SetChange {
  readonly family: Family;
  /** How many of the new list's fewest blocks have each prefix length. */
  readonly prefixCounts: readonly number[];
  /** The ranges of the old list that the new one does not have just so, and the reverse. */
  readonly before: Ranges;
  readonly after: Ranges;
  /** The addresses that come, and those that go. */
  readonly added: Ranges;
  readonly removed: Ranges;
  /** The patches since the set was loaded, without this change and with it. */
  readonly earlierPatches: readonly Patch[];
  readonly patches: readonly Patch[];
}

export function patchRange(family: Family, { first, last }: Patch): Network {
  return { family, first: BigInt(first), last: BigInt(last) };
}

/** How many words, in whole ranges, the two have in common at their start. */
function commonWords(a: Ranges, b: Ranges, stride: number): number {
  const most = Math.min(a.length, b.length);
  let common = 0;
  for (let step = 4096 * stride; step >= stride; step /= 8) {
    const next = (words: Ranges): Uint8Array => bytesOf(words.subarray(common, common + step));
    while (common + step <= most && Buffer.compare(next(a), next(b)) === 0) common += step;
  }
  return common;
}

/** The ranges that only `old` has, and those that only `list` has. Undefined if they are many. */
function differingRanges(family: Family, old: Ranges, list: Ranges): Ranges[] | undefined {
  const width = WORDS[family];
  const stride = 2 * width;
  const found = [new WordList(), new WordList()];
  let rest = [old, list];
  // One added range can join two others into a third.
  for (let count = 0; count <= 3 * MOST_PATCHES; count++) {
    const common = commonWords(rest[0], rest[1], stride);
    rest = rest.map((ranges) => ranges.subarray(common));
    const [a, b] = rest;
    if (a.length + b.length === 0) return found.map((words) => words.view());
    const isOldFirst = b.length === 0 || (a.length > 0 && compareRanges(a, 0, b, 0, width) < 0);
    const side = isOldFirst ? 0 : 1;
    found[side].pushAll(rest[side].subarray(0, stride));
    rest[side] = rest[side].subarray(stride);
  }
  return undefined;
}

function toPatches(family: Family, ranges: Ranges, isListed: boolean): Patch[] {
  const hex = (address: bigint): string => `0x${address.toString(16)}`;
  return networksIn(family, ranges).map(({ first, last }) => ({
    first: hex(first),
    last: hex(last),
    isListed,
  }));
}

function overlapEachOther(family: Family, patches: readonly Patch[]): boolean {
  return patches
    .map((patch) => patchRange(family, patch))
    .sort((a, b) => Number(a.first - b.first))
    .some((range, at, sorted) => at > 0 && range.first <= sorted[at - 1].last);
}

/**
 * Undefined if the change is large, or touches only a part of an earlier patch. After a patch has
 * added a /24, for example, removing that /24 is a change, and removing one host of it is a reload.
 * The ranges that `old` and `list` share may be left out of both.
 */
export function findChange(
  engine: Engine,
  family: Family,
  [old, list]: readonly Ranges[],
  prefixCounts: readonly number[],
  earlierPatches: readonly Patch[],
): SetChange | undefined {
  if (Math.abs(rangeCount(family, old) - rangeCount(family, list)) > MOST_PATCHES) return undefined;
  const [before, after] = differingRanges(family, old, list) ?? [];
  if (!before) return undefined;
  const added = engine.subtract(family, after, before).slice();
  const removed = engine.subtract(family, before, after).slice();
  const all = [
    ...earlierPatches,
    ...toPatches(family, added, true),
    ...toPatches(family, removed, false),
  ];
  const patches = [...new Map(all.map((patch) => [patch.first + patch.last, patch])).values()];
  if (patches.length > MOST_PATCHES || overlapEachOther(family, patches)) return undefined;
  return { family, prefixCounts, before, after, added, removed, earlierPatches, patches };
}
