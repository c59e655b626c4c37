/** Replaces live sets by filling new ones and swapping them in. */
import type { Family, Networks, Ranges } from "../../cidr/engine.ts";
import { chooseLayout, countLaidOut, type Layout, layOut, MINIMAL } from "../../cidr/layout.ts";
import { countBlocks, countPrefixes } from "../../cidr/sets.ts";
import { allFinished } from "../../system/tools.ts";
import { byNetlinkOrTools, type Elements, writeElements } from "../elements.ts";
import { type FirewallContext, type KernelChanges, loadSecs, tempSetName } from "../firewall.ts";
import { overwriteSet } from "./overwrite.ts";
import { destroySets, rearrangeSets, StillListed } from "./rearrange.ts";
import {
  createLine,
  type LiveSet,
  NO_RESOLVER_CHECKS,
  restoreLines,
  withoutZeroPrefix,
} from "./sets.ts";

/** What an entry means in any other type, such as `hash:ip`, is left to the tool. */
export const NETWORK_HASH = "hash:net";

/** The share of `maxelem` that a fast layout may fill. The rest is for changes in place. */
const FAST_SHARE = 0.99;

/** A probe that finds its bucket empty is spared a second trip to memory. */
const FAST_ENTRIES_PER_BUCKET = 0.5;

interface Load {
  readonly name: string;
  readonly family: Family;
  readonly set: Ranges;
  readonly layout?: Layout;
  readonly entries: number;
  /** The line of `ipset restore` that creates the set. */
  readonly creation: string;
}

function planLoad({ engine, settings }: FirewallContext, family: Family, list: Ranges): Load {
  const [name, set] = [tempSetName(), withoutZeroPrefix(family, list)];
  if (settings.layout !== "fast" || settings.setType !== NETWORK_HASH) {
    const entries = countBlocks(engine, family, set);
    return { name, family, set, entries, creation: createLine(settings, name, family, entries) };
  }
  const counts = countPrefixes(engine, family, set);
  const layout = chooseLayout(counts, FAST_SHARE * settings.maxelem);
  const entries = countLaidOut(counts, layout);
  const creation = createLine(settings, name, family, entries, FAST_ENTRIES_PER_BUCKET);
  return { name, family, set, layout, entries, creation };
}

async function fillByNetlink(context: FirewallContext, loads: readonly Load[]): Promise<void> {
  const { engine, tools, signal } = context;
  const input = loads.map(({ creation }) => creation);
  await tools.run("ipset", ["restore"], { input: [input.join("")] });
  function* elements(): Generator<Elements> {
    for (const { name, family, set, layout = MINIMAL } of loads) {
      for (const ranges of layOut(engine, family, set, layout))
        yield { set: name, family, form: "blocks", ranges };
    }
  }
  await writeElements("ipset", elements(), signal);
}

function fillByTool({ engine, tools }: FirewallContext, load: Load): Promise<string> {
  const { name, family, set, layout, entries, creation } = load;
  function* script(): Generator<string | Uint8Array> {
    yield creation;
    for (const ranges of layout ? layOut(engine, family, set, layout) : [set])
      yield* restoreLines(engine, { set: name, family, form: "blocks", ranges });
  }
  const options = { input: script(), env: NO_RESOLVER_CHECKS, extraSecs: loadSecs(entries) };
  return tools.run("ipset", ["restore"], options);
}

/** Makes the filled sets the live ones. */
async function putInPlace(
  { settings, tools, log }: FirewallContext,
  loads: readonly Load[],
  sets: ReadonlyMap<string, LiveSet>,
): Promise<void> {
  const moves = loads.map(({ name, family }) => {
    const live = settings.setNames[family];
    const isSwap = sets.has(live);
    return { name, live, isSwap, line: `${isSwap ? "swap" : "rename"} ${name} ${live}\n` };
  });
  const destroys = moves.flatMap(({ name, isSwap }) => (isSwap ? `destroy ${name}\n` : []));
  try {
    await rearrangeSets(tools, [...moves.map(({ line }) => line), ...destroys]);
  } catch (error) {
    if (!(error instanceof StillListed)) throw error;
    const left = moves.filter(({ line }) => error.linesLeft.includes(line));
    if (left.some(({ isSwap }) => !isSwap)) throw error;
    for (const { name, live } of left) await overwriteSet(tools, name, live, settings.maxelem);
    if (left.length > 0)
      log.warn("another program keeps listing a set, so it was changed in place and not swapped");
    // The next load removes one that cannot go now.
    await destroySets(
      tools,
      loads.map(({ name }) => name),
    );
  }
}

/** Loads every family in full before it swaps any, so that a failed load changes nothing. */
export async function replaceSets(
  context: FirewallContext,
  list: Networks,
  families: readonly Family[],
  sets: ReadonlyMap<string, LiveSet>,
): Promise<KernelChanges["layouts"]> {
  const { settings, tools } = context;
  const ipv6First = families.toSorted((a, b) => b - a);
  const loads = ipv6First.map((family) => planLoad(context, family, list[family]));
  await byNetlinkOrTools(context, async (isByNetlink) => {
    try {
      if (isByNetlink && settings.setType === NETWORK_HASH) await fillByNetlink(context, loads);
      else await allFinished(loads.map((load) => fillByTool(context, load)));
      await putInPlace(context, loads, sets);
    } catch (error) {
      const names = loads.map(({ name }) => name);
      await destroySets(tools, names);
      throw error;
    }
  });
  return Object.fromEntries(loads.map(({ family, layout }) => [family, layout]));
}
