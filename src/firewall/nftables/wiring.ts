/** How the chains of the table `inet kidobo` differ from the configured ones. */

import { FAMILIES } from "../../cidr/engine.ts";
import { directionsOf, type FirewallSettings } from "../firewall.ts";
import type { LiveChain, LiveTable } from "./ruleset.ts";
import {
  chainHeader,
  commentOf,
  DELETE_TABLE,
  essentials,
  TABLE,
  tallyChain,
  wantedRules,
} from "./script.ts";
import { readSummaries } from "./summary.ts";
import { soundTallyId } from "./tally.ts";

export type RuleFilter = (rules: readonly string[]) => readonly string[];

/** A rule that is there twice, as after a saved copy was loaded, stops the same packets. */
export const distinctEssentials: RuleFilter = (rules) => [...new Set(essentials(rules))];

function isOwnChain(name: string, { header }: LiveChain): boolean {
  return header.replace("filter - ", "-") === chainHeader(name);
}

/** The chains of the tally that the rules may lead to. A tally that is not sound has none. */
function tallyChains(settings: FirewallSettings, table: LiveTable | undefined): string[] {
  const isSound = soundTallyId(settings, table) !== undefined;
  return isSound ? directionsOf(settings.hooks).map(tallyChain) : [];
}

/** Why the chains are not the configured rules for the sets of each suffix in turn. */
export function wiringProblem(
  settings: FirewallSettings,
  table: LiveTable | undefined,
  reduce: RuleFilter,
  suffixes: readonly string[],
): string | undefined {
  if (!table) return `the table ${TABLE} is missing`;
  if (table.foreignLines.length > 0) return `the table ${TABLE} holds "${table.foreignLines[0]}"`;
  const isTallying = tallyChains(settings, table).length > 0;
  for (const hook of settings.hooks) {
    const chain = table.chains.get(hook);
    if (!chain) return `the chain ${hook} is missing`;
    const wanted = suffixes.flatMap((suffix) =>
      wantedRules(settings, hook, suffix, isTallying).map(commentOf),
    );
    const [live, right] = [chain.rules, wanted].map(reduce);
    if (!isOwnChain(hook, chain) || !Bun.deepEquals(live, right))
      return `the rules in the chain ${hook} are not the configured ones`;
  }
  return undefined;
}

export function leftoverProblem(
  settings: FirewallSettings,
  table: LiveTable | undefined,
): string | undefined {
  const wantedChains = settings.hooks.length + tallyChains(settings, table).length;
  const isLeftOver = (table?.chains.size ?? 0) > wantedChains;
  return isLeftOver ? `the table ${TABLE} has a chain left over` : undefined;
}

/**
 * Removes the rules and summaries, but keeps the hooked chains. Were they made again, a packet
 * could meet the new chain just before the commit and the old one after it, and find both empty.
 */
export function clearScript(settings: FirewallSettings, table: LiveTable | undefined): string {
  if (!table) return "";
  if (table.foreignLines.length > 0) return DELETE_TABLE;
  const ofTally = tallyChains(settings, table);
  const isWanted = ([name, chain]: [string, LiveChain]): boolean =>
    ofTally.includes(name) ||
    (settings.hooks.some((hook) => hook === name) && isOwnChain(name, chain));
  return [
    `flush table ${TABLE}\n`,
    ...[...table.chains]
      .filter((chain) => !isWanted(chain))
      .map(([name]) => `delete chain ${TABLE} ${name}\n`),
    ...FAMILIES.flatMap((family) => readSummaries(table, family)).map(
      ({ name }) => `delete counter ${TABLE} ${name}\n`,
    ),
  ].join("");
}
