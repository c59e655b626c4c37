/** The Tor Project's exit list, in which only `ExitAddress` lines hold an address. */

import { findMentions } from "../addresses/mentions.ts";
import { parseEntry, withoutComment } from "../addresses/ranges.ts";
import type { Collector } from "../collector.ts";

const KEYWORD = /^(ExitAddress|ExitNode|Published|LastStatus|Downloaded|@type)\s+/;

export function readTorLine(line: string, collector: Collector): boolean {
  const [start, keyword] = KEYWORD.exec(line) ?? [];
  if (!start) return false;
  let rest = line.slice(start.length);
  if (keyword === "ExitAddress") {
    const entry = parseEntry(rest, "never");
    if (!entry) return false;
    collector.enter(entry.range);
    rest = rest.slice(entry.length);
  }
  collector.leaveOut("remark", findMentions(withoutComment(rest)));
  return true;
}
