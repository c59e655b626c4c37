/** Counts, for each line of a log, the one address that it came from. */

import type { Networks } from "../cidr/engine.ts";
import { type CountedQueue, QueueBuilder } from "../cidr/queue.ts";
import { scanBlock } from "../formats/addresses/block.ts";
import { accessLogScanner } from "../formats/logs/access.ts";
import { ClientReader } from "../formats/logs/reader.ts";
import { KidoboError } from "../system/errors.ts";
import { countSpentBytes } from "../system/garbage.ts";
import type { LogCounter } from "./extract.ts";

const NEWLINE = 10;
const RETURN = 13;
const BYTE_ORDER_MARK = /^\xef\xbb\xbf/;
const JOURNAL_SIGNATURE = "LPKSHHRH";
/** The rest of a longer line is passed over, and never taken for a line of its own. */
const LONGEST_LINE = 1 << 20;
/** Reading a line leaves about this many bytes of garbage for each of its own. */
const GARBAGE_PER_BYTE = 4;

/** What was in the logs besides their clients. */
export interface ClientReport {
  linesWithClient: number;
  linesWithoutClient: number;
  /** Where the first of those is, such as `line 7 of auth.log`. */
  firstWithoutClient?: string;
  /** Some fields in which they had their addresses. */
  readonly otherFields: Set<string>;
}

function asFirstLine(line: string): string {
  if (!line.startsWith(JOURNAL_SIGNATURE)) return line.replace(BYTE_ORDER_MARK, "");
  throw new KidoboError("a journal's own file has no lines", {
    hint: "Pipe `journalctl --file FILE` into kidobo.",
  });
}

export class ClientCounter implements LogCounter {
  readonly report: ClientReport = {
    linesWithClient: 0,
    linesWithoutClient: 0,
    otherFields: new Set(),
  };
  private reader: ClientReader;
  private lineNumber = 0;
  /** The start of a line whose end is in a later piece. */
  private partial = "";
  /** A client can type a CR, so one ends a line only in a log that has shown no LF. */
  private lineEnd = RETURN;
  private readonly found = new QueueBuilder();
  /** The hits of those places in `found` that have more than one. */
  private readonly repeats = new Map<number, number>();

  constructor(private readonly field?: string) {
    this.reader = new ClientReader(field);
  }

  count(text: Buffer): Iterable<CountedQueue> {
    if (text.includes(NEWLINE)) this.lineEnd = NEWLINE;
    const { lineEnd } = this;
    const accessClientAt = accessLogScanner(text);
    let start = 0;
    for (let end = text.indexOf(lineEnd); end !== -1; end = text.indexOf(lineEnd, start)) {
      this.lineNumber++;
      const client = this.reader.readsPlainText && !this.partial && accessClientAt(start);
      if (client) this.add(client);
      else this.countLine(text.toString("latin1", start, end));
      start = end + 1;
    }
    if (this.partial.length < LONGEST_LINE) this.partial += text.toString("latin1", start);
    return this.takeFound();
  }

  endLog(name: string): Iterable<CountedQueue> {
    if (this.partial) {
      this.lineNumber++;
      this.countLine("");
    }
    this.reader.end(this.lineNumber);
    const { report } = this;
    const { withoutClient, otherFields } = this.reader;
    report.linesWithoutClient += withoutClient.lines;
    if (withoutClient.first) report.firstWithoutClient ??= `line ${withoutClient.first} of ${name}`;
    for (const path of otherFields) report.otherFields.add(path);
    [this.reader, this.lineNumber, this.lineEnd] = [new ClientReader(this.field), 0, RETURN];
    return this.takeFound();
  }

  private countLine(rest: string): void {
    let line = (this.partial + rest).trimEnd();
    this.partial = "";
    if (this.lineNumber === 1) line = asFirstLine(line);
    countSpentBytes(GARBAGE_PER_BYTE * line.length);
    const client = this.reader.read(line, this.lineNumber);
    const block = client && scanBlock(client.address);
    if (!client || !block) return;
    if (client.hits > 1) this.repeats.set(this.found.length, client.hits);
    this.add(block);
  }

  private add(block: Networks): void {
    const family = block[4].length > 0 ? 4 : 6;
    this.found.addAll(family, block[family]);
  }

  private *takeFound(): Generator<CountedQueue> {
    const { found, repeats } = this;
    const hitsAt = (_: unknown, place: number): number => repeats.get(place) ?? 1;
    const hits = repeats.size > 0 ? Array.from({ length: found.length }, hitsAt) : undefined;
    this.report.linesWithClient += found.length;
    yield { ...found.view(), hits };
    found.clear();
    repeats.clear();
  }
}
