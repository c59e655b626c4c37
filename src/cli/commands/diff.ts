import { FAMILIES, type Networks, totalRanges } from "../../cidr/engine.ts";
import { formatLines } from "../../cidr/sets.ts";
import type { Context } from "../../config/context.ts";
import {
  type Comparison,
  compareCheckpoints,
  describeEffect,
  effectOf,
} from "../../history/changes.ts";
import { type Checkpoint, newestId } from "../../history/checkpoints.ts";
import { describeCheckpoint, findCheckpoint, requireCheckpoints } from "../../history/when.ts";
import { KidoboError } from "../../system/errors.ts";
import { grouped } from "../../system/text.ts";
import { formatTime } from "../../system/time.ts";
import { showChanges } from "../changes.ts";
import { choice, defineCommand } from "../command.ts";
import { effectJson } from "../history-output.ts";
import { Screen } from "../screen.ts";

/**
 * Returns the checkpoint that `when` names. Without it, a `fromEnd` of 1 gives the newest, and 2
 * the one before.
 */
function endOf({ paths }: Context, when: string | undefined, fromEnd: number): Checkpoint {
  if (when !== undefined) return findCheckpoint(paths, when);
  const stamps = requireCheckpoints(paths);
  const id = newestId(paths, stamps) + 1 - fromEnd;
  if (stamps.length >= fromEnd) return findCheckpoint(paths, String(id));
  throw new KidoboError("there is only one checkpoint, so nothing to compare it with");
}

function comparisonJson(context: Context, comparison: Comparison): object {
  const lines = (list: Networks): string[] =>
    FAMILIES.flatMap((family) => formatLines(context.engine, family, list[family]));
  return {
    ...effectJson(effectOf(context.engine, comparison)),
    added: lines(comparison.blocked),
    removed: lines(comparison.freed),
    sources: comparison.sources.map(({ label, role, added, removed }) => ({
      source: label,
      role,
      added: lines(added),
      removed: lines(removed),
    })),
  };
}

function showComparison(context: Context, comparison: Comparison): void {
  function section(heading: string, added: Networks, removed: Networks): void {
    new Screen(context).line(["bold", heading]);
    for (const family of FAMILIES) showChanges(context, "+", family, added[family]);
    for (const family of FAMILIES) showChanges(context, "-", family, removed[family]);
  }
  for (const { label, role, added, removed } of comparison.sources) {
    const [more, fewer] = [added, removed].map((list) => grouped(totalRanges(list)));
    section(`${label} (${role}): ${more} added, ${fewer} removed`, added, removed);
  }
  const { blocked, freed } = comparison;
  section(
    `The effective list ${describeEffect(effectOf(context.engine, comparison))}`,
    blocked,
    freed,
  );
}

export default defineCommand({
  meta: {
    description: "Compare two checkpoints or times",
    details:
      'FROM and TO are each an id, a date or time (UTC unless it says otherwise), or "3d ago". ' +
      "TO is the newest checkpoint unless given, and FROM the one before that.",
    examples: ["kidobo diff", 'kidobo diff "1d ago"', "kidobo diff 41 42 --format json"],
  },
  operands: { usage: "[FROM [TO]]" },
  args: { format: choice(["human", "json"]) },
  async run(context, args) {
    const screen = new Screen(context);
    const [from, to] = [endOf(context, args._[0], 2), endOf(context, args._[1], 1)];
    const comparison = compareCheckpoints(context, from, to);
    if (args.format === "json") {
      const [start, end] = [from, to].map(({ id, time }) => ({ id, time: formatTime(time) }));
      return void screen.json({ from: start, to: end, ...comparisonJson(context, comparison) });
    }
    screen.line(`From ${describeCheckpoint(from)} to ${describeCheckpoint(to)}`);
    showComparison(context, comparison);
  },
});
