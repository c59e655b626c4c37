import type { Tools } from "../../system/tools.ts";
import { listRuleset } from "./nft.ts";

export interface LiveChain {
  /** Such as `type filter hook input priority -10; policy accept;`. Empty without a hook. */
  readonly header: string;
  /** Each rule's comment, or its text where it has none. */
  readonly rules: readonly string[];
}

export interface LiveTable {
  /** Anything that kidobo never makes, such as a flag or a map. */
  readonly foreignLines: string[];
  /** The definition of each set, without its elements. */
  readonly sets: Map<string, string>;
  readonly counters: Map<string, { readonly packets: number; readonly comment?: string }>;
  readonly chains: Map<string, LiveChain>;
}

function parseTable(listing: string): LiveTable {
  const table: LiveTable = {
    foreignLines: [],
    sets: new Map(),
    counters: new Map(),
    chains: new Map(),
  };
  const rest = listing.replace(
    /^\t(set|counter|chain) (\S+) \{\n([\s\S]*?)^\t\}/gm,
    (_, kind, name, body: string) => {
      const lines = body.split("\n").flatMap((line) => line.trim() || []);
      if (kind === "set") table.sets.set(name, body);
      else if (kind === "counter")
        table.counters.set(name, {
          packets: Number(/packets (\d+)/.exec(body)?.[1]),
          comment: /comment "(.*)"/.exec(body)?.[1],
        });
      else {
        const header = lines[0]?.startsWith("type ") ? (lines.shift() ?? "") : "";
        table.chains.set(name, {
          header,
          rules: lines.map((line) => /comment "(.*)"$/.exec(line)?.[1] ?? line),
        });
      }
      return "";
    },
  );
  table.foreignLines.push(...rest.split("\n").flatMap((line) => line.trim() || []));
  return table;
}

export async function readRuleset(
  tools: Tools,
): Promise<{ table?: LiveTable; seesDocker: boolean }> {
  const ruleset = await listRuleset(tools);
  const listing = /^table inet kidobo \{.*\n([\s\S]*?)^\}/m.exec(ruleset)?.[1];
  return {
    table: listing === undefined ? undefined : parseTable(listing),
    seesDocker: /^\tchain DOCKER|^table ip6? docker-bridges /m.test(ruleset),
  };
}
