/** The policy's verdicts, with who made each local entry, when and why. */

import { distinct } from "../cidr/distinct.ts";
import type { Engine, TargetQueue } from "../cidr/engine.ts";
import { arrange, findMatches, hasMatch, type Targets, toQueue } from "../cidr/matches.ts";
import type { Network } from "../cidr/network.ts";
import { partsOf } from "../cidr/queue.ts";
import { decide, type Policy } from "../policy/decide.ts";
import type { Source } from "../policy/source.ts";
import { type Explanation, judge, type Verdicts } from "../policy/verdict.ts";
import { countGarbage } from "../system/garbage.ts";
import { type DetailedHit, detailIndexer } from "./details.ts";

export interface DetailedExplanation extends Explanation {
  readonly matches: readonly DetailedHit[];
  readonly allowedBy: readonly DetailedHit[];
}

/** The verdicts on some targets. Each is known by its slot, which is its place in `sorted`. */
export interface Answers extends Targets, Verdicts {
  readonly blocklists: readonly Source[];
  /** If this is false, each match of the target has only a source and an entry. */
  mayHaveDetails(slot: number): boolean;
  explain(slot: number): DetailedExplanation;
}

/** Answers each distinct target, in order, a part at a time. */
export type Answerer = (targets: TargetQueue) => Iterable<Answers>;

/**
 * Targets are answered in parts of this many. Smaller parts would cost more passes over the lists,
 * and larger ones more memory.
 */
const PART_TARGETS = 1 << 16;

/** Runs the policy, and returns a function that answers all of some targets at once. */
function prepare(engine: Engine, policy: Policy): (targets: TargetQueue) => Answers {
  const decision = decide(engine, policy);
  const indexDetails = detailIndexer(engine, policy);
  return (targets) => {
    const { sorted, order } = arrange(engine, targets);
    const verdicts = judge(engine, policy, decision, sorted);
    const { described, withDetails } = indexDetails(sorted);
    const inDescribed = findMatches(engine, [described], sorted);
    const mayHaveDetails = (slot: number): boolean => hasMatch(inDescribed, slot);
    function explain(slot: number): DetailedExplanation {
      const { target, verdict, matches, allowedBy } = verdicts.explain(slot);
      return {
        target,
        verdict,
        matches: matches.flatMap(withDetails),
        allowedBy: allowedBy.flatMap(withDetails),
      };
    }
    return { ...verdicts, sorted, order, blocklists: policy.blocklists, mayHaveDetails, explain };
  };
}

/** Runs the policy once, when the first answer is needed. */
export function createAnswerer(engine: Engine, policy: () => Policy): Answerer {
  let answer: ((targets: TargetQueue) => Answers) | undefined;
  return function* (targets) {
    answer ??= prepare(engine, policy());
    if (targets.families.length <= PART_TARGETS) return yield answer(targets);
    for (const part of partsOf(distinct(targets), PART_TARGETS)) {
      // Without this, Bun keeps the arrays of several finished parts in memory.
      Bun.gc(true);
      yield answer(part);
    }
  };
}

export function* explanations(answers: Iterable<Answers>): Generator<DetailedExplanation> {
  for (const { order, explain } of answers) {
    for (const slot of order) {
      countGarbage();
      yield explain(slot);
    }
  }
}

/** Explains each distinct target, in order. */
export function explainAll(
  engine: Engine,
  policy: Policy,
  targets: readonly Network[],
): Generator<DetailedExplanation> {
  return explanations(createAnswerer(engine, () => policy)(toQueue(targets)));
}
