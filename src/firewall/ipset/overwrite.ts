/**
 * The way to load a set that cannot be swapped because someone keeps listing it. That may be the
 * pager of an operator who is locked out, and so cannot end it.
 */

import { succeeds, type Tools } from "../../system/tools.ts";
import { loadSecs } from "../firewall.ts";
import { NO_RESOLVER_CHECKS } from "./sets.ts";

/**
 * Gives the set `to` the entries of `from`. The additions come first, so that an address which both
 * hold stays blocked. Those that find no room come again after the deletions.
 */
export async function overwriteSet(
  tools: Tools,
  from: string,
  to: string,
  mostEntries: number,
): Promise<void> {
  const options = { env: NO_RESOLVER_CHECKS, extraSecs: loadSecs(mostEntries) };
  async function entriesOf(name: string): Promise<Set<string>> {
    const saved = await tools.run("ipset", ["save", name], options);
    return new Set(saved.matchAll(/^add \S+ (\S+)/gm).map(([, entry]) => entry));
  }
  function write(command: "add" | "del", entries: ReadonlySet<string>): Promise<string> {
    const lines = Array.from(entries, (entry) => `${command} ${to} ${entry}\n`).join("");
    // As a file, which kill -9 cannot cut short in the middle of an address.
    return tools.run("ipset", ["restore", "-exist"], { ...options, input: new Blob([lines]) });
  }
  const [wanted, present] = [await entriesOf(from), await entriesOf(to)];
  // An entry that is there already is added too, which starts its timeout afresh.
  const hadRoom = await succeeds(write("add", wanted), /is full/);
  await write("del", present.difference(wanted));
  if (!hadRoom) await write("add", wanted);
}
