/** nginx: `deny` and `allow`, and the addresses of a `geo` or `map` block. */

import { mayHoldAddress } from "../addresses/mentions.ts";
import type { Collector } from "../collector.ts";
import { doubted, type Mark, markOfAction, markOfName, wordsOf } from "../marks.ts";
import type { ReaderOptions } from "../options.ts";
import { enterWords, opposite, type RuleReader, readEachRule, ruleSyntax } from "./rules.ts";
import { findSets, type Use } from "./sets.ts";
import { type Body, type LineSyntax, mostLines } from "./syntax.ts";

const STATEMENT = /[^;{}]*[;{}]|[^;{}]+/g;
const OFF = /^(0|""|''|no|off|false)$/i;
/** A line of a file that a `geo` block includes. */
const GEO_LINE = /^[\da-f]*[.:][\da-f:./-]+\s+[\w"'-]+;\s*(#|$)/i;
/** Words that say of a variable, or of its value, that the addresses are unwanted. */
const UNWANTED =
  /(?<!(not|non?) )\b(bad|evil|spam|abus|malicious|attack|threat|scan|hostile|forbid|(black|block(ed)?|ban(ned)?)(ip|addr|net)|tor\b)/;
const CONDITION = /\bif\s*\(\s*(\$\w+)\s*(?:(!?=)\s*([^\s)]+)\s*)?\)/;
const REFUSAL = /\breturn\s+4\d\d\b/;

const DIRECTIVES = new Map<string, Mark>([
  ["deny", "denied"],
  ["allow", "allowed"],
  ["set_real_ip_from", "allowed"],
]);

/** The variable of a `geo` or `map` block. */
interface Variable {
  /** Empty in a file that a block includes. */
  readonly name: string;
  /** What the file's conditions, or else its name, say of an address for which it is on. */
  readonly mark?: Mark;
  readonly isOnByDefault: boolean;
}

/**
 * An address for which `$blocked` is 1 is denied, and one for which it is 0 is allowed. The
 * exception is a `$whitelist` with `default 1`: it switches a rate limit on for everyone, and the
 * addresses for which it is 0 are the allowed ones.
 */
function markOfValue(value: string, variable: Variable, options: ReaderOptions): Mark | undefined {
  const { name, mark, isOnByDefault } = variable;
  if (OFF.test(value)) {
    const isSwitch = isOnByDefault && mark === "allowed" && /list$/i.test(name);
    return isSwitch ? mark : opposite(mark ?? "denied");
  }
  const isUnwanted = (): boolean => name === "" || UNWANTED.test(wordsOf(`${name} ${value}`));
  const known = markOfAction(value) ?? markOfName(value) ?? mark;
  return known ?? (isUnwanted() ? undefined : doubted(undefined, options));
}

/** `if ($x) { return 403; }` denies those for whom `$x` is on, and `if ($x = 0)` the others. */
function useFinder(): (line: string) => Use[] {
  let open: Use | undefined;
  return (line) => {
    const [, name, operator, value = "1"] = CONDITION.exec(line) ?? [];
    if (name) {
      const isForOn = OFF.test(value) === (operator === "!=");
      // With other values than on and off, the condition tells nothing of the rest.
      const isSwitch = OFF.test(value) || /^["']?(1|yes|on|true)["']?$/.test(value);
      open = isSwitch ? [name, isForOn ? "denied" : "allowed"] : undefined;
    }
    const uses = open && REFUSAL.test(line) ? [open] : [];
    if (line.includes("}")) open = undefined;
    return uses;
  };
}

function start(collector: Collector, body: Body): RuleReader {
  const sets = findSets(body, collector, {
    format: "nginx",
    hints: ["return"],
    usesIn: useFinder(),
  });
  let variable: Variable = { name: "", isOnByDefault: false };

  function readStatement(statement: string): string | undefined {
    const [first, ...others] = statement
      .replace(/[;{}]$/, "")
      .trim()
      .split(/\s+/);
    const last = others.at(-1) ?? "";
    if (first === "geo" || first === "map") {
      variable = { name: last, mark: sets.markOf(last), isOnByDefault: false };
    }
    if (first === "default") variable = { ...variable, isOnByDefault: !OFF.test(last) };
    const directive = DIRECTIVES.get(first.toLowerCase());
    if (directive) return enterWords(others, directive, collector);
    if (first === "delete") return enterWords(others, "exempt", collector);
    if (others.length === 0) return undefined;
    const value = others.join(" ");
    const rest = enterWords([first], markOfValue(value, variable, body.options), collector);
    return rest === undefined ? undefined : value;
  }

  return (rule) => {
    if (!/\$|default/.test(rule) && !mayHoldAddress(rule)) return undefined;
    return readEachRule(rule.match(STATEMENT) ?? [], readStatement);
  };
}

const directives = ruleSyntax({
  formats: ["nginx"],
  signature: /(^|[{;]\s?)(deny|allow|set_real_ip_from)\s+(all|[\da-f]*[.:][\da-f:./]*)\s*;/i,
  opening: /^(geo|map)\s+("?\$\S+\s+)?\$\w+\s*(\{|$)/,
  doubt: "nothing says that its geo or map block is one of unwanted clients",
  start,
});

export const nginx: LineSyntax = {
  ...directives,
  recognises: (body) =>
    directives.recognises(body) || mostLines(body, (line) => GEO_LINE.test(line)),
};
