/**
 * Changes live sets in place. Elements only come and go whole, and are never split or joined: nft
 * refuses a saved copy of the table whose intervals overlap the live ones of the same set.
 */

import { BITS, type Engine, NO_NETWORKS, rangeCount } from "../../cidr/engine.ts";
import { type Network, networksIn, packNetworks } from "../../cidr/network.ts";
import { countBlocks, difference, formatLines, union, withinSizes } from "../../cidr/sets.ts";
import { type Change, rangeOf } from "../change.ts";
import { type FirewallContext, loadSecs } from "../firewall.ts";
import { type Elements, writeElements } from "../netlink.ts";
import { runScript } from "./nft.ts";
import { formatIntervals, setNames, TABLE } from "./script.ts";
import { newTally, type Tally, tallyDefinition } from "./tally.ts";

/** The live elements are the listed patches, and the ranges of the list without those. */
export function removesWholeElements(engine: Engine, change: Change): boolean {
  const { family, before, removed, earlierPatches } = change;
  if (removed.length === 0) return true;
  const patched = earlierPatches.flatMap((patch) => (patch.isListed ? rangeOf(family, patch) : []));
  const old = { ...NO_NETWORKS, [family]: before };
  const loaded = difference(engine, old, union(engine, [packNetworks(patched)]))[family];
  const key = ({ first, last }: Network): string => `${first}-${last}`;
  const live = new Set([...patched, ...networksIn(family, loaded)].map(key));
  return networksIn(family, removed).every((range) => live.has(key(range)));
}

export function toCommand(
  engine: Engine,
  { set, family, form, ranges, isDeletion }: Elements,
): string {
  const items =
    form === "hosts"
      ? formatLines(engine, family, ranges, { before: "", after: ",\n", bareHosts: true })
      : [...formatIntervals(engine, family, ranges)];
  return `${isDeletion ? "delete" : "create"} element ${TABLE} ${set} {\n${items.join("")}}\n`;
}

/** The elements in one transaction, additions first. Returns the new tally. */
export async function writeChange(
  context: FirewallContext,
  change: Change,
  suffix: string,
  tally: Tally,
): Promise<Tally> {
  const { engine, settings, tools, signal } = context;
  const { family, before, after } = change;
  const bits = BITS[family];
  const [hosts, networks] = setNames(family, suffix);
  const [additions, deletions] = [change.added, change.removed].map((ranges, index): Elements[] => {
    const list = { ...NO_NETWORKS, [family]: ranges };
    const part = { family, isDeletion: index === 1 };
    return [
      { ...part, set: hosts, form: "hosts", ranges: withinSizes(engine, list, family, bits, bits) },
      {
        ...part,
        set: networks,
        form: "intervals",
        ranges: withinSizes(engine, list, family, 0, bits - 1),
      },
    ];
  });
  const size = ({ ranges }: Elements): number => rangeCount(family, ranges);
  const next = newTally(
    family,
    tally.entries + countBlocks(engine, family, after) - countBlocks(engine, family, before),
    tally.elements.map((count, set) => count + size(additions[set]) - size(deletions[set])),
  );
  const parts = [...additions, ...deletions].filter((part) => size(part) > 0);
  const usesNetlink = context.usesNetlink();
  if (usesNetlink) await writeElements("nftables", parts, signal);
  const script = [
    ...(usesNetlink ? [] : parts.map((part) => toCommand(engine, part))),
    `delete counter ${TABLE} ${tally.name}\ntable ${TABLE} {\n${tallyDefinition(next)}}\n`,
  ];
  await runScript(tools, script, { extraSecs: loadSecs(settings.maxelem) });
  return next;
}
