/**
 * The same addresses in few prefix lengths. A hash of networks is probed once for each length that
 * it holds, and an unlisted address pays for them all.
 */
import { BITS, type Engine, type Family, type Ranges } from "./engine.ts";
import { windows } from "./sets.ts";
import { WordList } from "./words.ts";

/** Which prefix lengths are given up. `{ 22: 24 }` cuts each /22 into four /24s. */
export type Layout = Readonly<Record<number, number | undefined>>;

export const MINIMAL: Layout = {};

/** A table of fewer entries than this stays in the processor's cache, whatever its size. */
const CACHED_ENTRIES = 16_384;

/** A later patch may bring a new length. Its blocks are cut only into 2⁸ pieces or fewer. */
const MOST_BITS_UNPLANNED = 8;

/** Parts the single hosts from the wider ranges, a window at a time. Each holds until the next. */
export function* hostsAndNetworks(
  engine: Engine,
  family: Family,
  ranges: Ranges,
): Generator<{ hosts: Ranges; networks: Ranges }> {
  const bits = BITS[family];
  const [hosts, networks] = [new WordList(), new WordList()];
  for (const window of windows(ranges)) {
    hosts.length = networks.length = 0;
    hosts.pushAll(engine.filter(family, window, bits, bits));
    networks.pushAll(engine.filter(family, window, 0, bits - 1));
    yield { hosts: hosts.view(), networks: networks.view() };
  }
}

export function countLaidOut(counts: readonly number[], layout: Layout): number {
  const pieces = (prefix: number): number => 2 ** ((layout[prefix] ?? prefix) - prefix);
  return counts.reduce((sum, count, prefix) => sum + count * pieces(prefix), 0);
}

interface Choice {
  /** Ascending. */
  readonly kept: readonly number[];
  readonly entries: number;
}

/** The one length that holds the blocks in the fewest entries, then the best two, and so on. */
function smallestChoices(counts: readonly number[]): Choice[] {
  const present = counts.flatMap((count, prefix) => (count > 0 ? prefix : []));
  const choices: Choice[] = [];
  // At each index, the best choice for the lengths before it. Each round keeps one length more.
  let best: (Choice | undefined)[] = [{ kept: [], entries: 0 }];
  while (choices.length < present.length) {
    const next: typeof best = [];
    for (const [last, longest] of present.entries()) {
      let pieces = 0;
      for (let first = last; first >= 0; first--) {
        pieces += counts[present[first]] * 2 ** (longest - present[first]);
        const before = best[first];
        if (before && before.entries + pieces < (next[last + 1]?.entries ?? Infinity))
          next[last + 1] = { kept: [...before.kept, longest], entries: before.entries + pieces };
      }
    }
    best = next;
    choices.push(best[present.length] as Choice);
  }
  return choices;
}

/** A packet costs a probe for each length, and a larger table makes each probe slower. */
function costOf({ kept, entries }: Choice): number {
  return kept.length * Math.sqrt(CACHED_ENTRIES + entries);
}

/** The cheapest layout of at most this many entries, or else the minimal one. */
export function chooseLayout(counts: readonly number[], mostEntries: number): Layout {
  const [cheapest] = smallestChoices(counts)
    .filter(({ entries }) => entries <= mostEntries)
    .sort((a, b) => costOf(a) - costOf(b));
  const layout: Record<number, number> = {};
  for (const [prefix, count] of counts.entries()) {
    const next = cheapest?.kept.find((length) => length >= prefix) ?? prefix;
    if (next > prefix && (count > 0 || next - prefix <= MOST_BITS_UNPLANNED)) layout[prefix] = next;
  }
  return layout;
}

/** Any ranges as CIDR blocks, in order, a window at a time. */
export function* layOut(
  engine: Engine,
  family: Family,
  ranges: Ranges,
  layout: Layout,
): Generator<Ranges> {
  const lengths = new Uint32Array(BITS[family] + 1).map((_, prefix) => layout[prefix] ?? prefix);
  for (const window of windows(ranges)) yield engine.cut(family, window, lengths).slice();
}
