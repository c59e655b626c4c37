/** nginx: `deny` and `allow`, and the addresses of a `geo` or `map` block. */

import { mayHoldAddress } from "../addresses/mentions.ts";
import type { Collector } from "../collector.ts";
import { type Mark, markOfAction, markOfName } from "../marks.ts";
import { enterWords, opposite, type RuleReader, readEachRule, ruleSyntax } from "./rules.ts";
import { type LineSyntax, mostLines } from "./syntax.ts";

const STATEMENT = /[^;{}]*[;{}]|[^;{}]+/g;
const OFF = /^(0|""|''|no|off|false)$/i;
/** A line of a file that a `geo` block includes. */
const GEO_LINE = /^[\da-f]*[.:][\da-f:./-]+\s+[\w"'-]+;\s*(#|$)/i;

const DIRECTIVES = new Map<string, Mark>([
  ["deny", "denied"],
  ["allow", "allowed"],
  ["set_real_ip_from", "allowed"],
]);

/** The variable of a `geo` or `map` block. */
interface Variable {
  readonly name: string;
  readonly isOnByDefault: boolean;
}

/**
 * An address for which `$blocked` is 1 is denied, and one for which it is 0 is allowed. The
 * exception is a `$whitelist` with `default 1`: it switches a rate limit on for everyone, and the
 * addresses for which it is 0 are the allowed ones.
 */
function markOfValue(value: string, { name, isOnByDefault }: Variable): Mark | undefined {
  const mark = markOfName(name);
  if (!OFF.test(value)) return markOfAction(value) ?? markOfName(value) ?? mark;
  const isSwitch = isOnByDefault && mark === "allowed" && /list$/i.test(name);
  return isSwitch ? mark : opposite(mark ?? "denied");
}

function start(collector: Collector): RuleReader {
  let variable: Variable = { name: "", isOnByDefault: false };

  function readStatement(statement: string): string | undefined {
    const [first, ...others] = statement
      .replace(/[;{}]$/, "")
      .trim()
      .split(/\s+/);
    const last = others.at(-1) ?? "";
    if (first === "geo" || first === "map") variable = { name: last, isOnByDefault: false };
    if (first === "default") variable = { ...variable, isOnByDefault: !OFF.test(last) };
    const directive = DIRECTIVES.get(first.toLowerCase());
    if (directive) return enterWords(others, directive, collector);
    if (first === "delete") return enterWords(others, "exempt", collector);
    if (others.length === 0) return undefined;
    const value = others.join(" ");
    const rest = enterWords([first], markOfValue(value, variable), collector);
    return rest === undefined ? undefined : value;
  }

  return (rule) => {
    if (!/\$|default/.test(rule) && !mayHoldAddress(rule)) return undefined;
    return readEachRule(rule.match(STATEMENT) ?? [], readStatement);
  };
}

const directives = ruleSyntax({
  format: "nginx",
  signature: /(^|[{;]\s?)(deny|allow|set_real_ip_from)\s+(all|[\da-f]*[.:][\da-f:./]*)\s*;/i,
  opening: /^(geo|map)\s+(\$\w+\s+)?\$\w+\s*(\{|$)/,
  start,
});

export const nginx: LineSyntax = {
  ...directives,
  recognises: (body) =>
    directives.recognises(body) || mostLines(body, (line) => GEO_LINE.test(line)),
};
