/** `--format csv`: a row for each target, for a spreadsheet. */

import { addBlockAt, hasMatch, isSameAt, matchedEntries } from "../../cidr/matches.ts";
import { formatBlock } from "../../cidr/network.ts";
import type { TextBuffer } from "../../cidr/print.ts";
import type { Origin } from "../../lookup/databases.ts";
import type { Answers, DetailedExplanation } from "../../lookup/explain.ts";
import { VERDICTS } from "../../policy/verdict.ts";
import { remembering } from "../../system/remembering.ts";
import { someOf } from "../../system/text.ts";
import { asText, csvCell, csvHeader } from "../csv.ts";
import { type LineWriter, linePrinter } from "./lines.ts";
import type { Lookup, Printer } from "./printer.ts";

type Columns<From> = Record<string, (from: From) => string>;

/** A spreadsheet's cell holds 32,767 characters, which is this many reasons of the longest kind. */
const MOST_IN_CELL = 15;

function listOf(texts: readonly (string | undefined)[]): string {
  return someOf([...new Set(texts.filter((text): text is string => Boolean(text)))], MOST_IN_CELL);
}

const ORIGIN_COLUMNS: Columns<Origin> = {
  country: ({ country }) => country ?? "",
  asn: ({ asn }) => `${asn ?? ""}`,
  network_owner: ({ network_owner }) => asText(network_owner ?? ""),
};
const MATCH_COLUMNS: Columns<DetailedExplanation> = {
  sources: ({ matches }) => asText(listOf(matches.map(({ source }) => source))),
  entries: ({ matches }) => listOf(matches.map(({ entry }) => formatBlock(entry))),
  reasons: ({ matches }) => asText(listOf(matches.map(({ reason }) => reason))),
  tags: ({ matches }) => asText(listOf(matches.map(({ tag }) => tag))),
  allowed_by: ({ allowedBy }) => asText(listOf(allowedBy.map(({ source }) => source))),
};

/** Each cell comes with the comma before it. */
function cellsOf<From>(columns: Columns<From>, from: From): string {
  return Object.values(columns).reduce((text, cell) => `${text},${csvCell(cell(from))}`, "");
}

const VERDICT_CELLS = VERDICTS.map((verdict) => Buffer.from(`,${verdict}`));
const [NO_MATCHES, NO_DETAILS, QUOTE, NEXT_ENTRY, END] = [",,,,,", ",,,", '"', ", ", "\r\n"].map(
  (text) => Buffer.from(text),
);

/** A simple target's matches are put together from pieces, to the bytes of `MATCH_COLUMNS`. */
function rowWriter(out: TextBuffer, answers: Answers): LineWriter {
  const { sorted, matches, blocklists, verdictAt, isSimple, explain } = answers;
  const { starts, lists } = matches;
  const entries = matchedEntries(
    blocklists.map(({ entries }) => entries),
    matches,
    sorted,
  );
  /** The key has a character for each match, whose code is the number of its list. */
  const sourcesCell = remembering((key) => {
    const labels = key.split("").map((list) => blocklists[list.charCodeAt(0)].label);
    return Buffer.from(`,${csvCell(asText(listOf(labels)))},`);
  });

  function isRepeat(start: number, at: number): boolean {
    for (let other = start; other < at; other++) if (isSameAt(entries, other, at)) return true;
    return false;
  }

  function writeMatches(start: number, end: number): void {
    let key = "";
    let hasSeveral = false;
    for (let at = start; at < end; at++) {
      key += String.fromCharCode(lists[at]);
      hasSeveral ||= !isSameAt(entries, start, at);
    }
    out.add(sourcesCell(key));
    if (hasSeveral) out.add(QUOTE);
    for (let at = start; at < end; at++) {
      if (isRepeat(start, at)) continue;
      if (at > start) out.add(NEXT_ENTRY);
      addBlockAt(out, entries, at, false);
    }
    if (hasSeveral) out.add(QUOTE);
    out.add(NO_DETAILS);
  }

  return (slot, hits, origin) => {
    addBlockAt(out, sorted, slot, true);
    out.add(VERDICT_CELLS[VERDICTS.indexOf(verdictAt(slot))]);
    if (hits !== undefined) out.addText(`,${hits}`);
    if (origin) out.addText(cellsOf(ORIGIN_COLUMNS, origin));
    if (!hasMatch(matches, slot)) out.add(NO_MATCHES);
    else if (isSimple(slot) && starts[slot + 1] - starts[slot] <= MOST_IN_CELL)
      writeMatches(starts[slot], starts[slot + 1]);
    else out.addText(cellsOf(MATCH_COLUMNS, explain(slot)));
    out.add(END);
  };
}

export function csvPrinter(lookup: Lookup): Printer {
  const headings = [
    ...["target", "verdict"],
    ...(lookup.counts ? ["hits"] : []),
    ...(lookup.databases ? Object.keys(ORIGIN_COLUMNS) : []),
    ...Object.keys(MATCH_COLUMNS),
  ];
  lookup.context.stdout.write(csvHeader(headings));
  return linePrinter(lookup, rowWriter);
}
