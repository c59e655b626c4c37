/**
 * The way around a set that cannot be swapped because someone keeps listing it. That may be the
 * pager of an operator who is locked out, and so cannot end it.
 */

import type { Family } from "../../cidr/engine.ts";
import type { Tools } from "../../system/tools.ts";
import { changeFilterTable, readFilterTable } from "./iptables.ts";
import { listSets } from "./sets.ts";
import { rulesNaming } from "./wiring.ts";

interface Diversion {
  readonly family: Family;
  readonly live: string;
  /** A filled set with the new list, which has this many entries. */
  readonly standIn: string;
  readonly entries: number;
}

/**
 * Points kidobo's rules at the stand-in for as long as `refill` works on the live set. If that fails
 * or is killed, the stand-in goes on blocking. Returns false, and does nothing, if the live set is
 * too small for the list, or a rule of someone else's would see it empty.
 */
export async function refillDiverted(
  tools: Tools,
  { family, live, standIn, entries }: Diversion,
  refill: () => Promise<void>,
): Promise<boolean> {
  const table = await readFilterTable(tools, family);
  const set = (await listSets(tools)).get(live);
  const rules = rulesNaming(table, live);
  if (!set || set.maxelem < entries || set.references > rules.length) return false;
  function pointAt(name: string): Promise<void> {
    const commands = rules.map(
      ({ chain, number, text }) =>
        `-R ${chain} ${number} ${text.replace(`--match-set ${live} `, `--match-set ${name} `)}`,
    );
    return changeFilterTable(tools, table, commands);
  }
  await pointAt(standIn);
  await refill();
  await pointAt(live);
  return true;
}
