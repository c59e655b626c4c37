/** What the formats of `lookup` share. */

import type { CountedQueue } from "../../cidr/queue.ts";
import type { Context } from "../../config/context.ts";
import type { Config } from "../../config/schema.ts";
import type { Databases, Origin } from "../../lookup/databases.ts";
import { type Answerer, type DetailedExplanation, explanations } from "../../lookup/explain.ts";
import type { Selection } from "../../lookup/parts.ts";
import type { Counts } from "../../lookup/ranking.ts";
import type { Consulted } from "../../sources/consulted.ts";

export type Format = "human" | "plain" | "json" | "tsv" | "csv" | "targets";

export interface Lookup {
  readonly context: Context;
  readonly config: Config | undefined;
  readonly sources: Consulted;
  readonly answer: Answerer;
  readonly databases: Databases | undefined;
  /** Whether more than one target could have come: a file, a log, or several operands. */
  readonly isMany: boolean;
  /** What was counted, if the targets are from logs. */
  readonly extracted: "mentions" | "clients" | undefined;
  readonly isGrouped: boolean;
  /**
   * With `--count`, this is every target that was read, before `--only` and `--top` leave some out.
   */
  readonly counts: Counts | undefined;
}

/** Takes targets a part at a time, so that a stream is answered as it comes. */
export interface Printer {
  /** With `--count` it is called first, with all that will be printed. */
  measure?(shown: Required<Selection>): void;
  /** No target comes twice. With `--count`, they come with their hits. */
  print(targets: CountedQueue): void;
  finish?(): void;
}

export interface TargetReport extends DetailedExplanation {
  readonly hits: number | undefined;
  readonly origin: Origin | undefined;
}

export function* reportsOn(
  { answer, databases }: Lookup,
  targets: CountedQueue,
): Generator<TargetReport> {
  let place = 0;
  for (const { target, verdict, matches, allowedBy } of explanations(answer(targets))) {
    const origin = databases?.originOf(target);
    yield { target, verdict, matches, allowedBy, hits: targets.hits?.[place++], origin };
  }
}
