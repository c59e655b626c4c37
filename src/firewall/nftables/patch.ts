/**
 * Changes live sets in place. Elements only come and go whole, and are never split or joined: nft
 * refuses a saved copy of the table whose intervals overlap the live ones of the same set. So the
 * live elements are the ranges that patches have added, and the rest of the list as it was loaded.
 */

import {
  type Engine,
  type Family,
  NO_NETWORKS,
  type Ranges,
  rangeCount,
} from "../../cidr/engine.ts";
import { type Network, networkAt, networksIn, packNetworks, sizeOf } from "../../cidr/network.ts";
import { countBlocks, difference, formatLines, union } from "../../cidr/sets.ts";
import { succeeds } from "../../system/tools.ts";
import { type Patch, patchRange, type SetChange } from "../change.ts";
import { type Elements, writeElements } from "../elements.ts";
import { type FirewallContext, loadSecs } from "../firewall.ts";
import { runScript } from "./nft.ts";
import { ELEMENT_STYLE, elementsOf, formatIntervals, SET_FORMS, TABLE } from "./script.ts";
import { newSummary, replacingSummary, type SetSummary, summaryDefinition } from "./summary.ts";

function addedBy(family: Family, patches: readonly Patch[]): Network[] {
  return patches.flatMap((patch) => (patch.isListed ? patchRange(family, patch) : []));
}

export function removesWholeElements(engine: Engine, change: SetChange): boolean {
  const { family, before, removed, earlierPatches } = change;
  if (removed.length === 0) return true;
  const added = addedBy(family, earlierPatches);
  const old = { ...NO_NETWORKS, [family]: before };
  const loaded = difference(engine, old, union(engine, [packNetworks(added)]))[family];
  const key = ({ first, last }: Network): string => `${first}-${last}`;
  const live = new Set([...added, ...networksIn(family, loaded)].map(key));
  return networksIn(family, removed).every((range) => live.has(key(range)));
}

function toCommand(engine: Engine, { set, family, form, ranges, isDeletion }: Elements): string {
  const items =
    form === "hosts"
      ? formatLines(engine, family, ranges, ELEMENT_STYLE)
      : [...formatIntervals(engine, family, ranges)];
  return `${isDeletion ? "delete" : "create"} element ${TABLE} ${set} {\n${items.join("")}}\n`;
}

/**
 * Writes the additions, the deletions and then the new summary, which it returns. That is one
 * transaction unless the socket's buffer is small, and then each has whole ranges.
 */
export async function writeChange(
  context: FirewallContext,
  { family, before, after, added, removed }: SetChange,
  suffix: string,
  summary: SetSummary,
): Promise<SetSummary> {
  const { engine, settings, tools, signal } = context;
  const split = (ranges: Ranges, isDeletion: boolean): Elements[] =>
    SET_FORMS.map((form) => ({ ...elementsOf(engine, family, ranges, suffix, form), isDeletion }));
  const [additions, deletions] = [split(added, false), split(removed, true)];
  const size = ({ ranges }: Elements): number => rangeCount(family, ranges);
  const next = newSummary(
    family,
    summary.entries + countBlocks(engine, family, after) - countBlocks(engine, family, before),
    summary.elements.map((count, set) => count + size(additions[set]) - size(deletions[set])),
  );
  const parts = [...additions, ...deletions].filter((part) => size(part) > 0);
  if (context.usesNetlink()) {
    await writeElements("nftables", parts, signal, replacingSummary(summary, next));
    return next;
  }
  const script = [
    ...parts.map((part) => toCommand(engine, part)),
    `delete counter ${TABLE} ${summary.name}\ntable ${TABLE} {\n${summaryDefinition(next)}}\n`,
  ];
  await runScript(tools, script, { extraSecs: loadSecs(settings.maxelem) });
  return next;
}

/** One live element of the set: a range that a patch has added, or else one that none touches. */
function sampleOf({ family, form, ranges }: Elements, added: Network[]): Network | undefined {
  const patched = added.find((range) => (sizeOf(range) === 1n) === (form === "hosts"));
  if (patched) return patched;
  for (let index = 0; index < rangeCount(family, ranges); index++) {
    const range = networkAt(family, ranges, index);
    if (!added.some(({ first, last }) => first <= range.last && range.first <= last)) return range;
  }
  return undefined;
}

/**
 * Notices an emptied set where only nft may ask, as through sudo. Listing or querying a full set
 * takes nft seconds, but a dry run of deleting one element from each takes a fraction of that.
 * `patchesOf` has the families whose sets should hold the list on record.
 */
export async function lacksASample(
  { engine, recorded, settings, tools }: FirewallContext,
  suffix: string,
  patchesOf: readonly (readonly [Family, readonly Patch[]])[],
): Promise<boolean> {
  const list = recorded.list();
  if (!list) return false;
  const script = patchesOf.flatMap(([family, patches]) =>
    SET_FORMS.flatMap((form) => {
      const all = elementsOf(engine, family, list[family], suffix, form);
      const sample = sampleOf(all, addedBy(family, patches));
      if (!sample) return [];
      return toCommand(engine, {
        ...all,
        ranges: packNetworks([sample])[family],
        isDeletion: true,
      });
    }),
  );
  if (script.length === 0) return false;
  const run = runScript(tools, script, { isDryRun: true, extraSecs: loadSecs(settings.maxelem) });
  return !(await succeeds(run, /No such file|does not exist|not found/));
}
