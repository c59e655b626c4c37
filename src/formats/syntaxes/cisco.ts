/** Access lists, prefix lists, object groups and null routes, as Cisco and its kin write them. */
import { type Network, parseNetwork } from "../../cidr/network.ts";
import { mayHoldAddress } from "../addresses/mentions.ts";
import { applyMask } from "../addresses/ranges.ts";
import type { Collector } from "../collector.ts";
import { doubted, type Mark, markOfAction } from "../marks.ts";
import type { ReaderOptions } from "../options.ts";
import { type RuleReader, ruleSyntax } from "./rules.ts";
import { findSets, type Use } from "./sets.ts";
import type { Body } from "./syntax.ts";

const LIST = String.raw`(?:ip(?:v[46])? )?(?:access|prefix)-list \S+`;
const POSITION = String.raw`(?:(?:seq|line|sequence) )?(?:\d+ )?(?:extended |standard )?`;
const ACCESS_RULE = new RegExp(`^(no )?(?:${LIST} )?${POSITION}(permit|allow|deny) (.*)`);
const NULL_ROUTE = /^(no )?ip(?:v6)? route (?:vrf \S+ |add blackhole |add )?(.*)/;
const GROUP = /^object(?:-group)? network (\S+)/;
const GROUP_MEMBER = /^(?:network-object |subnet |(?=host ))(.*)/;
const COMMENT = /^!|^(access-list \S+ |\d+ )?(remark|description) /;
const PREFIX_LIST = /^ip(?:v6)? prefix-list (\S+)/;
const ROUTE_MAP = /^route-map \S+ (permit|deny)/;
const ROUTE_MATCH = /^match ip(?:v6)? address prefix-list (.*)/;
const GROUP_IN_RULE = /^(?:object(?:-group)? \S+|\S+)( any[46]?)? object(?:-group)? (\S+)/;
const ANY = /^any[46]?$/;

/** An address takes the next word if that is a mask, which may be of either kind. */
function parseOperand([address, next = ""]: readonly string[]): [Network | undefined, number] {
  if (address === "host") return [parseNetwork(next), 2];
  if (address.includes("/") || !/^\d+\.\d+\./.test(next)) return [parseNetwork(address), 1];
  return [applyMask(address, next, "wildcard") ?? applyMask(address, next, "netmask"), 2];
}

/** Enters the operand that starts at a word, and returns the words around it. */
function enterAt(
  words: string[],
  at: number,
  mark: Mark | undefined,
  collector: Collector,
): string | undefined {
  const [range, length] = at === -1 ? [undefined, 0] : parseOperand(words.slice(at, at + 2));
  if (!range) return undefined;
  // In a prefix list, `0.0.0.0/0` is the default route or the closing rule, and no entry.
  if (words[at].endsWith("/0")) return words.join(" ");
  collector.enter(range, mark);
  return words.toSpliced(at, length).join(" ");
}

function readAccessRule(
  operands: string,
  mark: Mark | undefined,
  collector: Collector,
  options: ReaderOptions,
): string | undefined {
  const words = operands.split(" ");
  const at = words.findIndex((word) => word === "host" || mayHoldAddress(word));
  const isDestination = words.slice(0, at).some((word) => ANY.test(word) || /^object/.test(word));
  // In `permit ip any host A`, A is a server of the list's author, and no allowed client.
  if (isDestination && mark !== "denied") return operands;
  return enterAt(words, at, isDestination ? doubted(mark, options) : mark, collector);
}

/** `show access-lists` spells a mask out. */
function tidy(line: string): string {
  return line.replace(/\s+/g, " ").replace(", wildcard bits ", " ");
}

/** Access lists use object groups, and route maps use prefix lists. */
function useFinder(options: ReaderOptions): (line: string) => Use[] {
  let routeVerdict: Mark | undefined;
  return (line) => {
    const rule = tidy(line);
    routeVerdict = markOfAction(ROUTE_MAP.exec(rule)?.[1] ?? "") ?? routeVerdict;
    const lists = ROUTE_MATCH.exec(rule)?.[1].split(" ");
    if (lists) return lists.map((list) => [list, routeVerdict]);
    const [, , action, operands = ""] = ACCESS_RULE.exec(rule) ?? [];
    const [, fromAny, peer] = GROUP_IN_RULE.exec(operands) ?? [];
    const onDestination = action === "deny" ? doubted("denied", options) : undefined;
    const verdict = fromAny ? onDestination : markOfAction(action ?? "");
    const groups = operands.matchAll(/\bobject(?:-group)? (\S+)/g);
    return Array.from(groups, ([, group]) => [group, group === peer ? verdict : undefined]);
  };
}

function start(collector: Collector, body: Body): RuleReader {
  const sets = findSets(body, collector, {
    format: "cisco",
    hints: ["object", "route-map"],
    usesIn: useFinder(body.options),
  });
  let group = "";

  /** A prefix list permits what a route map is to match, and the map may deny that. */
  function markOfRule(rule: string, action: string): Mark | undefined {
    if (sets.verdictOn(PREFIX_LIST.exec(rule)?.[1] ?? "") !== "denied") return markOfAction(action);
    return action === "deny" ? "exempt" : "denied";
  }

  return (line) => {
    const rule = tidy(line);
    if (COMMENT.test(rule)) return "";
    group = GROUP.exec(rule)?.[1] ?? group;
    const [, no, action, operands] = ACCESS_RULE.exec(rule) ?? [];
    if (action) {
      const mark = no ? "withdrawn" : markOfRule(rule, action);
      return readAccessRule(operands, mark, collector, body.options);
    }
    const member = GROUP_MEMBER.exec(rule)?.[1];
    if (member && sets.leavesOut(group)) return rule;
    if (member) return enterAt(member.split(" "), 0, sets.markOf(group), collector);
    const [, noRoute, route] = NULL_ROUTE.exec(rule) ?? [];
    if (!route) return undefined;
    if (!/\b(null ?0|blackhole|reject)\b/i.test(rule)) return rule;
    return enterAt(route.split(" "), 0, noRoute ? "withdrawn" : "denied", collector);
  };
}

const VERDICT = String.raw`(\d+\s+)?(permit|allow|deny)\s+`;
const SIGNATURES = [
  LIST,
  "object(-group)? network ",
  "network-object ",
  "ip(v6)? route ",
  String.raw`${VERDICT}(ip(v[46])?|tcp|udp|icmp)\s+(host|any|\d)`,
  String.raw`${VERDICT}(host\s+)?[\da-f]*[.:][\da-f:./\s]*(any|log|[lg]e \d+|$)`,
];

export const cisco = ruleSyntax({
  formats: ["cisco"],
  signature: new RegExp(`^(${SIGNATURES.join("|")})`),
  doubt: "a rule's destination may be a server that it protects",
  start,
});
