/** Many targets are answered and printed in parts, so that memory follows the size of a part. */

import { type CountedQueue, picker, queueCutter } from "../cidr/queue.ts";
import { countSpentBytes } from "../system/garbage.ts";

/** Smaller parts would cost more passes over the lists, and larger ones more memory. */
export const PART_TARGETS = 1 << 16;
/** The arrays that answer a part take about this much for each of its targets. */
const BYTES_PER_TARGET = 200;

/** Distinct targets, of which only some may be wanted, or in another order. */
export interface Selection {
  readonly targets: CountedQueue;
  /** Without these, all are wanted as they stand. */
  readonly places?: Uint32Array;
}

/** There is always a part, even if it is empty. */
export function* partsOf({ targets, places }: Selection): Generator<CountedQueue> {
  const { length } = places ?? targets.families;
  const takeUpTo = queueCutter(targets);
  const pick = places && picker(targets);
  for (let start = 0; start === 0 || start < length; start += PART_TARGETS) {
    const end = Math.min(start + PART_TARGETS, length);
    countSpentBytes(BYTES_PER_TARGET * (end - start));
    yield pick ? pick(places.subarray(start, end)) : takeUpTo(end);
  }
}
