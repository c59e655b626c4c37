/** Drops over time, as a row of bars. */

import type { DropLog } from "../../drops/read.ts";
import { grouped } from "../../system/text.ts";
import { formatDuration } from "../../system/time.ts";
import type { Cell } from "../screen.ts";

const BARS = "▁▂▃▄▅▆▇█";
const NO_BAR = "·";
const MOST_BARS = 48;

/** A bar that was shorter than the timer's interval would show the syncs, and not the drops. */
const SHORTEST_BAR_MS = 300_000;

/** Returns the bars and their axis, as rows of a table. */
export function chartRows({ since, until, moments }: DropLog): Cell[][] {
  const span = until - since;
  const count = Math.min(MOST_BARS, Math.floor(span / SHORTEST_BAR_MS));
  const start = `${formatDuration(span / 1000)} ago`;
  const gap = count - start.length - "now".length;
  if (gap < 1) return [];
  const sums = new Array<number>(count).fill(0);
  for (const { time, packets } of moments)
    sums[Math.min(count - 1, Math.floor((count * (time - since)) / span))] += packets;
  const peak = Math.max(...sums);
  const bars = sums.map((sum) => BARS[Math.ceil((BARS.length * sum) / peak) - 1] ?? NO_BAR);
  return [
    [
      ["cyan", bars.join("")],
      ["dim", `peak ${grouped(peak)} in ${formatDuration(span / count / 1000)}`],
    ],
    [["dim", `${start}${" ".repeat(gap)}now`], ""],
  ];
}
