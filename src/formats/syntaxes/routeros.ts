/** A MikroTik script that fills an address list, or adds filter rules or blackhole routes. */
import type { Collector } from "../collector.ts";
import { doubted, type Mark, markOfAction } from "../marks.ts";
import type { ReaderOptions } from "../options.ts";
import {
  enterMatch,
  FORWARDED,
  opposite,
  type RuleReader,
  readEachRule,
  ruleSyntax,
} from "./rules.ts";
import { findSets, type Use } from "./sets.ts";
import type { Body } from "./syntax.ts";

const ADD = /(?<=^|[\s{/;])(?=add\s)/;
const ADDRESS = /\saddress="?([^\s";}]+)/;
const LIST = /\slist="?([^\s";}]+)/;
const ROUTE = /\sdst-address="?([^\s";}]+)/;
const SOURCE = /\ssrc-address="?(!)?([^\s";}]+)/;
const LIST_IN_RULE = /\s(src|dst)-address-list="?(!)?([^\s";}]+)/g;
const ACTION = /\saction=([\w-]+)/;
const DISABLED = /\sdisabled=yes/;

/** A rule without an action accepts. */
function verdictOf(rule: string, isNegated: unknown): Mark | undefined {
  const verdict = markOfAction(ACTION.exec(rule)?.[1] ?? "accept");
  return verdict && isNegated ? opposite(verdict) : verdict;
}

/** A rule with a source list and a destination list only keeps them apart, and denies neither. */
function usesIn(rule: string, options: ReaderOptions): Use[] {
  const lists = DISABLED.test(rule) ? [] : [...rule.matchAll(LIST_IN_RULE)];
  return lists.map(([, , not, list]) => {
    const verdict = lists[1] ? undefined : verdictOf(rule, not);
    return [list, verdict && /\schain=forward\b/.test(rule) ? doubted(verdict, options) : verdict];
  });
}

function start(collector: Collector, body: Body): RuleReader {
  const sets = findSets(body, collector, {
    format: "routeros",
    hints: ["-address-list="],
    usesIn: (rule) => usesIn(rule, body.options),
  });

  function enter(match: RegExpExecArray, mark: Mark | undefined): string | undefined {
    return enterMatch(match, DISABLED.test(match.input) ? "withdrawn" : mark, collector);
  }

  function readAddition(command: string): string | undefined {
    // Without a list, `address` is that of one of the router's own interfaces.
    const list = LIST.exec(command)?.[1];
    const member = list && !sets.leavesOut(list) && ADDRESS.exec(command);
    if (member) return enter(member, sets.markOf(list));
    const route = /\b(blackhole|unreachable|prohibit)\b/.test(command) && ROUTE.exec(command);
    if (route) return enter(route, "denied");
    // Forwarded traffic may come from the router's own networks.
    const source = /\schain=(input|prerouting)\b/.test(command) && SOURCE.exec(command);
    const verdict = source && verdictOf(command, source[1]);
    return source && verdict ? enter(source, verdict) : command;
  }

  return (line) => {
    const parts = line.split(ADD);
    if (!/^add\s/.test(parts.at(-1) ?? "")) return /(^|\s)set\s/.test(line) ? line : undefined;
    return readEachRule(parts, (part) => (/^add\s/.test(part) ? readAddition(part) : undefined));
  };
}

export const routeros = ruleSyntax({
  formats: ["routeros"],
  signature: /^\/ip(v6)?[ /](firewall|route)\b|\badd (\S+ ){0,4}(list|address)=/,
  doubt: FORWARDED,
  start,
});
