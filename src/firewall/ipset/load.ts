/** Replaces live sets by filling new ones and swapping them in. */
import type { Family, Networks, Ranges } from "../../cidr/engine.ts";
import { chooseLayout, countLaidOut, type Layout, layOut, MINIMAL } from "../../cidr/layout.ts";
import { countBlocks, countPrefixes } from "../../cidr/sets.ts";
import { allFinished } from "../../system/tools.ts";
import { byNetlinkOrTools, type Elements, writeElements } from "../elements.ts";
import { type FirewallContext, type KernelChanges, loadSecs, tempSetName } from "../firewall.ts";
import { refillDiverted } from "./divert.ts";
import { destroySets, rearrangeSets } from "./rearrange.ts";
import {
  createLine,
  type LiveSet,
  NETWORK_HASH,
  NO_RESOLVER_CHECKS,
  restoreLines,
  withoutZeroPrefix,
} from "./sets.ts";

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
  /** The line of `ipset restore` that creates the set, or empties it. */
  readonly preparation: string;
}

function planLoad({ engine, settings }: FirewallContext, family: Family, list: Ranges): Load {
  const [name, set] = [tempSetName(), withoutZeroPrefix(family, list)];
  if (settings.layout !== "fast" || settings.setType !== NETWORK_HASH) {
    const entries = countBlocks(engine, family, set);
    return { name, family, set, entries, preparation: createLine(settings, name, family, entries) };
  }
  const counts = countPrefixes(engine, family, set);
  const layout = chooseLayout(counts, FAST_SHARE * settings.maxelem);
  const entries = countLaidOut(counts, layout);
  const preparation = createLine(settings, name, family, entries, FAST_ENTRIES_PER_BUCKET);
  return { name, family, set, layout, entries, preparation };
}

async function fillByNetlink(context: FirewallContext, loads: readonly Load[]): Promise<void> {
  const { engine, tools, signal } = context;
  const input = loads.map(({ preparation }) => preparation);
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
  const { name, family, set, layout, entries, preparation } = load;
  function* script(): Generator<string | Uint8Array> {
    yield preparation;
    for (const ranges of layout ? layOut(engine, family, set, layout) : [set])
      yield* restoreLines(engine, { set: name, family, form: "blocks", ranges });
  }
  const options = { input: script(), env: NO_RESOLVER_CHECKS, extraSecs: loadSecs(entries) };
  return tools.run("ipset", ["restore"], options);
}

/** Makes the filled sets the live ones. `fill` is for one that cannot be swapped. */
function putInPlace(
  { settings, tools, log }: FirewallContext,
  loads: readonly Load[],
  sets: ReadonlyMap<string, LiveSet>,
  fill: (loads: readonly Load[]) => Promise<void>,
): Promise<void> {
  const liveName = ({ family }: Load): string => settings.setNames[family];
  const isSwap = (load: Load): boolean => sets.has(liveName(load));
  const moves = loads.map(
    (load) => `${isSwap(load) ? "swap" : "rename"} ${load.name} ${liveName(load)}\n`,
  );
  async function workAround(line: string): Promise<boolean> {
    const load = loads[moves.indexOf(line)];
    if (!load) return false;
    const live = liveName(load);
    const refill = (): Promise<void> =>
      fill([{ ...load, name: live, preparation: `flush ${live}\n` }]);
    if (!(await refillDiverted(tools, { ...load, live, standIn: load.name }, refill))) return false;
    log.warn(`another program keeps listing the set ${live}, so it was refilled and not swapped`);
    return true;
  }
  const destroys = loads.filter(isSwap).map(({ name }) => `destroy ${name}\n`);
  return rearrangeSets(tools, [...moves, ...destroys], { workAround });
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
    async function fill(some: readonly Load[]): Promise<void> {
      if (isByNetlink && settings.setType === NETWORK_HASH) await fillByNetlink(context, some);
      else await allFinished(some.map((load) => fillByTool(context, load)));
    }
    try {
      await fill(loads);
      await putInPlace(context, loads, sets, fill);
    } catch (error) {
      const names = loads.map(({ name }) => name);
      await destroySets(tools, names);
      throw error;
    }
  });
  return Object.fromEntries(loads.map(({ family, layout }) => [family, layout]));
}
