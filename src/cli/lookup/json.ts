/** `--format json`: one object on a line for each target. */

import { firstSlot, matchedEntries, targetAt } from "../../cidr/matches.ts";
import { formatTarget } from "../../cidr/network.ts";
import { TextBuffer } from "../../cidr/print.ts";
import type { Answers } from "../../lookup/explain.ts";
import { countGarbage } from "../../system/garbage.ts";
import { toJson } from "../../system/text.ts";
import { hitsJson } from "../hits.ts";
import type { Lookup, Printer } from "./printer.ts";

const START = Buffer.from('{"target":"');
const NOT_LISTED = Buffer.from('","verdict":"not_listed","matches":[],"allowed_by":[]');
const LAST_MATCH = Buffer.from('"}],"allowed_by":[]');
const END = Buffer.from("}\n");

/**
 * Returns a function that adds the object of the target in a slot, all but its closing brace.
 * Nearly every target is either not listed or simply blocked. Those are put together from fixed
 * pieces, to the same bytes that `hitsJson` leads to.
 */
function objectWriter(out: TextBuffer, answers: Answers): (slot: number) => void {
  const { sorted, matches, blocklists, verdictAt, mayHaveDetails, explain } = answers;
  const [firstMatch, nextMatch] = ['","verdict":"blocked","matches":[', '"},'].map((before) =>
    blocklists.map(({ label }) => Buffer.from(`${before}{"source":${toJson(label)},"entry":"`)),
  );
  const { starts, lists } = matches;
  const entries = matchedEntries(
    blocklists.map(({ entries }) => entries),
    matches,
    sorted,
  );
  const firstIpv6 = firstSlot(sorted, 6);

  function writeInFull(slot: number): void {
    const explanation = explain(slot);
    const [target, { verdict }] = [formatTarget(explanation.target), explanation];
    countGarbage();
    out.addText(toJson({ target, verdict, ...hitsJson(explanation) }).slice(0, -1));
  }

  return (slot) => {
    const verdict = verdictAt(slot);
    const isSimple = verdict === "not_listed" || (verdict === "blocked" && !mayHaveDetails(slot));
    if (!isSimple) return writeInFull(slot);
    const family = slot < firstIpv6 ? 4 : 6;
    out.add(START);
    out.addBlock(family, sorted[family], family === 4 ? slot : slot - firstIpv6, true);
    for (let at = starts[slot]; at < starts[slot + 1]; at++) {
      out.add((at === starts[slot] ? firstMatch : nextMatch)[lists[at]]);
      out.addBlock(family, entries[family], family === 4 ? at : at - starts[firstIpv6], false);
    }
    out.add(verdict === "blocked" ? LAST_MATCH : NOT_LISTED);
  };
}

export function jsonPrinter({ context: { stdout }, answer, databases }: Lookup): Printer {
  const out = new TextBuffer();
  return {
    print(targets) {
      const { hits } = targets;
      let place = 0;
      for (const answers of answer(targets)) {
        const { order, sorted } = answers;
        const writeObject = objectWriter(out, answers);
        for (let at = 0; at < order.length; at++) {
          writeObject(order[at]);
          if (hits) out.addText(`,"hits":${hits[place++]}`);
          if (databases) {
            countGarbage();
            out.addText(`,${toJson(databases.originOf(targetAt(sorted, order[at]))).slice(1, -1)}`);
          }
          out.add(END);
          if (out.isFull) stdout.write(out.take());
        }
        stdout.write(out.take());
        if (stdout.isClosed) return;
      }
    },
  };
}
