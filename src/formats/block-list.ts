import { Accumulator, PlainRangeBuffer } from "../cidr/accumulator.ts";
import { type Engine, FAMILIES, type Networks, NO_NETWORKS, WORDS } from "../cidr/engine.ts";
import { layOut, MINIMAL } from "../cidr/layout.ts";
import {
  contains,
  IPV4_MAPPED,
  type Network,
  NetworkList,
  networkAt,
  type PackedRange,
  pack,
} from "../cidr/network.ts";
import { countBlocks } from "../cidr/sets.ts";
import { isOneBlock } from "../cidr/words.ts";

const AT_ONCE = 4096;
/** The narrowest block around the IPv4-mapped addresses that is itself IPv6. */
const AROUND_MAPPED: Network = { ...IPV4_MAPPED, first: 0xfffe_0000_0000n };

/** Whether a range overlaps `::ffff:0:0/96`, whose words are 0, 0 and 0xffff from the top. */
function overlapsMapped({ family, words }: PackedRange): boolean {
  if (family === 4 || (words[3] | words[2]) !== 0 || words[1] > 0xffff) return false;
  return (words[7] | words[6]) !== 0 || words[5] >= 0xffff;
}

/** Of a range that overlaps the IPv4-mapped addresses, the parts whose blocks are not among them. */
function withoutMapped(range: Network): Network[] {
  if (contains(range, AROUND_MAPPED)) return [range];
  const { family, first, last } = range;
  return [
    { family, first, last: IPV4_MAPPED.first - 1n },
    { family, first: IPV4_MAPPED.last + 1n, last },
  ].filter((part) => part.first <= part.last);
}

/**
 * Gathers ranges as entries. One range may make 254 blocks, so all are counted before any is cut
 * up, and too many are refused before they take the time or the memory.
 */
export class BlockList {
  private readonly blocks: Accumulator;
  /** Single blocks wait here to join `blocks` in bulk, and other ranges to be counted in bulk. */
  private readonly singles = new NetworkList();
  private readonly uncounted = new NetworkList();
  private readonly uncut: NetworkList;

  /** `count` hears how many blocks the calls of `addRange` make, and may throw. */
  constructor(
    private readonly engine: Engine,
    capacity: number,
    private readonly count: (blocks: number) => void,
  ) {
    this.blocks = new Accumulator(
      (family) => new PlainRangeBuffer(engine, family, "entries", capacity),
    );
    this.uncut = new NetworkList(4 * capacity);
  }

  addRange(range: PackedRange): void {
    if (!overlapsMapped(range)) this.addPart(range);
    else for (const part of withoutMapped(networkAt(6, range.words, 0))) this.addPart(pack(part));
  }

  addBlock({ family, words }: PackedRange): void {
    this.singles.addRanges(family, words);
    this.flushSingles(AT_ONCE);
  }

  addAll(blocks: Networks): void {
    this.blocks.add(blocks);
  }

  finish(): Networks {
    this.countRanges();
    for (const family of FAMILIES) {
      for (const blocks of layOut(this.engine, family, this.uncut.view()[family], MINIMAL))
        this.blocks.add({ ...NO_NETWORKS, [family]: blocks });
    }
    this.flushSingles(1);
    return this.blocks.finish();
  }

  private addPart(range: PackedRange): void {
    if (isOneBlock(range.words, WORDS[range.family])) {
      this.count(1);
      this.addBlock(range);
      return;
    }
    this.uncounted.addRanges(range.family, range.words);
    if (this.uncounted.count >= AT_ONCE) this.countRanges();
  }

  private countRanges(): void {
    const ranges = this.uncounted.view();
    for (const family of FAMILIES) this.count(countBlocks(this.engine, family, ranges[family]));
    this.uncut.addAll(ranges);
    this.uncounted.clear();
  }

  private flushSingles(least: number): void {
    if (this.singles.count < least) return;
    this.blocks.add(this.singles.view());
    this.singles.clear();
  }
}
