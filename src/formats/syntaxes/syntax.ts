/** What a syntax of feeds is, and the walk that all those of lines share. */
import type { Engine } from "../../cidr/engine.ts";
import { findMentions } from "../addresses/mentions.ts";
import { withoutComment } from "../addresses/ranges.ts";
import type { Collector } from "../collector.ts";
import { refusePageLine } from "../error-page.ts";
import type { ReaderOptions } from "../options.ts";
import type { Records } from "../records/fields.ts";
import { eachDataLine, parseRun } from "../records/lines.ts";
import { lineCounter, lineRuns } from "../text/runs.ts";

export interface Body {
  readonly engine: Engine;
  /** With LF or CRLF line ends, and no byte-order mark. */
  readonly text: Buffer;
  /** Its first lines that are no comments, trimmed. */
  readonly sample: readonly string[];
  readonly options: ReaderOptions;
}

interface Recognisable {
  /** The values of `format` that ask for it. The first is the one that is reported. */
  readonly formats: readonly string[];
  recognises(body: Body): boolean;
}

/** Its fields have names, and fields/ chooses among them. */
export interface RecordSyntax extends Recognisable {
  records(body: Body): Records;
}

/** Its grammar says which field of a line is listed, and which is context. */
export interface LineSyntax extends Recognisable {
  /** A file of it may hold tags and words of refusal, and still be no error page. */
  readonly isRuleFile?: boolean;
  /** Why it marks an address as doubtful, if it has a reason of its own. */
  readonly doubt?: string;
  read(body: Body, collector: Collector): void;
}

export type Syntax = RecordSyntax | LineSyntax;

export function countLines({ sample }: Body, test: (line: string) => unknown): number {
  return sample.filter(test).length;
}

export function mostLines(body: Body, test: (line: string) => unknown): boolean {
  return 2 * countLines(body, test) > body.sample.length;
}

/** Takes a trimmed line that is no comment. False, with nothing entered, if it cannot read it. */
export type LineReader = (line: string, collector: Collector, options: ReaderOptions) => boolean;

export interface LineGrammar {
  /** Each line goes to the first that can read it. If none can, the line is skipped. */
  readonly readers: readonly LineReader[];
  /** Otherwise the engine takes the lines that are a plain address, and no reader sees them. */
  readonly needsEveryLine?: boolean;
  /** Addresses in the comment of a skipped line are not counted. */
  readonly uncomment?: (line: string) => string;
}

export function readEachLine(
  { engine, text, options }: Body,
  collector: Collector,
  { readers, needsEveryLine, uncomment = withoutComment }: LineGrammar,
): void {
  const lineOf = lineCounter(text);
  const entriesBefore = collector.counts.taken;
  function other(line: string, offset: number): void {
    for (const read of readers) if (read(line, collector, options)) return;
    refusePageLine(line);
    collector.skip(line, findMentions(uncomment(line)).count, () => lineOf(offset));
  }

  // A line that is too long shows here, before any work is spent on those above it.
  const runs = [...lineRuns(text)];
  if (needsEveryLine || !collector.takesUnmarked) eachDataLine(runs, other);
  else {
    for (const run of runs)
      parseRun(engine, run, { plain: ({ networks }) => collector.enterAll(networks), other });
  }
  if (collector.counts.taken > entriesBefore) collector.fields.add("entry");
}
