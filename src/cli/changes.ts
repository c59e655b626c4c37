import { type Family, type Ranges, WORDS } from "../cidr/engine.ts";
import { countBlocks, formatChunks, formatLines } from "../cidr/sets.ts";
import type { Context } from "../config/context.ts";
import { Screen } from "./screen.ts";

const CHANGES_SHOWN = 10;

/** Prints added or removed blocks. A terminal gets the first few, and a pipe all of them. */
export function showChanges(
  context: Context,
  sign: "+" | "-",
  family: Family,
  ranges: Ranges,
): void {
  const { engine, stdout } = context;
  const style = { before: `${sign} `, after: "\n" };
  if (!stdout.isTerminal) {
    for (const chunk of formatChunks(engine, family, ranges, style)) stdout.write(chunk);
    return;
  }
  const screen = new Screen(context);
  const first = ranges.subarray(0, 2 * WORDS[family] * CHANGES_SHOWN);
  const sample = formatLines(engine, family, first, style).slice(0, CHANGES_SHOWN);
  for (const line of sample) screen.line([sign === "+" ? "red" : "green", line]);
  const more = countBlocks(engine, family, ranges) - sample.length;
  if (more > 0) screen.line(["dim", `${sign} and ${more} more; pipe the output to see them all`]);
}
