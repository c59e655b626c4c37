/** Counts the addresses in logs as their text comes, and hands on the new ones without delay. */

import type { DistinctTargets } from "../cidr/distinct.ts";
import type { TargetQueue } from "../cidr/engine.ts";
import type { CountedQueue } from "../cidr/queue.ts";

/** Each answer costs a pass over the lists, so new addresses are gathered for this long. */
const GATHER_MS = 100;

/** Decides which addresses of a text are hits. Each queue holds until the next is asked for. */
export interface LogCounter {
  count(piece: Buffer): Iterable<CountedQueue>;
  endLog(name: string): Iterable<CountedQueue>;
}

export interface Log {
  readonly name: string;
  readonly pieces: AsyncIterable<Buffer>;
}

/** Takes one step for each piece of text. */
export async function* countLogs(
  logs: Iterable<Log>,
  counter: LogCounter,
  add: (found: CountedQueue) => void,
): AsyncGenerator<void> {
  for (const { name, pieces } of logs) {
    for await (const piece of pieces) {
      for (const found of counter.count(piece)) add(found);
      yield;
    }
    for (const found of counter.endLog(name)) add(found);
  }
}

/**
 * Runs the steps that fill `seen`, and yields its new targets soon after they come, whether or not
 * more text follows. Memory grows only with their number.
 */
export async function* newTargets(
  steps: AsyncIterator<void>,
  seen: DistinctTargets,
): AsyncGenerator<TargetQueue> {
  let due: Promise<"due"> | undefined;
  try {
    for (let reading = steps.next(); ; ) {
      const next = await (due ? Promise.race([due, reading]) : reading);
      if (next === "due") {
        due = undefined;
        yield seen.takeNew();
        continue;
      }
      if (next.done) break;
      if (seen.hasNew) due ??= Bun.sleep(GATHER_MS).then(() => "due");
      reading = steps.next();
      // The caller may stop at a yield and never await this read. Its failure must not then count
      // as an unhandled rejection.
      reading.catch(() => {});
    }
  } catch (error) {
    // What a damaged log held before the damage is still worth an answer.
    if (seen.hasNew) yield seen.takeNew();
    throw error;
  }
  if (seen.hasNew) yield seen.takeNew();
}
