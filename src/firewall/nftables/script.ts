/** The table `inet kidobo`, as text for `nft -f`. */

import {
  BITS,
  type Engine,
  type Family,
  NO_NETWORKS,
  type Ranges,
  WORDS,
} from "../../cidr/engine.ts";
import { formatChunks, withinSizes } from "../../cidr/sets.ts";
import { copy } from "../../cidr/words.ts";
import { sha256 } from "../../system/files.ts";
import type { Script } from "../../system/tools.ts";
import { MOST_PATCHES } from "../change.ts";
import type { Elements } from "../elements.ts";
import {
  directionOf,
  type FirewallSettings,
  type Hook,
  isOutward,
  kernelHook,
  LOG_LINES_PER_MINUTE,
  LOG_PREFIX,
  NEIGHBOUR_DISCOVERY,
  needsTrackedPort,
  OPENED_HERE_LABEL,
} from "../firewall.ts";
import { EVERYWHERE, formatPorts, type RuleScope } from "../scope.ts";
import type { Direction } from "../tally.ts";

export const TABLE = "inet kidobo";

/** Ahead of the usual filter chains, at 0. A drop is final whichever table comes first. */
export const chainHeader = (hook: string): string =>
  `type filter hook ${kernelHook(hook)} priority -10; policy accept;`;

/**
 * Single hosts go in a hash set, which loads in half the time that they would take as intervals.
 * Each load has sets of its own, so that a saved copy of the table loads beside any other; 1.0 had
 * no suffix.
 */
export function setNames(family: Family, suffix: string): [hosts: string, networks: string] {
  return [`hosts${family}${suffix}`, `networks${family}${suffix}`];
}

/** The form of each set's elements, in the order of `setNames`. */
export const SET_FORMS = ["hosts", "intervals"] as const;

/** The share of a family's list that belongs in the set of this form. */
export function elementsOf(
  engine: Engine,
  family: Family,
  list: Ranges,
  suffix: string,
  form: (typeof SET_FORMS)[number],
): Elements {
  const bits = BITS[family];
  const [least, most] = form === "hosts" ? [bits, bits] : [0, bits - 1];
  const ranges = withinSizes(engine, { ...NO_NETWORKS, [family]: list }, family, least, most);
  return { set: setNames(family, suffix)[SET_FORMS.indexOf(form)], family, form, ranges };
}

export function counterName(family: Family): string {
  return `dropped${family}`;
}

export const tallyChain = (direction: Direction): string => `drops_${direction}`;

const IS_REPLY = "ct state established,related ct direction reply";

/** It takes the word of connection tracking for who opened a connection, as 1.1 did. */
const PASS_ANY_REPLY = `${IS_REPLY} accept`;

/**
 * A connection is `assured` once its handshake is over. A reset is how one is refused. The last is
 * for errors such as "fragmentation needed", from a listed router on the way to a client.
 */
const PASS_REPLIES = [
  `${IS_REPLY} ct label ${OPENED_HERE_LABEL} accept`,
  "ct direction reply tcp flags & (syn | ack) == (syn | ack) ct status & assured == 0 " +
    `ct label set ${OPENED_HERE_LABEL} accept`,
  `${IS_REPLY} tcp flags & rst != 0 accept`,
  `meta l4proto != tcp ${PASS_ANY_REPLY}`,
  "ct state related meta l4proto { 1, 58 } accept",
];

const DISCOVERY_TYPES = `${NEIGHBOUR_DISCOVERY[0]}-${NEIGHBOUR_DISCOVERY.at(-1)}`;
const PASS_DISCOVERY = `icmpv6 type ${DISCOVERY_TYPES} ip6 hoplimit 255 accept`;

const LONGEST_COMMENT = 128;

/**
 * nft versions print the same rule in different ways, so each rule carries its own text as a
 * comment. Comparing comments tells whether the right rules are in place.
 */
export function commentOf(rule: string): string {
  return rule.length <= LONGEST_COMMENT
    ? rule
    : `${rule.slice(0, 100)}... ${sha256(rule).slice(0, 16)}`;
}

/** Reduces the rules to those of earlier releases, which stop a listed address just the same. */
export function essentials(comments: readonly string[]): string[] {
  const additions = [PASS_DISCOVERY, ...PASS_REPLIES.slice(1)].map(commentOf);
  return comments
    .filter((comment) => !additions.includes(comment))
    .map((comment) => (comment === PASS_REPLIES[0] ? PASS_ANY_REPLY : comment));
}

/** Rules that let through whatever lies outside the scope. */
function outsideScope(hook: Hook, { interfaces, ports, exceptPorts }: RuleScope): string[] {
  const otherLinks = interfaces.map((name) => `${isOutward(hook) ? "o" : "i"}ifname != '${name}'`);
  const [listed, comparison] = ports.length > 0 ? [ports, "!= "] : [exceptPorts, ""];
  const byProtocol = [...Map.groupBy(listed, ({ protocol }) => protocol)];
  const otherPorts = byProtocol.map(([protocol, ranges]) => {
    const port = needsTrackedPort(hook) ? "ct original proto-dst" : `${protocol} dport`;
    const values = ranges.map((range) => formatPorts(range)).join(", ");
    return `meta l4proto ${protocol} ${port} ${comparison}{ ${values} }`;
  });
  return [
    ...(interfaces.length > 0 ? [otherLinks.join(" ")] : []),
    ...(ports.length > 0
      ? [`meta l4proto != { ${byProtocol.map(([name]) => name).join(", ")} }`]
      : []),
    ...otherPorts,
  ].map((match) => `${match} accept`);
}

export function wantedRules(
  settings: FirewallSettings,
  hook: Hook,
  suffix: string,
  isTallying: boolean,
): string[] {
  const replies = settings.allowReplies && !isOutward(hook);
  const side = isOutward(hook) ? "daddr" : "saddr";
  const action = isTallying
    ? `goto ${tallyChain(directionOf(hook))}`
    : settings.action.toLowerCase();
  const blocking = settings.families.flatMap((family) =>
    setNames(family, suffix).flatMap((set) => {
      const listed = `${family === 4 ? "ip" : "ip6"} ${side} @${set}`;
      const log = `${listed} limit rate ${LOG_LINES_PER_MINUTE}/minute log prefix '${LOG_PREFIX}'`;
      const block = `${listed} counter name ${counterName(family)} ${action}`;
      return settings.logDrops ? [log, block] : [block];
    }),
  );
  const discovers = settings.passesNeighbourDiscovery && settings.families.includes(6);
  return [
    ...(replies ? PASS_REPLIES : []),
    ...(discovers ? [PASS_DISCOVERY] : []),
    ...outsideScope(hook, settings.scope ?? EVERYWHERE),
    ...blocking,
  ];
}

export const ELEMENT_STYLE = { before: "", after: ",\n", bareHosts: true };

/** `first-last` for each range: nft is slow with each element, and blocks would be more. */
export function* formatIntervals(
  engine: Engine,
  family: Family,
  ranges: Ranges,
): Generator<string> {
  const width = WORDS[family];
  const ends = new Uint32Array(2 * ranges.length);
  for (let at = 0; at < ranges.length; at += width) {
    copy(ranges, at, ends, 2 * at, width);
    copy(ranges, at, ends, 2 * at + width, width);
  }
  for (const chunk of formatChunks(engine, family, ends, ELEMENT_STYLE)) {
    yield Buffer.from(chunk)
      .toString("latin1")
      .replace(/,\n(.*\n)/g, "-$1");
  }
}

/** The `elements` of a set's definition. nft refuses an empty list, so that is left out. */
export function* elementList(
  engine: Engine,
  family: Family,
  ranges: Ranges,
  form: Elements["form"] = "blocks",
): Script {
  if (ranges.length === 0) return;
  yield "    elements = {\n";
  if (form === "intervals") yield* formatIntervals(engine, family, ranges);
  else yield* formatChunks(engine, family, ranges, ELEMENT_STYLE);
  yield "    }\n";
}

/** For a `table` block. A chain without a header is not hooked. */
export function chainDefinition(name: string, header: string, rules: readonly string[]): string {
  const lines = rules.map(
    (rule) => `    ${rule.replaceAll("'", '"')} comment "${commentOf(rule)}"\n`,
  );
  return `  chain ${name} {\n    ${header}\n${lines.join("")}  }\n`;
}

/** The counters of dropped packets and the hooked chains, for a `table` block. */
export function chainDefinitions(
  settings: FirewallSettings,
  suffix: string,
  isTallying: boolean,
): string {
  const counters = settings.families.map((family) => `  counter ${counterName(family)} {}\n`);
  const chains = settings.hooks.map((hook) =>
    chainDefinition(hook, chainHeader(hook), wantedRules(settings, hook, suffix, isTallying)),
  );
  return [...counters, ...chains].join("");
}

/**
 * The definition of each set, up to where its elements go. No set is `constant`, or a saved copy of
 * the table could not be loaded over it.
 */
export function setOpenings(
  { timeoutSecs }: FirewallSettings,
  family: Family,
  suffix: string,
  hostCount: number,
): string[] {
  const timeout = timeoutSecs > 0 ? ` timeout ${timeoutSecs}s;` : "";
  // With a size, the kernel makes a fixed hash table, and not one that it has to grow again and
  // again. It has room for every patch at once, which a saved copy may bring back.
  const flags = [`size ${hostCount + MOST_PATCHES + 1}`, "flags interval"];
  return setNames(family, suffix).map(
    (name, index) => `  set ${name} {\n    type ipv${family}_addr; ${flags[index]};${timeout}\n`,
  );
}

/** Removes the table whether or not it exists. */
export const DELETE_TABLE = `table ${TABLE}\ndelete table ${TABLE}\n`;
