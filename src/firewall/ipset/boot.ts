import { FAMILIES, type Family } from "../../cidr/engine.ts";
import { type FirewallContext, isTallySet } from "../firewall.ts";
import { savedSetDefinitions, setsInSavedRules } from "../saved-rules.ts";
import { createLine, listSetNames } from "./sets.ts";
import { tallyCreateLine, wantedTallySets } from "./tally.ts";

/**
 * Creates, empty, each of kidobo's sets that saved rules may name: one that is missing keeps all
 * those rules from loading. A set that was saved too gets its saved definition. With any other,
 * `ipset restore` would fail on it at boot, and never reach the sets after it.
 */
export async function createSetsForSavedRules({ settings, tools }: FirewallContext): Promise<void> {
  const configured = settings.backend === "ipset" ? settings.families : [];
  const definition = (name: string, family: Family): [string, string] => [
    name,
    isTallySet(name) ? tallyCreateLine(name) : createLine(settings, name, family),
  ];
  const tallySets = configured.length > 0 ? wantedTallySets(settings) : [];
  const wanted = new Map([
    ...configured.map((family) => definition(settings.setNames[family], family)),
    ...tallySets.map((name): [string, string] => [name, tallyCreateLine(name)]),
    ...FAMILIES.flatMap((family) =>
      setsInSavedRules(family).map((name) => definition(name, family)),
    ),
  ]);
  if (wanted.size === 0) return;
  const saved = savedSetDefinitions();
  for (const name of await listSetNames(tools)) wanted.delete(name);
  const input = [...wanted].map(([name, line]) =>
    saved.has(name) ? `${saved.get(name)}\n` : line,
  );
  if (input.length > 0) await tools.run("ipset", ["restore"], { input });
}
