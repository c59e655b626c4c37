/** Lists of plain lines, in which the other dialects of lines may mix. */

import type { Collector } from "../collector.ts";
import { parseEntry } from "../entry.ts";
import { readDelegationLine } from "./delegations.ts";
import { readEachLine } from "./each-line.ts";
import { readP2pLine } from "./p2p.ts";
import {
  holdsSeveral,
  type LineStyle,
  PLAIN,
  plainLineReader,
  startsWithEntry,
} from "./plain-line.ts";
import { readRbldnsdControl } from "./rbldnsd.ts";
import { type Body, type LineSyntax, mostLines } from "./syntax.ts";
import { readTorLine } from "./tor.ts";

const TABLE_OR_RULE = /^[^#;,]*(,|\d;)/;
const DIALECTS = [readRbldnsdControl, readTorLine, readP2pLine, readDelegationLine];

function readLines(body: Body, collector: Collector, style: LineStyle): void {
  const readPlain = plainLineReader(body, collector, style);
  readEachLine(
    body,
    collector,
    (line) => readPlain(line) || DIALECTS.some((read) => read(line, collector)),
  );
}

export const lines: LineSyntax = {
  formats: ["lines"],
  recognises: () => true,
  read: (body, collector) => readLines(body, collector, PLAIN),
};

/** Most feeds are these, and asking the engine is quicker than asking every other syntax. */
export const bareLines: LineSyntax = {
  ...lines,
  recognises: ({ engine, sample }) =>
    engine.parse(Buffer.from(sample.join("\n"))).deferred.length === 0 &&
    !sample.some((line) => TABLE_OR_RULE.test(line)),
};

/** A list that fills its lines, so that a short last one is no pair either. */
export const packedLines: LineSyntax = {
  formats: ["lines"],
  recognises: (body) => holdsSeveral(body.sample[0] ?? "") && mostLines(body, startsWithEntry),
  read: (body, collector) => readLines(body, collector, { pairing: "never", wholeFrom: 2 }),
};

/** With commas, columns are a table. */
function hasRangeColumns(line: string): boolean {
  const entry = parseEntry(line, "with evidence");
  return entry?.usesColumns === true && !line.slice(0, entry.length).includes(",");
}

/** `start end`, `start end prefix` or `address netmask`. */
export const dshield: LineSyntax = {
  formats: ["dshield"],
  recognises: (body) => mostLines(body, hasRangeColumns),
  read: (body, collector) => readLines(body, collector, { ...PLAIN, pairing: "always" }),
};
