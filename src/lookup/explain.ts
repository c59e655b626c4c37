/** The policy's verdicts, with who made each local entry, when and why. */

import { distinct } from "../cidr/distinct.ts";
import type { Engine, TargetQueue } from "../cidr/engine.ts";
import { arrange, findMatches, hasMatch, type Targets, toQueue } from "../cidr/matches.ts";
import type { Network } from "../cidr/network.ts";
import { decide, type Policy } from "../policy/decide.ts";
import type { Source } from "../policy/source.ts";
import { type Explanation, judge, type Verdicts } from "../policy/verdict.ts";
import { countSpentBytes } from "../system/garbage.ts";
import { type DetailedHit, detailIndexer } from "./details.ts";
import { PART_TARGETS, partsOf } from "./parts.ts";

export interface DetailedExplanation extends Explanation {
  readonly matches: readonly DetailedHit[];
  readonly allowedBy: readonly DetailedHit[];
}

/** The verdicts on some targets. Each is known by its slot, which is its place in `sorted`. */
export interface Answers extends Targets, Verdicts {
  readonly blocklists: readonly Source[];
  /**
   * Nearly every target is not listed, or else is blocked by matches that have only a source and an
   * entry. Such a one can be printed from `matches`, without the objects of `explain`.
   */
  isSimple(slot: number): boolean;
  explain(slot: number): DetailedExplanation;
}

/** Answers the targets in order, a part at a time. They must be distinct. */
export type Answerer = (targets: TargetQueue) => Iterable<Answers>;

/** An explanation, and the text that is made of it, leave about this much garbage. */
const BYTES_PER_EXPLANATION = 3072;

/** Runs the policy, and returns a function that answers all of some targets at once. */
function prepare(engine: Engine, policy: Policy): (targets: TargetQueue) => Answers {
  const decision = decide(engine, policy);
  const indexDetails = detailIndexer(engine, policy);
  return (targets) => {
    const { sorted, order } = arrange(engine, targets);
    const verdicts = judge(engine, policy, decision, sorted);
    const { described, withDetails } = indexDetails(sorted);
    const inDescribed = findMatches(engine, [described], sorted);
    function isSimple(slot: number): boolean {
      const verdict = verdicts.verdictAt(slot);
      return verdict === "not_listed" || (verdict === "blocked" && !hasMatch(inDescribed, slot));
    }
    function explain(slot: number): DetailedExplanation {
      countSpentBytes(BYTES_PER_EXPLANATION);
      const { target, verdict, matches, allowedBy } = verdicts.explain(slot);
      return {
        target,
        verdict,
        matches: matches.flatMap(withDetails),
        allowedBy: allowedBy.flatMap(withDetails),
      };
    }
    return { ...verdicts, sorted, order, blocklists: policy.blocklists, isSimple, explain };
  };
}

/** Runs the policy once, when the first answer is needed. */
export function createAnswerer(engine: Engine, policy: () => Policy): Answerer {
  let answer: ((targets: TargetQueue) => Answers) | undefined;
  return function* (targets) {
    answer ??= prepare(engine, policy());
    if (targets.families.length <= PART_TARGETS) return yield answer(targets);
    for (const part of partsOf({ targets })) yield answer(part);
  };
}

export function* explanations(answers: Iterable<Answers>): Generator<DetailedExplanation> {
  for (const { order, explain } of answers) {
    for (const slot of order) yield explain(slot);
  }
}

/** Explains each distinct target, in order. */
export function explainAll(
  engine: Engine,
  policy: Policy,
  targets: readonly Network[],
): Generator<DetailedExplanation> {
  return explanations(createAnswerer(engine, () => policy)(distinct(toQueue(targets))));
}
