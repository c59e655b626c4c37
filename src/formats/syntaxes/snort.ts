/** Snort's and Suricata's rules: `alert ip [192.0.2.7,192.0.2.8] any -> $HOME_NET any (…)`. */
import type { Collector } from "../collector.ts";
import { doubted, type Mark } from "../marks.ts";
import { enterWords, type RuleReader, ruleSyntax } from "./rules.ts";
import type { Body } from "./syntax.ts";

const ACTION = "alert|log|pass|s?drop|block|reject(?:src|dst|both)?";
const HEADER = new RegExp(String.raw`^(${ACTION})\s+[\w-]+\s+([^(]*)(.*)`);
/** The operator's own networks and servers. Any other variable may be a list, and is not read. */
const VARIABLE = /^(ip)?var\s+\w+_(NET|SERVERS)\s/;
const OWN_NETWORK = /^\[?\$(HOME_NET|\w+_SERVERS)\b/;
/** With one of these options a rule is about a payload, or only tags, and may name a resolver. */
const PAYLOAD = /[(;]\s*((uri)?content|pcre|byte_test|app-layer-\w+|dataset|lua)\s*:|\bnoalert\s*;/;
const TOKEN = /!*\[|\]|[^[\],]+/g;

/** Source, port, arrow, destination and port. Only within brackets may an operand hold blanks. */
function operandsOf(header: string): string[] {
  return header
    .replace(/\s+/g, " ")
    .replace(/ ?, ?/g, ",")
    .replace(/([[!]) | (\])/g, "$1$2")
    .trim()
    .split(" ");
}

/** Enters a list such as `[A,B,![C,D]]`, and returns what is no entry. */
function enterOperand(operand: string, mark: Mark | undefined, collector: Collector): string {
  const isNegated: boolean[] = [];
  const rests = Array.from(operand.matchAll(TOKEN), ([token]) => {
    const isException = token[0] === "!" || isNegated.at(-1) === true;
    if (token === "]") isNegated.pop();
    else if (token.endsWith("[")) isNegated.push(isException);
    else {
      // What a `pass` rule leaves out is not thereby denied, nor cut out of what other rules deny.
      if (isException && mark === "allowed") return token;
      const word = token.replace(/^!/, "");
      return enterWords([word], isException ? "exempt" : mark, collector) ?? word;
    }
    return "";
  });
  return rests.join(" ");
}

function start(collector: Collector, { options }: Body): RuleReader {
  return (rule) => {
    const [, action, header, settings] = HEADER.exec(rule) ?? [];
    if (!action) return VARIABLE.test(rule) ? rule : undefined;
    const [source, , arrow, destination = "", ...ports] = operandsOf(header);
    if (!/^(->|<>|=>)$/.test(arrow) || ports.length !== 1) return undefined;
    const isByAddress = !PAYLOAD.test(settings) && /^$|\)$/.test(settings);
    const drops = !/^(alert|log)$/.test(action);

    // The listed end is the one that faces the operator's network. In `$EXTERNAL_NET -> A`, and
    // in `B -> A`, A is the victim.
    const isOutbound = OWN_NETWORK.test(source) || source === "any";
    const [far, near] = isOutbound ? [destination, source] : [source, destination];
    const isPlain = OWN_NETWORK.test(near) || (!isOutbound && near === "any" && drops);
    const verdict = drops ? "denied" : undefined;
    const mark = isPlain && isByAddress ? verdict : doubted(verdict, options);
    const rest = enterOperand(far, action === "pass" ? "allowed" : mark, collector);
    return `${rest} ${near} ${settings}`;
  };
}

export const snort = ruleSyntax({
  formats: ["snort", "suricata"],
  signature: new RegExp(String.raw`^(${ACTION})\s+[\w-]+\s[^(]*\s(->|<>|=>)\s`),
  doubt: "its rule is about a payload, or does not face $HOME_NET",
  start,
});
