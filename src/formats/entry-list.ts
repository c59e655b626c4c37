import {
  type Engine,
  FAMILIES,
  type Family,
  type Networks,
  rangeCount,
  totalRanges,
  WORDS,
} from "../cidr/engine.ts";
import {
  contains,
  type Network,
  NetworkList,
  networkAt,
  networksIn,
  type PackedRange,
  pack,
} from "../cidr/network.ts";
import { toEntries, union } from "../cidr/sets.ts";
import { exceedsPrefix, isOneBlock, searchSorted } from "../cidr/words.ts";
import { countGarbage } from "../system/garbage.ts";
import { BlockList } from "./block-list.ts";
import { limitAddresses, MAX_EXCLUSIONS, requireAtMost } from "./limits.ts";

/** What is left of a range without the holes from `start` on, which ascend by first address. */
function gaps(range: Network, holes: readonly Network[], start: number): Network[] {
  const { family, last } = range;
  const left: Network[] = [];
  let { first } = range;
  for (let at = start; at < holes.length && holes[at].first <= last; at++) {
    if (holes[at].first > first) left.push({ family, first, last: holes[at].first - 1n });
    if (holes[at].last >= first) first = holes[at].last + 1n;
  }
  if (first <= last) left.push({ family, first, last });
  return left;
}

function withoutExempt(entry: Network, exempt: readonly Network[]): Network[] {
  const isBefore = (hole: Network): boolean => hole.first <= entry.first && !contains(entry, hole);
  const start = searchSorted(exempt.length, (at) => isBefore(exempt[at]));
  return gaps(entry, exempt, start);
}

function withoutExcluded(range: Network, excluded: readonly Network[]): Network[] {
  const start = searchSorted(excluded.length, (at) => excluded[at].last < range.first);
  return gaps(range, excluded, start);
}

/** The entries of one feed and its exceptions, packed, and within the limits. */
export class EntryList {
  /** It is held to the limit on entries. Repeats count too, since they cost as much time. */
  private blockCount = 0;
  private readonly blocks: BlockList;
  /** Each is cut out of the entries that contain it, so the more specific of the two wins. */
  private readonly exempt = new NetworkList();
  /** Each is cut out of every entry, narrower ones too. */
  private readonly excluded = new NetworkList();

  constructor(
    private readonly engine: Engine,
    private readonly minPrefix: Record<Family, number>,
    textLength: number,
  ) {
    this.blocks = new BlockList(engine, textLength >> 2, (blocks) => this.count(blocks));
  }

  /**
   * False for a range that is too wide. A wide CIDR is kept for the policy to judge, but a range
   * must be judged now: once cut into blocks, it looks narrow.
   */
  add(range: PackedRange): boolean {
    if (!isOneBlock(range.words, WORDS[range.family]) && this.isWide(range)) return false;
    this.blocks.addRange(range);
    return true;
  }

  addAll(blocks: Networks): void {
    this.count(totalRanges(blocks));
    this.blocks.addAll(blocks);
  }

  addHole(range: Network, isExcluded: boolean): void {
    if (isExcluded) this.excluded.add(range);
    else this.exempt.addAsBlocks(range);
    requireAtMost(MAX_EXCLUSIONS, this.exempt.count + this.excluded.count, "exclusions");
  }

  finish(): Networks {
    const entries = this.blocks.finish();
    return this.exempt.count + this.excluded.count === 0 ? entries : this.withoutHoles(entries);
  }

  /** A wide entry stays whole, so that the policy still sees it as wide. */
  private withoutHoles(entries: Networks): Networks {
    const capacity = entries[4].length + entries[6].length;
    const kept = new BlockList(this.engine, capacity, (blocks) => this.count(blocks));
    const exemptBlocks = toEntries(this.engine, this.exempt.view());
    const excludedSet = union(this.engine, [this.excluded.view()]);
    for (const family of FAMILIES) {
      const exempt = networksIn(family, exemptBlocks[family]);
      const excluded = networksIn(family, excludedSet[family]);
      for (let index = 0; index < rangeCount(family, entries[family]); index++) {
        countGarbage();
        const entry = networkAt(family, entries[family], index);
        const left =
          exempt.length === 0
            ? withoutExcluded(entry, excluded)
            : withoutExempt(entry, exempt).flatMap((gap) => withoutExcluded(gap, excluded));
        const isWhole = left[0]?.first === entry.first && left[0].last === entry.last;
        if (isWhole || this.isWide(pack(entry))) kept.addBlock(pack(entry));
        else for (const range of left) kept.addRange(pack(range));
      }
    }
    return kept.finish();
  }

  private isWide({ family, words }: PackedRange): boolean {
    return exceedsPrefix(words, WORDS[family], this.minPrefix[family]);
  }

  private count(added: number): void {
    this.blockCount += added;
    limitAddresses(this.blockCount);
  }
}
