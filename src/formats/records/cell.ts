/** What one value lists, be it a table's cell or a JSON string. */
import { parseNetwork } from "../../cidr/network.ts";
import { parseSpelled } from "../addresses/in-feeds.ts";
import { mayHoldAddress, refang } from "../addresses/mentions.ts";
import { leadingEntries } from "../addresses/ranges.ts";
import { MAX_LINE_BYTES } from "../limits.ts";
import type { MarkedRange } from "../marks.ts";
import { isPattern, parsePattern } from "./stix.ts";

/** After an entry: nothing, the port of `192.0.2.1|443`, the path of a URL, or `(a remark)`. */
const HARMLESS_REST = /^$|^\d{1,5}$|^[/?:]\S*$|^\([^()]*\)$/;
/** Around entries: the name of `a.example|192.0.2.1`, or the brackets of a list in a cell. */
const WRAPPED = /^[\w.-]{1,250}\.[a-z]{2,24}\|(.+)$|^\[\s*(["'].*["'])\s*\]$/i;

interface Cell {
  readonly entries: readonly MarkedRange[];
  /** Text that lists nothing, though it may mention addresses. */
  readonly rest: string;
}

/** A value must be wholly entries: one that only starts with an address is a sentence. */
export function parseCell(text: string): Cell | undefined {
  if (text.length > MAX_LINE_BYTES || !mayHoldAddress(text)) return undefined;
  const plain = parseNetwork(text);
  if (plain) return { entries: [{ range: plain }], rest: "" };
  if (isPattern(text)) return parsePattern(text);

  const mark = text[0] === "!" ? "excluded" : undefined;
  const value = refang(mark ? text.slice(1) : text);
  const [, afterName, inBrackets] = WRAPPED.exec(value) ?? [];
  const { spans, rest } = leadingEntries(afterName ?? inBrackets ?? value, "never", parseSpelled);
  if (spans.length === 0 || !(mark || HARMLESS_REST.test(rest))) return undefined;
  return { entries: spans.map(({ range }) => ({ range, mark })), rest };
}
