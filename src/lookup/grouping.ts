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
  const groups = blocks.slice();
  for (let word = 0; word < width; word++) {
    const mask = hostMask(BITS[family] - prefix, word);
    for (let at = word; at < groups.length; at += 2 * width) {
      groups[at] &= ~mask;
      groups[at + width] |= mask;
    }
  }
  return groups;
}

/** Widens each target to the network of that length around it. A wider one stays as it is. */
export function toGroups<Queue extends TargetQueue>(targets: Queue, prefix?: GroupPrefix): Queue {
  if (!prefix) return targets;
  const blocks = byFamily((family) => widen(family, targets.blocks[family], prefix[family]));
  return { ...targets, blocks };
}
