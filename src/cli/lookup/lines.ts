/** A line for each target, put together as bytes, so that a million leave next to no garbage. */

import { targetAt } from "../../cidr/matches.ts";
import { TextBuffer } from "../../cidr/print.ts";
import type { Origin } from "../../lookup/databases.ts";
import type { Answers } from "../../lookup/explain.ts";
import { countSpentBytes } from "../../system/garbage.ts";
import type { Lookup, Printer } from "./printer.ts";

/** Finding an origin and printing it leave about this much garbage. */
const BYTES_PER_ORIGIN = 1024;

/** Adds the line of the target in a slot. */
export type LineWriter = (slot: number, hits?: number, origin?: Origin) => void;

export function linePrinter(
  { context: { stdout }, answer, databases }: Lookup,
  writerFor: (out: TextBuffer, answers: Answers) => LineWriter,
): Printer {
  const out = new TextBuffer();
  return {
    print(targets) {
      const { hits } = targets;
      let place = 0;
      for (const answers of answer(targets)) {
        const { order, sorted } = answers;
        const writeLine = writerFor(out, answers);
        for (let at = 0; at < order.length; at++, place++) {
          if (databases) countSpentBytes(BYTES_PER_ORIGIN);
          writeLine(order[at], hits?.[place], databases?.originOf(targetAt(sorted, order[at])));
          if (out.isFull) stdout.write(out.take());
        }
        stdout.write(out.take());
      }
    },
  };
}
