/** Loads new sets, and in one transaction points the rules at them. */
import {
  type Engine,
  type Family,
  type Networks,
  NO_NETWORKS,
  rangeCount,
  totalRanges,
} from "../../cidr/engine.ts";
import { hostsAndNetworks } from "../../cidr/layout.ts";
import { countBlocks } from "../../cidr/sets.ts";
import type { Script } from "../../system/tools.ts";
import { byNetlinkOrTools, type Elements, writeElements } from "../elements.ts";
import { type FirewallContext, loadSecs, randomId } from "../firewall.ts";
import { runScript } from "./nft.ts";
import {
  chainDefinitions,
  DELETE_TABLE,
  elementList,
  elementsOf,
  SET_FORMS,
  setNames,
  setOpenings,
  TABLE,
} from "./script.ts";
import { newSummary, type SetSummary, summaryDefinition } from "./summary.ts";
import { tallyDefinitions } from "./tally.ts";

function summarise(engine: Engine, family: Family, list: Networks): SetSummary {
  let hostCount = 0;
  for (const { hosts } of hostsAndNetworks(engine, family, list[family]))
    hostCount += rangeCount(family, hosts);
  const elements = [hostCount, rangeCount(family, list[family]) - hostCount];
  return newSummary(family, countBlocks(engine, family, list[family]), elements);
}

/** Input that is cut short within the block is a syntax error, and nft applies nothing. */
function* tableBlock(preamble: string, ...parts: readonly Script[]): Script {
  yield `${preamble}table ${TABLE} {\n`;
  for (const part of parts) yield* part;
  yield "}\n";
}

/**
 * The sets are filled before any rule names them. So the filling can take transactions as small as
 * a container needs, and it does no harm that packets see an interval only a moment after its
 * commit. `clearing` removes the old rules. With a `tallyId`, the new ones count in that tally.
 */
export async function loadTable(
  context: FirewallContext,
  list: Networks,
  clearing: string,
  tallyId: number | undefined,
): Promise<void> {
  const { engine, settings, tools, signal } = context;
  const { families } = settings;
  const suffix = `_${randomId()}`;
  const summaries = families.map((family) => summarise(engine, family, list));
  const rules = [
    tallyId === undefined ? "" : tallyDefinitions(settings, tallyId),
    chainDefinitions(settings, suffix, tallyId !== undefined),
    ...summaries.map(summaryDefinition),
  ];

  function* sets(content: Networks): Script {
    for (const [at, family] of families.entries()) {
      const openings = setOpenings(settings, family, suffix, summaries[at].elements[0]);
      for (const [index, form] of SET_FORMS.entries()) {
        const { ranges } = elementsOf(engine, family, content[family], suffix, form);
        yield openings[index];
        yield* elementList(engine, family, ranges, form);
        yield "  }\n";
      }
    }
  }
  function* allElements(): Generator<Elements> {
    for (const family of families) {
      for (const { hosts } of hostsAndNetworks(engine, family, list[family]))
        yield { set: setNames(family, suffix)[0], family, form: "hosts", ranges: hosts };
      // They go together, since each transaction costs the kernel a pass over an interval set.
      yield elementsOf(engine, family, list[family], suffix, "intervals");
    }
  }
  const run = (script: Script): Promise<void> =>
    runScript(tools, script, { extraSecs: loadSecs(totalRanges(list)) });

  // Sets that were filled beforehand would go with the old table.
  if (clearing === DELETE_TABLE) return run(tableBlock(clearing, sets(list), rules));

  // nft 0.9.8 needs the sets declared again beside the rules. Had another tool removed the table
  // meanwhile, that would make them anew, empty. So the first transaction makes a counter and the
  // last deletes it, which fails if the table has been removed.
  const counter = `loading${suffix}`;
  const deleteCounter = `delete counter ${TABLE} ${counter}\n`;
  await byNetlinkOrTools(context, async (isByNetlink) => {
    try {
      await run(
        tableBlock("", [`  counter ${counter} {}\n`], sets(isByNetlink ? NO_NETWORKS : list)),
      );
      if (isByNetlink) await writeElements("nftables", allElements(), signal);
      await run(tableBlock(deleteCounter + clearing, sets(NO_NETWORKS), rules));
    } catch (error) {
      const names = families.flatMap((family) => setNames(family, suffix));
      const deletions = names.map((name) => `delete set ${TABLE} ${name}\n`);
      await runScript(tools, [deleteCounter, ...deletions], { isCleanup: true }).catch(() => {});
      throw error;
    }
  });
}
