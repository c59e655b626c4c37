import type { Collector } from "../collector.ts";
import { withoutComment } from "../entry.ts";
import { refusePageLine } from "../error-page.ts";
import { findMentions } from "../mentions.ts";
import { eachDataLine, lineCounter, walkLines } from "../walk.ts";
import type { Body } from "./syntax.ts";

/** Takes a trimmed line that is no comment. False, with nothing entered, if it cannot read it. */
export type LineReader = (line: string) => boolean;

interface Manner {
  /** The engine takes the lines that are a plain address, and the reader never sees them. */
  readonly inBulk?: boolean;
  readonly uncomment?: (line: string) => string;
}

export function readEachLine(
  { engine, text }: Body,
  collector: Collector,
  read: LineReader,
  { inBulk = true, uncomment = withoutComment }: Manner = {},
): void {
  const lineOf = lineCounter(text);
  const entriesBefore = collector.counts.taken;
  function visit(line: string, offset: number): void {
    if (read(line)) return;
    refusePageLine(line);
    collector.skip(line, findMentions(uncomment(line)).count, () => lineOf(offset));
  }

  if (inBulk && collector.takesUnmarked) {
    walkLines(engine, text, {
      parsed: ({ networks }) => collector.enterAll(networks),
      deferred: visit,
    });
  } else eachDataLine(text, visit);
  if (collector.counts.taken > entriesBefore) collector.fields.add("entry");
}
