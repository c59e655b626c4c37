/** The lists with an entry a line. They differ in which dialects may mix, and in what order. */

import { parseEntry } from "../addresses/ranges.ts";
import { readDelegationLine } from "./delegations.ts";
import { isP2pLine, readP2pLine, readSpacedP2pLine } from "./p2p.ts";
import { holdsSeveral, plainLineReader, startsWithEntry } from "./plain-line.ts";
import { RBLDNSD_DIRECTIVE, readRbldnsdControl, readRbldnsdEntry } from "./rbldnsd.ts";
import { type LineGrammar, type LineSyntax, mostLines, readEachLine } from "./syntax.ts";
import { readTorLine } from "./tor.ts";

const TABLE_OR_RULE = /^[^#;,]*(,|\d;)/;
const DIALECTS = [readRbldnsdControl, readTorLine, readP2pLine, readDelegationLine];

const readPlainLine = plainLineReader("with evidence");

function lineSyntax(
  format: string,
  grammar: LineGrammar & Pick<LineSyntax, "recognises">,
): LineSyntax {
  return {
    formats: [format],
    recognises: grammar.recognises,
    read: (body, collector) => readEachLine(body, collector, grammar),
  };
}

export const lines = lineSyntax("lines", {
  recognises: () => true,
  readers: [readPlainLine, ...DIALECTS],
});

/** Most feeds are these, and asking the engine is quicker than asking every other syntax. */
export const bareLines: LineSyntax = {
  ...lines,
  recognises: ({ engine, sample }) =>
    engine.parse(Buffer.from(sample.join("\n"))).deferred.length === 0 &&
    !sample.some((line) => TABLE_OR_RULE.test(line)),
};

/** Several addresses on each line. The last line may have only two, which are then no range. */
export const packedLines = lineSyntax("lines", {
  recognises: (body) => holdsSeveral(body.sample[0] ?? "") && mostLines(body, startsWithEntry),
  readers: [plainLineReader("never", 2), ...DIALECTS],
});

/** With commas, columns are a table. */
function hasRangeColumns(line: string): boolean {
  const entry = parseEntry(line, "with evidence");
  return entry?.usesColumns === true && !line.slice(0, entry.length).includes(",");
}

/** `start end`, `start end prefix` or `address netmask`. */
export const dshield = lineSyntax("dshield", {
  recognises: (body) => mostLines(body, hasRangeColumns),
  readers: [plainLineReader("always"), ...DIALECTS],
});

export const rbldnsd = lineSyntax("rbldnsd", {
  recognises: ({ sample }) => sample.some((line) => RBLDNSD_DIRECTIVE.test(line)),
  readers: [readRbldnsdControl, readRbldnsdEntry],
});

export const tor = lineSyntax("tor", {
  recognises: ({ sample }) => sample.some((line) => line.startsWith("ExitAddress")),
  readers: [readTorLine, readPlainLine],
});

export const p2p = lineSyntax("p2p", {
  recognises: (body) => mostLines(body, isP2pLine),
  readers: [readP2pLine, readPlainLine, readSpacedP2pLine, readRbldnsdControl],
  // A name may itself start with an address, which the engine would take for the entry.
  needsEveryLine: true,
});
