import type { Engine } from "../../cidr/engine.ts";
import type { Collector } from "../collector.ts";
import type { ReaderOptions } from "../options.ts";
import type { Records } from "../records/fields.ts";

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

/** Its fields have names, and records/ chooses among them. */
export interface RecordSyntax extends Recognisable {
  records(body: Body): Records;
}

/** Its grammar says which field of a line is listed, and which is context. */
export interface LineSyntax extends Recognisable {
  /** A file of it may hold tags and words of refusal, and still be no error page. */
  readonly isRuleFile?: boolean;
  read(body: Body, collector: Collector): void;
}

export type Syntax = RecordSyntax | LineSyntax;

export function countLines({ sample }: Body, test: (line: string) => unknown): number {
  return sample.filter(test).length;
}

export function mostLines(body: Body, test: (line: string) => unknown): boolean {
  return 2 * countLines(body, test) > body.sample.length;
}
