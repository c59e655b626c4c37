/** What one value lists, be it a table's cell or a JSON string. */
import { parseNetwork } from "../../cidr/network.ts";
import { KidoboError } from "../../system/errors.ts";
import { parseSpelled } from "../addresses/in-feeds.ts";
import { mayHoldAddress, refang } from "../addresses/mentions.ts";
import { leadingEntries } from "../addresses/ranges.ts";
import { MAX_LINE_BYTES } from "../limits.ts";
import type { Mark, MarkedRange } from "../marks.ts";
import { isPattern, parsePattern } from "./stix.ts";

/** Its first or second word is only letters, and is not the `to` of a range. */
const SENTENCE = /^(?:[\w.:/-]+ +)?(?!to\s)[a-z]+(?: |$)/i;
/** After an entry: nothing, the port of `192.0.2.1|443`, the path of a URL, or `(a remark)`. */
const HARMLESS_REST = /^$|^\d{1,5}$|^[/?:]\S*$|^\([^()]*\)$/;
/** Around entries: the name of `a.example|192.0.2.1`, or the brackets of a list in a cell. */
const WRAPPED = /^[\w.-]{1,250}\.[a-z]{2,24}\|(.+)$|^\[\s*(["'].*["'])\s*\]$/i;
/** A rule of Clash. With a policy other than these it only routes, and lists nothing. */
const PROXY_RULE = /^(?:SRC-)?IP-CIDR6?, ?([^,]+)(?:, ?(REJECT|DIRECT)[\w-]*)?(?:, ?no-resolve)?$/;
const POLICIES: Record<string, Mark> = { REJECT: "denied", DIRECT: "allowed" };
/** Best first: a blank may lie within an entry, as in `192.0.2.0 - 192.0.2.9`. */
const PIECES = [/^.*[\n,;|]/s, /^.*[\da-f](?=\s+(?!255\.|0\.)[\da-f]*[.:])/is];

interface Cell {
  readonly entries: readonly MarkedRange[];
  /** Text that lists nothing, though it may mention addresses. */
  readonly rest: string;
}

/** A value must be wholly entries: one that only starts with an address is a sentence. */
export function parseCell(text: string): Cell | undefined {
  if (text.length > MAX_LINE_BYTES || SENTENCE.test(text) || !mayHoldAddress(text))
    return undefined;
  const plain = parseNetwork(text);
  if (plain) return { entries: [{ range: plain }], rest: "" };
  if (isPattern(text)) return parsePattern(text);
  const [, routed, policy] = PROXY_RULE.exec(text) ?? [];
  const range = routed && parseNetwork(routed);
  if (range) return { entries: [{ range, mark: POLICIES[policy] }], rest: "" };

  const mark = text[0] === "!" ? "excluded" : undefined;
  const value = refang(mark ? text.slice(1) : text);
  const [, afterName, inBrackets] = WRAPPED.exec(value) ?? [];
  const { spans, rest } = leadingEntries(afterName ?? inBrackets ?? value, "never", parseSpelled);
  if (spans.length === 0 || !(mark || HARMLESS_REST.test(rest))) return undefined;
  return { entries: spans.map(({ range }) => ({ range, mark })), rest };
}

/** A value that is too long for `parseCell`, in pieces that are not. Prose stays whole. */
export function* cutLongList(text: string): Generator<string> {
  if (isPattern(text) && mayHoldAddress(text)) {
    throw new KidoboError(`a STIX pattern is over the limit of ${MAX_LINE_BYTES} bytes`);
  }
  const start = refang(text.slice(0, 1000)).replace(/^\[\s*(?=["'])/, "");
  if (!parseSpelled(start, "never")) return yield text;
  const list = /^\[\s*["']/.test(text) && text.endsWith("]") ? text.slice(1, -1) : text;
  for (let at = 0, length = 0; at < list.length; at += length) {
    const part = list.slice(at, at + MAX_LINE_BYTES);
    const isLast = at + part.length === list.length;
    const cut = isLast ? undefined : (PIECES[0].exec(part) ?? PIECES[1].exec(part));
    // With nowhere to cut, the rest is one value that cannot be read.
    if (!cut) return yield list.slice(at).trim();
    length = cut[0].length;
    yield cut[0].trim();
  }
}
