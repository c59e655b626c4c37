/** kidobo's chains in a filter table, and what it takes to make them right. */

import type { Family } from "../../cidr/engine.ts";
import {
  directionOf,
  directionsOf,
  type FirewallSettings,
  HOOKS,
  type Hook,
  isOutward,
  kernelHook,
  LOG_LINES_PER_MINUTE,
  LOG_PREFIX,
  NEIGHBOUR_DISCOVERY,
  needsTrackedPort,
  OPENED_HERE_LABEL,
} from "../firewall.ts";
import { EVERYWHERE, formatPorts, type PortRange, type RuleScope } from "../scope.ts";
import { DIRECTIONS, type Direction } from "../tally.ts";
import { alwaysReaches, type ChainRule, type FilterTable } from "./iptables.ts";
import { countingRules } from "./tally.ts";

/** The Rust kidobo leaves its staging chain behind when it is interrupted. */
const HOOK_CHAINS = [...HOOKS.map(chainName), "kidobo-input-stage"];

const OWN_CHAINS = [...HOOK_CHAINS, ...DIRECTIONS.map(tallyChainName)];

/** Docker keeps its own jumps at the top of FORWARD, and offers this to those who must be first. */
const DOCKER_CHAIN = "DOCKER-USER";

const PARENT_CHAINS = ["INPUT", "FORWARD", "OUTPUT", DOCKER_CHAIN];

const IS_REPLY = "-m conntrack --ctstate RELATED,ESTABLISHED --ctdir REPLY";
const HAS_LABEL = `-m connlabel --label "${OPENED_HERE_LABEL}"`;
const ANY_LABEL = /-m connlabel --label "[^"]*"/;

/** It takes the word of connection tracking for who opened a connection, as 1.1 did. */
const PASS_ANY_REPLY = `${IS_REPLY} -j RETURN`;

/** A connection is `ASSURED` once its handshake is over. A reset is how one is refused. */
const PASS_REPLIES = [
  `-p tcp ${IS_REPLY} ${HAS_LABEL} -j RETURN`,
  "-p tcp -m tcp --tcp-flags SYN,ACK SYN,ACK -m conntrack ! --ctstatus ASSURED --ctdir REPLY " +
    `${HAS_LABEL} --set -j RETURN`,
  `-p tcp -m tcp --tcp-flags RST RST ${IS_REPLY} -j RETURN`,
  `! -p tcp ${PASS_ANY_REPLY}`,
];

/** Errors such as "fragmentation needed" may come from a listed router on the way to a client. */
const PASS_ERRORS = {
  4: "-p icmp -m conntrack --ctstate RELATED -j RETURN",
  6: "-p ipv6-icmp -m conntrack --ctstate RELATED -j RETURN",
};

const PASS_DISCOVERY = NEIGHBOUR_DISCOVERY.map(
  (type) => `-p ipv6-icmp -m icmp6 --icmpv6-type ${type} -m hl --hl-eq 255 -j RETURN`,
);

/** kidobo's own answer to a rejected packet is no attempt to reach its sender. */
const DROP_OWN_ANSWER = {
  4: "-p icmp -m icmp --icmp-type 3/3 -j DROP",
  6: "-p ipv6-icmp -m icmp6 --icmpv6-type 1/4 -j DROP",
};

export interface WiringFix {
  readonly problem: string;
  readonly commands: readonly string[];
  /** No listed packet gets through for want of it. */
  readonly isHarmless?: boolean;
  /** Any other fix explains the trouble better. */
  readonly isOfTally?: boolean;
}

function chainName(hook: Hook): string {
  return `kidobo-${hook}`;
}

function tallyChainName(direction: Direction): string {
  return `kidobo-drops-${direction}`;
}

function verdictOf({ action }: FirewallSettings, family: Family): string {
  const reject = `REJECT --reject-with ${family === 4 ? "icmp" : "icmp6"}-port-unreachable`;
  return `-j ${action === "DROP" ? "DROP" : reject}`;
}

function portMatch(hook: Hook, range: PortRange): string {
  const option = needsTrackedPort(hook) ? "conntrack --ctorigdstport" : `${range.protocol} --dport`;
  return `-p ${range.protocol} -m ${option} ${formatPorts(range, ":")} `;
}

/** A rule takes one interface, so each pair of an interface and a port gets one of its own. */
function scopeMatches(hook: Hook, { interfaces, ports }: RuleScope): string[] {
  const flag = isOutward(hook) ? "-o" : "-i";
  const links = interfaces.map((name) => `${flag} ${name.replace("*", "+")} `);
  const services = ports.map((range) => portMatch(hook, range));
  const orAny = (matches: string[]): string[] => (matches.length > 0 ? matches : [""]);
  return orAny(links).flatMap((link) => orAny(services).map((service) => link + service));
}

/** Spelt exactly as `iptables -S` prints them, so that they can be compared as text. */
function wantedRules(
  settings: FirewallSettings,
  family: Family,
  hook: Hook,
  { canLabel, isTallying }: { canLabel: boolean; isTallying: boolean },
): string[] {
  const { scope = EVERYWHERE } = settings;
  const side = isOutward(hook) ? "dst" : "src";
  const listed = `-m set --match-set ${settings.setNames[family]} ${side}`;
  const log = `-m limit --limit ${LOG_LINES_PER_MINUTE}/min -j LOG --log-prefix "${LOG_PREFIX}"`;
  const actions = [
    ...(settings.logDrops ? [log] : []),
    isTallying ? `-j ${tallyChainName(directionOf(hook))}` : verdictOf(settings, family),
  ];
  const replies = [...(canLabel ? PASS_REPLIES : [PASS_ANY_REPLY]), PASS_ERRORS[family]];
  return [
    ...(settings.allowReplies && !isOutward(hook) ? replies : []),
    ...(settings.passesNeighbourDiscovery && family === 6 ? PASS_DISCOVERY : []),
    ...scope.exceptPorts.map((range) => `${portMatch(hook, range)}-j RETURN`),
    ...scopeMatches(hook, scope).flatMap((match) =>
      actions.map((action) => `${match}${listed} ${action}`),
    ),
  ];
}

function jumpsTo({ chains }: FilterTable, parent: string, chain: string): ChainRule[] {
  return chains.get(parent)?.filter(({ target }) => target === chain) ?? [];
}

/** Names each jump by its text, since another tool may change its number at any moment. */
function deleteJumps(table: FilterTable, parent: string, chain: string): string[] {
  return jumpsTo(table, parent, chain).map((rule) => `-D ${parent} ${rule.text}`);
}

/** Reduces the rules to those of earlier releases, which stop a listed address just the same. */
function essentials(rules: readonly string[]): string[] {
  const additions = [...PASS_DISCOVERY, ...PASS_REPLIES.slice(1), ...Object.values(PASS_ERRORS)];
  return rules
    .filter((rule) => !additions.includes(rule))
    .map((rule) => (rule === PASS_REPLIES[0] ? PASS_ANY_REPLY : rule));
}

function fillChain({ chains }: FilterTable, chain: string, wanted: readonly string[]): WiringFix[] {
  // iptables prints a label by its name, if connlabel.conf gives it one.
  const live = chains.get(chain)?.map(({ text }) => text.replace(ANY_LABEL, HAS_LABEL));
  if (Bun.deepEquals(live, wanted)) return [];
  const commands = [`:${chain} - [0:0]`, ...wanted.map((rule) => `-A ${chain} ${rule}`)];
  if (!live) return [{ problem: `the chain ${chain} is missing`, commands }];
  const isHarmless = Bun.deepEquals(essentials(live), essentials(wanted));
  return [{ problem: `the rules in ${chain} are not the configured ones`, commands, isHarmless }];
}

function jumpFirst(table: FilterTable, hook: Hook): WiringFix[] {
  const [builtIn, chain] = [kernelHook(hook).toUpperCase(), chainName(hook)];
  const parents =
    builtIn === "FORWARD" && table.chains.has(DOCKER_CHAIN) ? [builtIn, DOCKER_CHAIN] : [builtIn];
  const siblingJumps = HOOKS.filter((other) => other !== hook).map(
    (other) => `-j ${chainName(other)}`,
  );
  return parents.flatMap((parent) => {
    const jumps = jumpsTo(table, parent, chain).length;
    // Both of kidobo's forward chains cannot be first, and neither accepts anything.
    const first = table.chains.get(parent)?.find(({ text }) => !siblingJumps.includes(text));
    if (jumps === 1 && first?.text === `-j ${chain}`) return [];
    return {
      problem:
        jumps === 0
          ? `${parent} has no jump to ${chain}`
          : `a packet can be accepted in ${parent} before its jump to ${chain}`,
      commands: [...deleteJumps(table, parent, chain), `-I ${parent} 1 -j ${chain}`],
      isHarmless: alwaysReaches(table, builtIn, chain),
    };
  });
}

/** What it takes to make the chains that count dropped packets. No rule leads to them yet. */
export function wireTally(table: FilterTable, settings: FirewallSettings): WiringFix[] {
  const { family } = table;
  return directionsOf(settings.hooks).flatMap((direction) =>
    fillChain(table, tallyChainName(direction), [
      ...(direction === "out" && settings.action === "REJECT" ? [DROP_OWN_ANSWER[family]] : []),
      ...countingRules(family, direction, verdictOf(settings, family)),
    ]),
  );
}

/** Only chains that are known to end in the verdict are given packets to count. */
export function hasSoundTally(table: FilterTable, settings: FirewallSettings): boolean {
  return Boolean(settings.recordsDrops) && wireTally(table, settings).length === 0;
}

/** What it takes to make these hooks block. */
export function wire(
  table: FilterTable,
  settings: FirewallSettings,
  hooks: readonly Hook[],
  canLabel = true,
): WiringFix[] {
  const means = { canLabel, isTallying: hasSoundTally(table, settings) };
  return hooks.flatMap((hook) => [
    ...fillChain(table, chainName(hook), wantedRules(settings, table.family, hook, means)),
    ...jumpFirst(table, hook),
  ]);
}

/** What it takes to remove all of kidobo's chains but those that these hooks need. */
export function unwire(
  table: FilterTable,
  keptHooks: readonly Hook[] = [],
  keepsTally = false,
): WiringFix[] {
  const tallyChains = keepsTally ? directionsOf(keptHooks).map(tallyChainName) : [];
  const kept = [...keptHooks.map(chainName), ...tallyChains];
  const ownOrParent = [...OWN_CHAINS, ...PARENT_CHAINS];
  const others = [...table.chains.keys()].filter((name) => !ownOrParent.includes(name));
  return OWN_CHAINS.flatMap((chain) => {
    const rules = table.chains.get(chain);
    if (!rules || kept.includes(chain)) return [];
    // A jump in another tool's chain is not ours to delete. The chain that it names cannot be
    // deleted either, and is only emptied.
    const isNamedElsewhere = others.some((other) => jumpsTo(table, other, chain).length > 0);
    const commands = [
      ...PARENT_CHAINS.flatMap((parent) => deleteJumps(table, parent, chain)),
      ...(rules.length > 0 ? [`-F ${chain}`] : []),
      ...(isNamedElsewhere ? [] : [`-X ${chain}`]),
    ];
    const problem = `the chain ${chain} is left over in ${table.tool}`;
    return commands.length > 0
      ? [{ problem, commands, isOfTally: !HOOK_CHAINS.includes(chain) }]
      : [];
  });
}

/** A rule of kidobo's that stops packets. */
export interface BlockingRule {
  readonly setName: string;
  readonly packets: number;
  /** A jump leads to its chain. */
  readonly isReached: boolean;
  /** It hands its packets to the tally. */
  readonly isCounted: boolean;
}

export function blockingRules(table: FilterTable): BlockingRule[] {
  return HOOK_CHAINS.flatMap((chain) => {
    const isReached = PARENT_CHAINS.some((parent) => jumpsTo(table, parent, chain).length > 0);
    return (table.chains.get(chain) ?? []).flatMap(({ text, packets }) => {
      const [, setName, target] =
        /--match-set (\S+) .*-j (DROP|REJECT|kidobo-drops)/.exec(text) ?? [];
      return setName ? [{ setName, packets, isReached, isCounted: target === "kidobo-drops" }] : [];
    });
  });
}

/** kidobo's rules that consult this set, each with its number in its chain. */
export function rulesNaming(
  table: FilterTable,
  setName: string,
): { chain: string; number: number; text: string }[] {
  return HOOK_CHAINS.flatMap((chain) =>
    (table.chains.get(chain) ?? [])
      .map(({ text }, index) => ({ chain, number: index + 1, text }))
      .filter(({ text }) => text.includes(`--match-set ${setName} `)),
  );
}

export function hasDockerChains({ chains }: FilterTable): boolean {
  return chains.has(DOCKER_CHAIN) || chains.has("DOCKER");
}
