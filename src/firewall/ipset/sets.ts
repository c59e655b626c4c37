import type { Engine, Family, Networks, Ranges } from "../../cidr/engine.ts";
import { networkAt, packNetworks, sizeOf } from "../../cidr/network.ts";
import { countBlocks, formatChunks } from "../../cidr/sets.ts";
import { KidoboError } from "../../system/errors.ts";
import { type RunOptions, type Tools, toolMessage } from "../../system/tools.ts";
import type { Elements } from "../elements.ts";
import type { FirewallSettings } from "../firewall.ts";

/** Without this setting, ipset checks /etc/resolv.conf once for every line of its input. */
export const NO_RESOLVER_CHECKS = { RES_OPTIONS: "no-reload" };

/** What an entry means in any other type, such as `hash:ip`, is left to the tool. */
export const NETWORK_HASH = "hash:net";

export interface LiveSet {
  readonly type: string;
  readonly family: Family;
  readonly entries: number | undefined;
  readonly maxelem: number;
  /** How many rules and other sets name it. */
  readonly references: number;
  /** The hash seed: random for each created set, and it travels with a swap. From Linux 5.11. */
  readonly identity: string | undefined;
}

function readHeaders(listing: string): [string, LiveSet][] {
  return listing
    .split(/^Name: /m)
    .slice(1)
    .map((section) => {
      const entries = /^Number of entries: (\d+)/m.exec(section)?.[1];
      const set: LiveSet = {
        type: /^Type: (\S+)/m.exec(section)?.[1] ?? "",
        family: section.includes("family inet6") ? 6 : 4,
        entries: entries === undefined ? undefined : Number(entries),
        maxelem: Number(/maxelem (\d+)/.exec(section)?.[1] ?? 0),
        references: Number(/^References: (\d+)/m.exec(section)?.[1] ?? 0),
        identity: /initval (\S+)/.exec(section)?.[1],
      };
      return [section.slice(0, section.indexOf("\n")), set];
    });
}

/** Reads headers only, which takes milliseconds however full the sets are. */
export async function listHeaders(
  tools: Tools,
  names: readonly string[],
  options?: RunOptions,
): Promise<[string, LiveSet][]> {
  return readHeaders(await tools.run("ipset", ["list", "-t", ...names], options));
}

export async function listSets(tools: Tools): Promise<Map<string, LiveSet>> {
  try {
    return new Map(await listHeaders(tools, []));
  } catch (error) {
    if (!toolMessage(error)) throw error;
  }
  // One set that a newer ipset has made ends the whole listing, and so does one that vanishes
  // midway.
  const sets: [string, LiveSet][] = [];
  for (const name of await listSetNames(tools))
    sets.push(...(await listHeaders(tools, [name]).catch(() => [])));
  return new Map(sets);
}

export async function listSetNames(tools: Tools): Promise<string[]> {
  return (await tools.run("ipset", ["list", "-n"])).split("\n").filter(Boolean);
}

/** `hash:net` refuses `/0`, so the whole address space goes in as its two halves. */
export function withoutZeroPrefix(family: Family, set: Ranges): Ranges {
  if (set.length === 0) return set;
  const range = networkAt(family, set, 0);
  if (sizeOf(range) !== 1n << (family === 4 ? 32n : 128n)) return set;
  const middle = sizeOf(range) / 2n;
  return packNetworks([
    { ...range, last: middle - 1n },
    { ...range, first: middle },
  ])[family];
}

/** The prefix counts of `withoutZeroPrefix`, from those of the set itself. */
export function countsWithoutZeroPrefix([whole, halves, ...rest]: readonly number[]): number[] {
  return [0, halves + 2 * whole, ...rest];
}

/** The `ipset restore` line that creates a set for this many entries. */
export function createLine(
  settings: FirewallSettings,
  name: string,
  family: Family,
  entries = 0,
  entriesPerBucket = 2,
): string {
  // A hash that starts large enough is not rebuilt again and again as it fills.
  const buckets = 2 ** Math.ceil(Math.log2(entries / entriesPerBucket));
  const hashsize = Math.max(settings.hashsize, buckets);
  const timeout = settings.timeoutSecs > 0 ? ` timeout ${settings.timeoutSecs}` : "";
  const type = `${settings.setType} family ${family === 4 ? "inet" : "inet6"}`;
  return `create ${name} ${type} hashsize ${hashsize} maxelem ${settings.maxelem}${timeout}\n`;
}

/** The `ipset restore` lines that add or delete the ranges, each as its fewest blocks. */
export function restoreLines(engine: Engine, elements: Elements): Iterable<Uint8Array> {
  const { set, family, ranges, isDeletion } = elements;
  const before = `${isDeletion ? "del" : "add"} ${set} `;
  return formatChunks(engine, family, ranges, { before, after: "\n" });
}

/** The `ipset restore` lines that create a set and fill it with the fewest blocks. */
export function* fillScript(
  engine: Engine,
  settings: FirewallSettings,
  name: string,
  family: Family,
  effective: Networks,
): Generator<string | Uint8Array> {
  const ranges = withoutZeroPrefix(family, effective[family]);
  yield createLine(settings, name, family, countBlocks(engine, family, ranges));
  yield* restoreLines(engine, { set: name, family, form: "blocks", ranges });
}

export function checkSetTypes(
  settings: FirewallSettings,
  sets: ReadonlyMap<string, LiveSet>,
): void {
  const { families, setNames, setType } = settings;
  for (const family of families) {
    const set = sets.get(setNames[family]);
    if (!set || (set.type === setType && set.family === family)) continue;
    const found = `${set.type} for IPv${set.family}, not ${setType} for IPv${family}`;
    throw new KidoboError(`the set ${setNames[family]} exists as ${found}`, {
      hint: "A set cannot change its type. Choose another ipset.set_name, and kidobo moves to it.",
    });
  }
}
