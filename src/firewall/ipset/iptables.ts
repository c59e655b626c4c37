/** A filter table, as `iptables -S` prints it. */
import { realpathSync } from "node:fs";
import type { Family } from "../../cidr/engine.ts";
import { isRoot } from "../../system/environment.ts";
import { readText } from "../../system/files.ts";
import type { Tools } from "../../system/tools.ts";

const IPTABLES = { 4: "iptables", 6: "ip6tables" } as const;

const WAIT_FOR_LOCK = ["-w", "10"];

/** Targets after which a packet either goes on to the next rule or is gone. */
const NEVER_ACCEPTING = /^(DROP|REJECT|TARPIT|LOG|NFLOG|AUDIT|MARK|CONNMARK|SET|TCPMSS)$/;

/** Some versions, and hosts without /etc/protocols, print these in other ways. */
const PROTOCOL_NAMES: Record<string, string> = {
  1: "icmp",
  6: "tcp",
  17: "udp",
  58: "ipv6-icmp",
  icmpv6: "ipv6-icmp",
};

export interface ChainRule {
  readonly text: string;
  readonly packets: number;
  /** What follows `-j` or `-g`. */
  readonly target: string | undefined;
}

export interface FilterTable {
  readonly family: Family;
  /** The program that lists it. With `-restore` added, the one that changes it. */
  readonly tool: string;
  /** Every chain, with its rules in order. */
  readonly chains: ReadonlyMap<string, readonly ChainRule[]>;
}

export function emptyFilterTable(family: Family): FilterTable {
  return { family, tool: IPTABLES[family], chains: new Map() };
}

/** A comment may look like anything. */
const withoutStrings = (text: string): string => text.replace(/"(\\.|[^"\\])*"/g, '""');

function readRule(listed: string): ChainRule {
  // The counters come after the matches.
  const [, matches = listed, packets = "0", action = ""] =
    /^(.*) -c (\d+) \d+(.*)$/.exec(listed) ?? [];
  const text = (matches + action)
    .trim()
    .replace(
      /(?<=^|^! |^-[io] \S+ )-p (\w+)/,
      (_, name: string) => `-p ${PROTOCOL_NAMES[name] ?? name}`,
    );
  return {
    text,
    packets: Number(packets),
    target: /(?:^| )-[jg] (\S+)/.exec(withoutStrings(text))?.[1],
  };
}

export async function readFilterTable(
  tools: Tools,
  family: Family,
  tool: string = IPTABLES[family],
): Promise<FilterTable> {
  const chains = new Map<string, ChainRule[]>();
  for (const line of (await tools.run(tool, [...WAIT_FOR_LOCK, "-v", "-S"])).split("\n")) {
    const [, command, chain, rest] = /^-([PNA]) (\S+)(.*)/.exec(line) ?? [];
    if (command === "P" || command === "N") chains.set(chain, []);
    if (command === "A") chains.get(chain)?.push(readRule(rest));
  }
  return { family, tool, chains };
}

/** iptables has two variants. Packets pass the rules of both, but each lists only its own. */
export async function readOtherVariant(tools: Tools, family: Family): Promise<FilterTable> {
  const path = tools.find(IPTABLES[family]);
  const inUse =
    path && isRoot() ? /xtables-(legacy|nft)-multi$/.exec(realpathSync(path))?.[1] : undefined;
  // Listing the legacy table would create it, and from then on iptables would warn everyone of it.
  const hasLegacy = readText(`/proc/self/net/ip${family === 6 ? 6 : ""}_tables_names`).includes(
    "filter",
  );
  if (!inUse || (inUse === "nft" && !hasLegacy)) return emptyFilterTable(family);
  const other = `${IPTABLES[family]}-${inUse === "nft" ? "legacy" : "nft"}`;
  return readFilterTable(tools, family, other).catch(() => emptyFilterTable(family));
}

/** One transaction, which leaves every other rule alone. */
export async function changeFilterTable(
  tools: Tools,
  { tool }: FilterTable,
  commands: readonly string[],
): Promise<void> {
  // Chains are declared before anything refers to them, and deleted after nothing does.
  const stage = (command: string): number =>
    Number(command.startsWith("-X")) - Number(command[0] === ":");
  const script = [
    "*filter",
    ...commands.toSorted((a, b) => stage(a) - stage(b)),
    "COMMIT",
    "",
  ].join("\n");
  await tools.run(`${tool}-restore`, [...WAIT_FOR_LOCK, "--noflush"], { input: [script] });
}

/** Whether every packet that a built-in chain could accept passes the chain `goal` first. */
export function alwaysReaches({ chains }: FilterTable, builtIn: string, goal: string): boolean {
  function follow(chain: string): "reached" | "escaped" | "returned" {
    let mayHaveReturned = false;
    for (const { text, target } of chains.get(chain) ?? []) {
      if (!target || NEVER_ACCEPTING.test(target)) continue;
      const leavesChain = target === "RETURN" || /(^| )-g /.test(withoutStrings(text));
      const outcome = target === goal ? "reached" : outcomeOf(target);
      if (outcome === "escaped") return outcome;
      if (outcome === "reached" && !mayHaveReturned && text === `-j ${target}`) return outcome;
      mayHaveReturned ||= leavesChain;
    }
    return "returned";
  }
  function outcomeOf(target: string): ReturnType<typeof follow> {
    if (target === "RETURN") return "returned";
    return chains.has(target) ? follow(target) : "escaped";
  }
  return follow(builtIn) === "reached";
}
