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
import {
  compareSource,
  findLastChange,
  findSource,
  type SourceSpan,
  type Span,
} from "../../history/one-source.ts";
import { describeCheckpoint, findCheckpoint, requireCheckpoints } from "../../history/when.ts";
import { KidoboError } from "../../system/errors.ts";
import { grouped } from "../../system/text.ts";
import { formatTime } from "../../system/time.ts";
import { showChanges } from "../changes.ts";
import { choice, defineCommand, valued } from "../command.ts";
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

/** `history` names a folded run as `15-65`, whose first change is the one from 14 to 15. */
function endsOf(when: string): string[] {
  const [first, last] = /^(\d+)-([1-9]\d*)$/.exec(when)?.slice(1).map(Number) ?? [];
  return first < last ? [`${first - 1}`, `${last}`] : [when];
}

function endJson(end: Checkpoint | undefined): object | null {
  return end ? { id: end.id, time: formatTime(end.time) } : null;
}

function comparisonJson(context: Context, { from, to }: Span, comparison: Comparison): object {
  const lines = (list: Networks): string[] =>
    FAMILIES.flatMap((family) => formatLines(context.engine, family, list[family]));
  return {
    from: endJson(from),
    to: endJson(to),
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

function describeSpan({ from, to }: Span): string {
  const start = from ? describeCheckpoint(from) : "the start of the history";
  return `From ${start} to ${describeCheckpoint(to)}`;
}

function showComparison(
  context: Context,
  comparison: Comparison,
  subject = "The effective list",
): void {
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
  section(`${subject} ${describeEffect(effectOf(context.engine, comparison))}`, blocked, freed);
}

function diffSource(
  context: Context,
  name: string,
  whens: readonly string[],
  asJson: boolean,
): void {
  const { paths, log } = context;
  const screen = new Screen(context);
  const from = whens.length > 0 ? findCheckpoint(paths, whens[0]) : undefined;
  const to = endOf(context, whens[1], 1);
  const source = findSource(paths, name, from ? [to, from] : [to]);
  const span: SourceSpan = from ? { from, to, source } : findLastChange(paths, source, to);
  if (span.gapAfter !== undefined)
    log.warn(
      `the history has a gap after checkpoint ${span.gapAfter}, which may hide a later change`,
    );
  const comparison = compareSource(context, span);
  if (asJson) {
    screen.json(comparisonJson(context, span, comparison));
    return;
  }

  const { label } = source[0];
  screen.line(describeSpan(span));
  if (comparison.presence) screen.line(`${label} was ${comparison.presence}.`);
  else if (comparison.sources.length === 0) screen.line(`The entries of ${label} did not change.`);
  showComparison(context, comparison, "Through this source alone, the effective list");
}

export default defineCommand({
  meta: {
    description: "Compare two checkpoints or times",
    details:
      'FROM and TO are each an id, a date or time (UTC unless it says otherwise), or "3d ago". ' +
      "TO is the newest checkpoint unless given, and FROM the one before that. " +
      "A run of ids from `history`, such as 15-65, gives both. " +
      "With --source alone, they are the two around that source's last change.",
    examples: [
      "kidobo diff",
      'kidobo diff "1d ago"',
      "kidobo diff 41 42 --format json",
      "kidobo diff --source scanners",
    ],
  },
  operands: { usage: "[FROM [TO]]" },
  args: {
    source: valued("NAME", "Show only this source, by its name or URL"),
    format: choice(["human", "json"]),
  },
  async run(context, args) {
    const asJson = args.format === "json";
    const whens = args._.length === 1 ? endsOf(args._[0]) : args._;
    if (args.source) return void diffSource(context, args.source, whens, asJson);
    const screen = new Screen(context);
    const span = { from: endOf(context, whens[0], 2), to: endOf(context, whens[1], 1) };
    const comparison = compareCheckpoints(context, span.from, span.to);
    if (asJson) return void screen.json(comparisonJson(context, span, comparison));
    screen.line(describeSpan(span));
    showComparison(context, comparison);
  },
});
