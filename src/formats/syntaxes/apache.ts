/** Apache's `Deny from` and `Allow from` (2.2), and `Require ip` and `Require not ip` (2.4). */
import type { Network } from "../../cidr/network.ts";
import { parseWhole } from "../addresses/in-feeds.ts";
import { parseLeadingOctets } from "../addresses/ranges.ts";
import type { Collector } from "../collector.ts";
import { enterWords, type RuleReader, ruleSyntax } from "./rules.ts";

const DIRECTIVE = String.raw`(?:deny|allow)\s+from|require\s+(?:not\s+)?ip`;
const RULE = new RegExp(String.raw`^(${DIRECTIVE})\s+(.*)`, "i");

/** Among other words, a number without a dot is more likely part of a remark than a whole /8. */
function parseHost(word: string): Network | undefined {
  return parseWhole(word) ?? (word.includes(".") ? parseLeadingOctets(word) : undefined);
}

function start(collector: Collector): RuleReader {
  let isInverted = false;
  return (rule) => {
    if (/^<\/?RequireNone>/i.test(rule)) isInverted = rule[1] !== "/";
    const [, directive, hosts] = RULE.exec(rule) ?? [];
    if (!directive) return undefined;
    const isDenied = /deny|not/i.test(directive) || (isInverted && /^require/i.test(directive));
    const words = /^\d{1,3}$/.test(hosts) ? [`${hosts}.`] : hosts.split(/[\s,]+/);
    return enterWords(words, isDenied ? "denied" : "allowed", collector, parseHost);
  };
}

export const apache = ruleSyntax({
  formats: ["apache"],
  signature: new RegExp(
    String.raw`^(${DIRECTIVE})\s+(all$|[\da-f]*[.:][\da-f:])|^order\s+(allow|deny),|^require all `,
    "i",
  ),
  start,
});
