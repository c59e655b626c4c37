/** The addresses in a STIX 2 pattern, such as `[ipv4-addr:value = '192.0.2.7']`. */

import { parseWhole } from "../addresses/in-feeds.ts";
import type { MarkedRange } from "../marks.ts";

const START = /^[\s(]*\[[\s(]*[a-z][a-z\d-]+:[a-z]/;
/** A string, an object's path, or an operator. */
const TOKEN = /'(?:[^'\\]|\\.)*'?|[a-z][\w.:*[\]-]*|[!<>=]+/gi;
const ADDRESS_PATH = /^(ipv[46]-addr|url|domain-name):value$|_refs?(\[[*\d]+\])?\.value$/;
const LISTING = ["=", "==", "IN", "ISSUBSET"];
const NEGATING = ["!=", "<>"];

interface Comparison {
  readonly path: string;
  readonly operator: string;
  readonly isNegated: boolean;
  readonly value: string;
}

export function isPattern(text: string): boolean {
  return START.test(text);
}

/** One for each string. Those of `IN ('a', 'b')` share their path and operator. */
function* comparisons(pattern: string): Generator<Comparison> {
  let [path, operator, hasNot] = ["", "", false];
  for (const [token] of pattern.matchAll(TOKEN)) {
    if (token[0] === "'") {
      const isNegated = hasNot !== NEGATING.includes(operator);
      yield { path, operator, isNegated, value: token.slice(1, -1) };
    } else if (token.includes(":")) [path, hasNot] = [token, operator === "NOT"];
    else {
      operator = token.toUpperCase();
      hasNot ||= operator === "NOT";
    }
  }
}

export function parsePattern(
  pattern: string,
): { entries: MarkedRange[]; rest: string } | undefined {
  // Traffic from one address to another names an attacker and a victim.
  const hasSource = pattern.includes(":src_ref.value");
  const entries: MarkedRange[] = [];
  const rest: string[] = [];
  for (const { path, operator, isNegated, value } of comparisons(pattern)) {
    const isVictim = hasSource && path.includes(":dst_ref");
    const namesAddress = LISTING.includes(operator) || NEGATING.includes(operator);
    const range = namesAddress && ADDRESS_PATH.test(path) && !isVictim && parseWhole(value);
    if (range) entries.push({ range, mark: isNegated ? "exempt" : undefined });
    else rest.push(value);
  }
  return entries.length > 0 ? { entries, rest: rest.join(" ") } : undefined;
}
