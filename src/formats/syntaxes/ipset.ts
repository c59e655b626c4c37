/** `ipset save`, `ipset list`, or a script of `ipset add` commands. */
import type { Collector } from "../collector.ts";
import type { Mark } from "../marks.ts";
import { enterMatch, type RuleReader, ruleSyntax } from "./rules.ts";
import { findSets, type Use } from "./sets.ts";
import type { Body } from "./syntax.ts";

const FLAGS = String.raw`(?:(?:-!|-q|--?exist|-quiet)\s+)*`;
const PROGRAM = String.raw`^(?:sudo )?(?:\S*ipset\s+)?${FLAGS}`;
const CHANGE = new RegExp(String.raw`${PROGRAM}(add|-A|del|-D)\s+${FLAGS}([^\s=]+)\s+([^\s,]+)`);
const LISTED_SET = /^Name: (\S+)/;
const LISTED_MEMBER = /^([^\s,]+)/;
const MATCH = /(!\s+)?--match-set\s+(\S+)/;

type VerdictReader = (rule: string, isNegated: unknown) => Mark | undefined;

/** Among iptables commands, a set means what they do with it. */
function usesIn(rule: string, verdictOf?: VerdictReader): Use[] {
  const [, negation, set] = MATCH.exec(rule) ?? [];
  return set ? [[set, verdictOf?.(rule, negation)]] : [];
}

export function ipsetReader(
  collector: Collector,
  body: Body,
  verdictOf?: VerdictReader,
): RuleReader {
  const sets = findSets(body, collector, {
    format: "iptables",
    hints: verdictOf ? ["--match-set"] : [],
    usesIn: (rule) => usesIn(rule, verdictOf),
  });
  let listedSet: string | undefined;

  function enter(member: RegExpExecArray, set: string, isDeleted = false): string | undefined {
    if (sets.leavesOut(set)) return member.input;
    const isException = isDeleted || /\snomatch\b/.test(member.input);
    return enterMatch(member, isException ? "exempt" : sets.markOf(set), collector);
  }

  return (rule) => {
    const change = CHANGE.exec(rule);
    if (change) return enter(change, change[2], /^(del|-D)$/.test(change[1]));
    listedSet = LISTED_SET.exec(rule)?.[1] ?? listedSet;
    const member = LISTED_MEMBER.exec(rule);
    return member && listedSet ? enter(member, listedSet) : undefined;
  };
}

export const ipset = ruleSyntax({
  formats: ["ipset"],
  signature: new RegExp(
    String.raw`${PROGRAM}((create|-N)\s+${FLAGS}\S+\s+(hash:|bitmap:|iphash|nethash)|` +
      String.raw`(add|-A)\s+${FLAGS}[^\s=]+\s+[\da-fA-F]*[.:][\da-fA-F:])`,
  ),
  opening: /^Type: (hash|bitmap):(ip|net)/,
  start: ipsetReader,
});
