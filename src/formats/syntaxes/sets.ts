/** A named set of addresses means what the rules do with it, and they may come after it. */
import type { Collector } from "../collector.ts";
import { listNames } from "../fields/labels.ts";
import { MAX_FIELDS } from "../limits.ts";
import { type Mark, markOfName, narrower } from "../marks.ts";
import { eachRule } from "./rules.ts";
import type { Body } from "./syntax.ts";

/** A rule refers to a set. One that only logs, marks or translates has no verdict. */
export type Use = readonly [set: string, verdict: Mark | undefined];

export interface Sets {
  /** By the rules alone. */
  verdictOn(set: string): Mark | undefined;
  /** By the rules, or else by its name. */
  markOf(set: string): Mark | undefined;
  /** True, with a remark, if the rules use it for something else, such as NAT. */
  leavesOut(set: string): boolean;
}

interface SetSyntax {
  readonly format: string;
  /** A rule that uses a set has one of these words. A body without them needs no extra walk. */
  readonly hints: readonly string[];
  readonly usesIn: (rule: string) => readonly Use[];
}

export function findSets({ text, options }: Body, collector: Collector, syntax: SetSyntax): Sets {
  const { format, hints, usesIn } = syntax;
  const verdicts = new Map<string, Mark | undefined>();
  function note(rule: string): void {
    if (verdicts.size >= MAX_FIELDS) return;
    for (const [set, verdict] of usesIn(rule)) {
      // Any other verdict settles a doubt.
      const both = [verdicts.get(set), verdict];
      const [known, added] = both.map((mark) => (mark === "doubtful" ? undefined : mark));
      verdicts.set(set, narrower(known, added, options.isSafelist ?? false) ?? both.find(Boolean));
    }
  }

  if (hints.some((hint) => text.includes(hint))) eachRule(text, note);
  function markOf(set: string): Mark | undefined {
    const verdict = verdicts.get(set);
    return verdict && verdict !== "doubtful" ? verdict : (markOfName(set) ?? verdict);
  }

  let isChoiceNoted = options.format !== "auto";
  function leavesOut(set: string): boolean {
    if (!verdicts.has(set) || markOf(set)) return false;
    if (isChoiceNoted) return true;
    isChoiceNoted = true;
    collector.noteChoice(
      `left out the sets that its rules neither deny nor allow, such as ${listNames([set])}; ` +
        `set format = "${format}" to keep it so`,
      { format },
    );
    return true;
  }

  return { verdictOn: (set) => verdicts.get(set), markOf, leavesOut };
}
