import {
  byFamily,
  type Engine,
  FAMILIES,
  type Family,
  type Networks,
  type Ranges,
  type Shape,
  WORDS,
} from "./engine.ts";
import { WordList } from "./words.ts";

const LEAST_BATCH = 131_072;

/** The ranges of one family, wherever they are kept. */
export interface RangeBuffer {
  /** In words. */
  length: number;
  pushAll(ranges: Ranges): void;
  /** Brings them into shape, in place. */
  condense(): void;
  view(): Ranges;
}

/** A buffer in ordinary memory, which any engine can condense. */
export class PlainRangeBuffer extends WordList implements RangeBuffer {
  constructor(
    private readonly engine: Engine,
    private readonly family: Family,
    private readonly shape: Shape,
    capacity?: number,
  ) {
    super(capacity);
  }

  condense(): void {
    const condensed = this.engine.condense(this.family, this.view(), this.shape);
    this.length = 0;
    this.pushAll(condensed);
  }
}

/**
 * Gathers ranges and condenses them as they come, so that memory follows the size of the result and
 * not of the input. Fresh memory is the largest cost of a short run: touching a page takes longer
 * than sorting it.
 */
export class Accumulator {
  private readonly buffers: Record<Family, RangeBuffer>;
  /** The words at the start of each buffer that are in shape already. */
  private readonly settled = byFamily(() => 0);

  constructor(createBuffer: (family: Family) => RangeBuffer) {
    this.buffers = byFamily(createBuffer);
  }

  /** May call the engine, but only after it has copied `networks`. */
  add(networks: Networks): void {
    for (const family of FAMILIES)
      if (networks[family].length > 0) this.buffers[family].pushAll(networks[family]);
    // Batches grow with the result, which keeps the total work linear.
    this.settle((settled, stride) => Math.max(LEAST_BATCH * stride, settled / 4));
  }

  finish(): Networks {
    this.settle(() => 1);
    return byFamily((family) => this.buffers[family].view());
  }

  private settle(batchWords: (settled: number, stride: number) => number): void {
    for (const family of FAMILIES) {
      const buffer = this.buffers[family];
      const settled = this.settled[family];
      if (buffer.length - settled < batchWords(settled, 2 * WORDS[family])) continue;
      buffer.condense();
      this.settled[family] = buffer.length;
    }
  }
}

export function gatherInto(
  createBuffer: (family: Family) => RangeBuffer,
  pieces: Iterable<Networks>,
): Networks {
  const accumulator = new Accumulator(createBuffer);
  for (const piece of pieces) accumulator.add(piece);
  return accumulator.finish();
}

/** `gather` in ordinary memory, which for a short list is cheaper than a WASM instance. */
export function gatherPlain(engine: Engine, shape: Shape, pieces: Iterable<Networks>): Networks {
  return gatherInto((family) => new PlainRangeBuffer(engine, family, shape), pieces);
}
