/** Targets as the networks around them. */

import {
  BITS,
  byFamily,
  type Family,
  type Ranges,
  type TargetQueue,
  WORDS,
} from "../cidr/engine.ts";
import { hostMask } from "../cidr/words.ts";

/** For each family, the prefix length of a group. */
export type GroupPrefix = Readonly<Record<Family, number>>;

function widen(family: Family, blocks: Ranges, prefix: number): Ranges {
  const width = WORDS[family];
  return blocks.map((word, at) => {
    const mask = hostMask(BITS[family] - prefix, at % width);
    return at % (2 * width) < width ? word & ~mask : word | mask;
  });
}

/** Widens each target to the network of that length around it. A wider one stays as it is. */
export function toGroups<Queue extends TargetQueue>(targets: Queue, prefix?: GroupPrefix): Queue {
  if (!prefix) return targets;
  const blocks = byFamily((family) => widen(family, targets.blocks[family], prefix[family]));
  return { ...targets, blocks };
}
