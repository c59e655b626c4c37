/** Walks over the lines of a text, with the engine's help or without. */
import type { Engine, ParsedLines } from "../../cidr/engine.ts";
import { countGarbage } from "../../system/garbage.ts";
import { MAX_LINE_BYTES } from "../limits.ts";
import type { Run } from "../text/runs.ts";

const NEWLINE = 10;
const HASH = 35;
const SLASH = 47;
const SEMICOLON = 59;
const FEW_LINES = 100;

export const SAMPLE_LINES = 200;
export const SAMPLE_BYTES = 4 * MAX_LINE_BYTES;

/** Takes a trimmed line that is no comment, and its offset in the text. */
type LineVisitor = (line: string, offset: number) => void;

export function endOfLine(text: Buffer, offset: number): number {
  const end = text.indexOf(NEWLINE, offset);
  return end === -1 ? text.length : end;
}

/** Trimmed. With `mostBytes`, only its start. */
export function lineAt(text: Buffer, offset: number, mostBytes = text.length): string {
  const end = Math.min(endOfLine(text, offset), offset + mostBytes);
  return text.toString("utf8", offset, end).trim();
}

/** `lineAt` for `count` lines of a run. To decode it once is cheaper than to decode many lines. */
function lineReader(run: Buffer, count: number): (offset: number) => string {
  const text = count > FEW_LINES ? run.toString() : "";
  if (text.length !== run.length) return (offset) => lineAt(run, offset);
  return (offset) => {
    const end = text.indexOf("\n", offset);
    return text.slice(offset, end === -1 ? text.length : end).trim();
  };
}

/** Takes a trimmed line. Blank lines count too. */
export function isComment(line: string): boolean {
  if (line === "") return true;
  const first = line.charCodeAt(0);
  return first === HASH || first === SEMICOLON || (first === SLASH && line.startsWith("//"));
}

/**
 * Lets the engine take the plain lines, which is nearly all of them in the large lists. They go to
 * `plain` in one call, with offsets within the run, and hold until the engine's next call. Then
 * each other line goes to `other`.
 */
export function parseRun(
  engine: Engine,
  [run, base]: Run,
  visit: { plain(lines: ParsedLines): void; other: LineVisitor },
): void {
  const lines = engine.parse(run);
  const deferred = lines.deferred.slice();
  visit.plain(lines);
  const readLine = lineReader(run, deferred.length);
  for (let index = 0; index < deferred.length; index++) {
    countGarbage();
    const offset = deferred[index];
    const line = readLine(offset);
    if (!isComment(line)) visit.other(line, base + offset);
  }
}

/** Visits every line that is no comment. */
export function eachDataLine(runs: Iterable<Run>, visit: LineVisitor): void {
  for (const [run, base] of runs) {
    const lines = run.toString();
    const isOneByteEach = lines.length === run.length;
    let offset = 0;
    for (const untrimmed of lines.split("\n")) {
      countGarbage();
      const line = untrimmed.trim();
      if (!isComment(line)) visit(line, base + offset);
      offset = isOneByteEach ? offset + untrimmed.length + 1 : endOfLine(run, offset) + 1;
    }
  }
}

/** The first lines that are no comments: enough of a file to tell its format. */
export function sampleLines(text: Buffer): string[] {
  const sample: string[] = [];
  const end = Math.min(text.length, SAMPLE_BYTES);
  for (let at = 0; at < end && sample.length < SAMPLE_LINES; at = endOfLine(text, at) + 1) {
    const line = lineAt(text, at, MAX_LINE_BYTES);
    if (!isComment(line)) sample.push(line);
  }
  return sample;
}
