/** `--format json`: one object on a line for each target. */

import { addBlockAt, hasMatch, matchedEntries } from "../../cidr/matches.ts";
import { formatTarget } from "../../cidr/network.ts";
import type { TextBuffer } from "../../cidr/print.ts";
import type { Answers } from "../../lookup/explain.ts";
import { toJson } from "../../system/text.ts";
import { hitsJson } from "../hits.ts";
import { type LineWriter, linePrinter } from "./lines.ts";
import type { Lookup, Printer } from "./printer.ts";

const START = Buffer.from('{"target":"');
const NOT_LISTED = Buffer.from('","verdict":"not_listed","matches":[],"allowed_by":[]');
const LAST_MATCH = Buffer.from('"}],"allowed_by":[]');
const END = Buffer.from("}\n");

/** A simple target is put together from fixed pieces, to the bytes that `hitsJson` leads to. */
function objectWriter(out: TextBuffer, answers: Answers): LineWriter {
  const { sorted, matches, blocklists, isSimple, explain } = answers;
  const [firstMatch, nextMatch] = ['","verdict":"blocked","matches":[', '"},'].map((before) =>
    blocklists.map(({ label }) => Buffer.from(`${before}{"source":${toJson(label)},"entry":"`)),
  );
  const { starts, lists } = matches;
  const entries = matchedEntries(
    blocklists.map(({ entries }) => entries),
    matches,
    sorted,
  );

  function writeInFull(slot: number): void {
    const explanation = explain(slot);
    const [target, { verdict }] = [formatTarget(explanation.target), explanation];
    out.addText(toJson({ target, verdict, ...hitsJson(explanation) }).slice(0, -1));
  }

  function writeSimply(slot: number): void {
    out.add(START);
    addBlockAt(out, sorted, slot, true);
    for (let at = starts[slot]; at < starts[slot + 1]; at++) {
      out.add((at === starts[slot] ? firstMatch : nextMatch)[lists[at]]);
      addBlockAt(out, entries, at, false);
    }
    out.add(hasMatch(matches, slot) ? LAST_MATCH : NOT_LISTED);
  }

  return (slot, hits, origin) => {
    if (isSimple(slot)) writeSimply(slot);
    else writeInFull(slot);
    if (hits !== undefined) out.addText(`,"hits":${hits}`);
    if (origin) out.addText(`,${toJson(origin).slice(1, -1)}`);
    out.add(END);
  };
}

export const jsonPrinter = (lookup: Lookup): Printer => linePrinter(lookup, objectWriter);
