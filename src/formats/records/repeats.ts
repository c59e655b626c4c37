/**
 * Most records of a long body differ from the one before only in their address, and in values that
 * decide nothing. Once a visitor has seen one of them, the model, the engine takes those that follow.
 */
import { type Engine, type Networks, type RecordPattern, totalRanges } from "../../cidr/engine.ts";
import { scanBlock } from "../addresses/block.ts";
import { mayHoldAddress } from "../addresses/mentions.ts";
import { MAX_LINE_BYTES } from "../limits.ts";

export const MAX_MODEL_BYTES = 4096;
/** Fewer bytes of repeats do not repay the making of a pattern. */
const WORTHWHILE_BYTES = 1024;

/** A value as it is written, with any quotes, and where it lies in the body. */
export interface Place {
  readonly start: number;
  readonly end: number;
}

/** What a reader does with the repeats of a model. */
export interface Repeater {
  /** Whether a repeat must have the model's very text in the value with this index. */
  heeds(index: number): boolean;
  /** One block for each repeat. They hold until the engine's next call. */
  take(blocks: Networks): void;
}

/** A record, up to where the next one starts. */
export interface Model extends Place {
  readonly values: readonly Place[];
  /** Between the cells of a row. JSON has none. */
  readonly delimiter?: string;
  /** Given the index of the value that is the address. Undefined if repeats need a closer look. */
  repeater(address: number): Repeater | undefined;
}

/** The block in a value, if it has one and only quotes or blanks beside it. */
function findBlock(text: Buffer, { start, end }: Place): Place | undefined {
  const [, before = "", block = ""] =
    /^("? *)([^ "]+) *"?$/.exec(text.toString("latin1", start, end)) ?? [];
  const first = start + before.length;
  return scanBlock(block) && { start: first, end: first + block.length };
}

function patternOf(text: Buffer, model: Model): [RecordPattern, Repeater] | undefined {
  const { values, delimiter } = model;
  // An escape could spell an address.
  if (text.subarray(model.start, model.end).includes("\\")) return undefined;
  const [address, another] = [...values.keys()].filter((index) =>
    mayHoldAddress(text.toString("latin1", values[index].start, values[index].end)),
  );
  const block = address !== undefined && another === undefined && findBlock(text, values[address]);
  const repeater = block && model.repeater(address);
  if (!repeater) return undefined;
  const open = values.flatMap((value, index) => {
    if (index === address) return block;
    return repeater.heeds(index) ? [] : value;
  });
  const starts = [model.start, ...open.map(({ end }) => end)];
  const fixed = starts.map((start, index) => text.subarray(start, open[index]?.start ?? model.end));
  return [{ fixed, addressAfter: open.indexOf(block), delimiter }, repeater];
}

/** Looks for repeats in one list of records, and ever more rarely while it finds none. */
export class RepeatFinder {
  /** The next model should end at this offset, or after it. */
  due = 0;
  private pause = 1;

  constructor(
    private readonly engine: Engine,
    private readonly text: Buffer,
  ) {}

  /** Takes the repeats between `start`, where the model ends, and `limit`. */
  take(model: Model | undefined, start: number, limit: number): { end: number; count: number } {
    const [pattern, repeater] = (model && patternOf(this.text, model)) ?? [];
    let [end, count] = [start, 0];
    // No window is longer than a row may be, which leaves that limit to the readers.
    for (let size = 2 * MAX_MODEL_BYTES; pattern; size = Math.min(2 * size, MAX_LINE_BYTES)) {
      const window = this.text.subarray(end, Math.min(end + size, limit));
      const { networks, length } = this.engine.parseRepeats(window, pattern);
      if (length === 0) break;
      end += length;
      count += totalRanges(networks);
      repeater?.take(networks);
      if (length < size / 2) break;
    }
    this.pause = end - start < WORTHWHILE_BYTES ? Math.min(4 * this.pause, MAX_LINE_BYTES) : 1;
    this.due = end + this.pause;
    return { end, count };
  }
}
