import { Accumulator, PlainRangeBuffer } from "../cidr/accumulator.ts";
import { type Engine, FAMILIES, type Networks, WORDS } from "../cidr/engine.ts";
import { contains, IPV4_MAPPED, isBlock, type Network, NetworkList } from "../cidr/network.ts";
import { countBlocks } from "../cidr/sets.ts";
import { eachBlock } from "../cidr/words.ts";
import { countSpentBytes } from "../system/garbage.ts";

const AT_ONCE = 4096;
/** Of the big integers that reading and judging one range leaves behind. */
const GARBAGE_BYTES = 512;
/** The narrowest block around the IPv4-mapped addresses that is itself IPv6. */
const AROUND_MAPPED: Network = { ...IPV4_MAPPED, first: 0xfffe_0000_0000n };

/** The parts of a range whose blocks do not lie among the IPv4-mapped addresses. */
function withoutMapped(range: Network): Network[] {
  const { family, first, last } = range;
  const isApart = family === 4 || last < IPV4_MAPPED.first || first > IPV4_MAPPED.last;
  if (isApart || contains(range, AROUND_MAPPED)) return [range];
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

  addRange(range: Network): void {
    countSpentBytes(GARBAGE_BYTES);
    for (const part of withoutMapped(range)) {
      if (isBlock(part)) {
        this.count(1);
        this.addBlock(part);
      } else this.uncounted.add(part);
    }
    if (this.uncounted.count >= AT_ONCE) this.countRanges();
  }

  addBlock(block: Network): void {
    this.singles.add(block);
    this.flushSingles(AT_ONCE);
  }

  addPacked(block: Networks): void {
    this.singles.addAll(block);
    this.flushSingles(AT_ONCE);
  }

  addAll(blocks: Networks): void {
    this.blocks.add(blocks);
  }

  finish(): Networks {
    this.countRanges();
    for (const family of FAMILIES) {
      eachBlock(this.uncut.view()[family], WORDS[family], (block) => {
        this.singles.addRanges(family, block);
        this.flushSingles(AT_ONCE);
      });
    }
    this.flushSingles(1);
    return this.blocks.finish();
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
