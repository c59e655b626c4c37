/** What a source holds, and the arithmetic of its changes. It does no I/O. */

import {
  byFamily,
  type Engine,
  type Family,
  type Networks,
  NO_NETWORKS,
  type Ranges,
  rangeCount,
  totalRanges,
  WORDS,
} from "../cidr/engine.ts";
import { entriesNear } from "../cidr/matches.ts";
import { networkAt } from "../cidr/network.ts";
import { matchPairs } from "../cidr/sets.ts";
import { compareRanges, copy } from "../cidr/words.ts";
import { sha256Of } from "../system/files.ts";
import { digestOf } from "../system/list-digest.ts";

export interface Contents {
  readonly entries: Networks;
  /** The lines of a local list that say more than an address. They are sorted and distinct. */
  readonly notes: readonly string[];
}

export const NOTHING: Contents = { entries: NO_NETWORKS, notes: [] };

/** The name under which these contents are stored. */
export function versionOf({ entries, notes }: Contents): string {
  return sha256Of([digestOf(entries), notes.join("\n")]);
}

export function itemCount({ entries, notes }: Contents): number {
  return totalRanges(entries) + notes.length;
}

/**
 * The entries that only `a` has and, if asked for, those that only `b` has. Rebuilding a version
 * spends its time here, so the highest word alone decides wherever it can.
 */
function unshared(family: Family, a: Ranges, b: Ranges, takesB: boolean): Ranges {
  if (b.length === 0) return a;
  const width = WORDS[family];
  const stride = 2 * width;
  const out = new Uint32Array(a.length + (takesB ? b.length : 0));
  let inA = 0;
  let length = 0;
  for (let inB = 0; inB < b.length; inB += stride) {
    const highest = b[inB + width - 1];
    const start = inA;
    while (inA < a.length && a[inA + width - 1] < highest) inA += stride;
    let order = 1;
    for (; inA < a.length && a[inA + width - 1] === highest; inA += stride) {
      order = compareRanges(a, inA, b, inB, width);
      if (order >= 0) break;
    }
    for (let at = start; at < inA; at++) out[length++] = a[at];
    if (order === 0) inA += stride;
    else if (takesB) for (let word = 0; word < stride; word++) out[length++] = b[inB + word];
  }
  out.set(a.subarray(inA), length);
  return out.subarray(0, length + a.length - inA);
}

/** It compares whole entries: 192.0.2.0/24 in `others` does not take 192.0.2.7 away. */
export function entriesWithout(entries: Networks, others: Networks): Networks {
  return byFamily((family) => unshared(family, entries[family], others[family], false));
}

function unsharedNotes(a: readonly string[], b: readonly string[]): readonly string[] {
  if (a.length === 0 || b.length === 0) return a.length === 0 ? b : a;
  return [...new Set(a).symmetricDifference(new Set(b))].sort();
}

/**
 * What is in only one of the two. For the versions {A, B} and {B, C} it gives their change, {A, C}.
 * For {A, B} and that change it gives {B, C} again. Changes can be applied in any order.
 */
export function symmetricDifference(a: Contents, b: Contents): Contents {
  if (itemCount(a) === 0 || itemCount(b) === 0) return itemCount(a) === 0 ? b : a;
  return {
    entries: byFamily((family) => unshared(family, a.entries[family], b.entries[family], true)),
    notes: unsharedNotes(a.notes, b.notes),
  };
}

/** It combines halves. Going through the changes in turn would copy each entry many times. */
export function combineChanges(changes: readonly Contents[]): Contents {
  if (changes.length <= 1) return changes[0] ?? NOTHING;
  const half = changes.length >> 1;
  return symmetricDifference(
    combineChanges(changes.slice(0, half)),
    combineChanges(changes.slice(half)),
  );
}

/** The entries that overlap one of the `blocks`, which are entries too. */
export function entriesTouching(engine: Engine, entries: Networks, blocks: Networks): Networks {
  return byFamily((family) => {
    const count = rangeCount(family, blocks[family]);
    if (count === 0 || entries[family].length === 0) return NO_NETWORKS[family];
    if (count === 1) return entriesNear(entries, networkAt(family, blocks[family], 0))[family];
    const pairs = matchPairs(engine, family, entries[family], blocks[family]);
    const indexes = Uint32Array.from(new Set(pairs.filter((_, at) => at % 2 === 1))).sort();
    const stride = 2 * WORDS[family];
    const found = new Uint32Array(stride * indexes.length);
    for (const [at, index] of indexes.entries())
      copy(entries[family], stride * index, found, stride * at, stride);
    return found;
  });
}
