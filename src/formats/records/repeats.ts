/**
 * Most records of a long body differ from the one before only in their address, and in values that
 * decide nothing. Once a visitor has seen one of them, the model, the engine takes those that follow.
 */
import { type Engine, type Networks, type RecordPattern, totalRanges } from "../../cidr/engine.ts";
import { scanRange } from "../addresses/block.ts";
import { mayHoldAddress } from "../addresses/mentions.ts";
import { MAX_LINE_BYTES } from "../limits.ts";

export const MAX_MODEL_BYTES = 4096;
/** These bound what a hostile body can make a pattern cost. */
const MOST_VALUES = 100;
const MOST_CHOICES = 128;
/** Fewer repeats do not repay the making of a pattern. */
const WORTHWHILE_REPEATS = 32;

/** Such a text needs no quotes and no escapes. */
const PLAIN_WORDS = /^[\w .-]{1,40}$/;
const QUOTE = 34;

/** A value as it is written, with any quotes, and where it lies in the body. */
export interface Place {
  readonly start: number;
  readonly end: number;
}

/** What a reader does with the repeats of a model. */
export interface Repeater {
  /** The texts that mean the same as the value with this index. Undefined if any text does. */
  likeValue(index: number): readonly string[] | undefined;
  /**
   * One range for each repeat. They hold until the engine's next call, and are CIDR blocks unless
   * the model's address is written as `first-last`.
   */
  take(ranges: Networks, areBlocks: boolean): void;
}

/** A record, up to where the next one starts. */
export interface Model extends Place {
  readonly values: readonly Place[];
  /** Between the cells of a row. JSON has none. */
  readonly delimiter?: string;
  /** Given the index of the value that is the address. Undefined if repeats need a closer look. */
  repeater(address: number): Repeater | undefined;
}

/** The plain range in a value, if it has one and only quotes or blanks beside it. */
function findRange(text: Buffer, { start, end }: Place): Place | undefined {
  const [, before = "", range = ""] =
    /^("? *)([^ "]+(?: - [^ "]+)?) *"?$/.exec(text.toString("latin1", start, end)) ?? [];
  const first = start + before.length;
  return scanRange(range) && { start: first, end: first + range.length };
}

/** The value itself, and the texts that are like it, written as it is. */
function choicesFor(value: Buffer, alike: readonly string[] | undefined): Buffer[] {
  if (!alike) return [];
  const quote = value[0] === QUOTE ? '"' : "";
  const words = alike.filter((text) => PLAIN_WORDS.test(text));
  return [value, ...words.map((text) => Buffer.from(quote + text + quote))];
}

function patternOf(text: Buffer, model: Model): [RecordPattern, Repeater] | undefined {
  const { values, delimiter } = model;
  if (values.length > MOST_VALUES) return undefined;
  // An escape could spell an address.
  if (text.subarray(model.start, model.end).includes("\\")) return undefined;
  const [address, another] = [...values.keys()].filter((index) =>
    mayHoldAddress(text.toString("latin1", values[index].start, values[index].end)),
  );
  const range = address !== undefined && another === undefined && findRange(text, values[address]);
  const repeater = range && model.repeater(address);
  if (!repeater) return undefined;
  const alike = values.map((_, at) => (at === address ? undefined : repeater.likeValue(at)));
  if (alike.flatMap((texts) => texts ?? []).length > MOST_CHOICES) return undefined;
  const open = values.with(address, range);
  const starts = [model.start, ...open.map(({ end }) => end)];
  const fixed = starts.map((start, index) => text.subarray(start, open[index]?.start ?? model.end));
  const choices = values.map(({ start, end }, index) =>
    choicesFor(text.subarray(start, end), alike[index]),
  );
  const takesRanges = text.subarray(range.start, range.end).includes("-");
  return [{ fixed, choices, addressAfter: address, takesRanges, delimiter }, repeater];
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
      repeater?.take(networks, !pattern.takesRanges);
      if (length < size / 2) break;
    }
    this.pause = count < WORTHWHILE_REPEATS ? Math.min(4 * this.pause, MAX_LINE_BYTES) : 1;
    this.due = end + this.pause;
    return { end, count };
  }
}
