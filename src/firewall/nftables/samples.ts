/**
 * Notices an emptied set where only nft may ask, as through sudo. Listing or querying a full set
 * takes nft seconds, but a dry run of deleting one element from each takes a fraction of that.
 */

import { BITS, type Engine, type Family, type Networks, rangeCount } from "../../cidr/engine.ts";
import { type Network, networkAt, packNetworks, sizeOf } from "../../cidr/network.ts";
import { withinSizes } from "../../cidr/sets.ts";
import { toolMessage } from "../../system/tools.ts";
import { type Patch, rangeOf } from "../change.ts";
import { type FirewallContext, loadSecs } from "../firewall.ts";
import { runScript } from "./nft.ts";
import { toCommand } from "./patch.ts";
import { setNames } from "./script.ts";

/** One of the live elements, which are the listed patches and the ranges that no patch touches. */
function sampleOf(
  engine: Engine,
  family: Family,
  list: Networks,
  patches: readonly Patch[],
  isHost: boolean,
): Network | undefined {
  const added = patches.flatMap((patch) => (patch.isListed ? rangeOf(family, patch) : []));
  const patched = added.find((range) => (sizeOf(range) === 1n) === isHost);
  if (patched) return patched;
  const bits = BITS[family];
  const ranges = withinSizes(engine, list, family, isHost ? bits : 0, isHost ? bits : bits - 1);
  for (let index = 0; index < rangeCount(family, ranges); index++) {
    const range = networkAt(family, ranges, index);
    if (!added.some(({ first, last }) => first <= range.last && range.first <= last)) return range;
  }
  return undefined;
}

/** `patchesOf` has the families whose sets should hold the list on record. */
export async function lacksASample(
  { engine, recorded, settings, tools }: FirewallContext,
  suffix: string,
  patchesOf: ReadonlyMap<Family, readonly Patch[]>,
): Promise<boolean> {
  const list = patchesOf.size > 0 && recorded.list();
  if (!list) return false;
  const script = [...patchesOf].flatMap(([family, patches]) =>
    setNames(family, suffix).flatMap((set, index) => {
      const sample = sampleOf(engine, family, list, patches, index === 0);
      if (!sample) return [];
      const [form, ranges] = [index === 0 ? "hosts" : "intervals", packNetworks([sample])] as const;
      return toCommand(engine, { set, family, form, ranges: ranges[family], isDeletion: true });
    }),
  );
  if (script.length === 0) return false;
  try {
    await runScript(tools, script, { isDryRun: true, extraSecs: loadSecs(settings.maxelem) });
    return false;
  } catch (error) {
    if (/No such file|does not exist|not found/.test(toolMessage(error) ?? "")) return true;
    throw error;
  }
}
