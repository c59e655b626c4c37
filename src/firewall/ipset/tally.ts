/**
 * The tally of drops, as ipsets. Saved rules name them, so their names never change: a tally is
 * closed by swapping its sets with empty ones, whose names end in `-old`.
 *
 * `kidobo-drops-in4` and its like have an entry for each address, protocol and port. A packet that
 * finds no room there, or a fragment without a port, is counted in `kidobo-drops-rest4`, whose two
 * entries cover every address. Their comment is the tally's id, so the id travels with every swap
 * and every saved copy.
 */

import { FAMILIES, type Family } from "../../cidr/engine.ts";
import { hasPorts, protocolNumber } from "../../system/protocols.ts";
import type { Tools } from "../../system/tools.ts";
import { directionsOf, type FirewallSettings } from "../firewall.ts";
import {
  DIRECTIONS,
  type Direction,
  type DropTally,
  MOST_TALLY_ENTRIES,
  newTallyId,
  packetsOf,
  type TallyCounts,
  type TallyEntry,
} from "../tally.ts";
import { rearrangeSets } from "./rearrange.ts";
import type { LiveSet } from "./sets.ts";

type LiveSets = Map<string, LiveSet>;

const CLOSED = "-old";
const HALVES = { 4: ["0.0.0.0/1", "128.0.0.0/1"], 6: ["::/1", "8000::/1"] };

const setName = (part: Direction | "rest", family: Family): string =>
  `kidobo-drops-${part}${family}`;

const isRest = (name: string): boolean => name.includes("-rest");
const familyOf = (name: string): Family => (name.includes("6") ? 6 : 4);

/** The sets with the id come first. */
function setNames(families: readonly Family[], directions: readonly Direction[]): string[] {
  return ["rest" as const, ...directions].flatMap((part) =>
    families.map((family) => setName(part, family)),
  );
}

const LIVE_SETS = setNames(FAMILIES, DIRECTIONS);

export function wantedTallySets(settings: FirewallSettings): string[] {
  return settings.recordsDrops ? setNames(settings.families, directionsOf(settings.hooks)) : [];
}

/** A packet cannot make a hash grow, so it starts with a bucket for every two entries. */
export function tallyCreateLine(name: string): string {
  const family = `family ${familyOf(name) === 4 ? "inet" : "inet6"}`;
  const size = `hashsize ${MOST_TALLY_ENTRIES / 2} maxelem ${MOST_TALLY_ENTRIES}`;
  return isRest(name)
    ? `create ${name} hash:net ${family} hashsize 64 counters comment\n`
    : `create ${name} hash:ip,port ${family} ${size} counters\n`;
}

function idLines(name: string, id: number): string[] {
  const halves = isRest(name) ? HALVES[familyOf(name)] : [];
  return halves.map((half) => `add ${name} ${half} comment "${id}" -exist\n`);
}

/** The lines of `ipset restore` that make whatever the live tally lacks. */
export function missingTallyLines(settings: FirewallSettings, sets: LiveSets): string[] {
  return wantedTallySets(settings).flatMap((name) => [
    ...(sets.has(name) ? [] : [tallyCreateLine(name)]),
    ...((sets.has(name) ? sets.get(name)?.entries : 0) === 0 ? idLines(name, newTallyId()) : []),
  ]);
}

/**
 * The rules that count a packet, as `iptables -S` prints them. A match counts by itself, and so
 * does adding an entry. The third rule only asks whether there was room for the entry.
 */
export function countingRules(family: Family, direction: Direction, verdict: string): string[] {
  const key = `${setName(direction, family)} ${direction === "out" ? "dst" : "src"},dst`;
  return [
    `-m set --match-set ${key} ${verdict}`,
    `-j SET --add-set ${key}`,
    `-m set --match-set ${key} ! --update-counters ${verdict}`,
    `-m set --match-set ${setName("rest", family)} src`,
    verdict,
  ];
}

function save(tools: Tools, names: readonly string[]): Promise<string> {
  const lines = names.map((name) => `save ${name}\n`);
  return tools.run("ipset", ["restore"], { input: new Blob(lines) });
}

/** Reads lines such as `add kidobo-drops-in4 192.0.2.7,tcp:22 packets 3 bytes 180`. */
function readEntries(saved: string): TallyEntry[] {
  const lines = saved.matchAll(/^add (\S+-(in|out)\d)\S* ([^,]+),([^:]+):(\S+) packets (\d+)/gm);
  return Array.from(lines, ([, set, direction, address, protocolName, port, packets]) => {
    const protocol = protocolNumber(protocolName);
    return {
      family: familyOf(set),
      direction: direction as Direction,
      address,
      protocol,
      // For ICMP, ipset has the type and code in the place of a port.
      port: hasPorts(protocol) ? Number(port) : 0,
      packets: Number(packets),
    };
  });
}

function restPackets(saved: string): number {
  const counts = saved.match(/(?<=^add \S+-rest\S+ \S+ packets )\d+/gm) ?? [];
  return counts.map(Number).reduce((sum, count) => sum + count, 0);
}

function tallyIn(
  tools: Tools,
  sets: LiveSets,
  names: readonly string[],
  { id, isEmpty }: Pick<DropTally, "id" | "isEmpty">,
): DropTally {
  const isLive = !names[0].endsWith(CLOSED);
  const tally: DropTally = {
    id,
    isLive,
    isEmpty,
    async read(): Promise<TallyCounts> {
      const saved = await save(tools, names);
      const entries = readEntries(saved);
      return { entries, packets: packetsOf(entries) + restPackets(saved) };
    },
    // The id is swapped first and destroyed last, so no counts are ever under the wrong one.
    async close() {
      if (!isLive) return tally;
      const [closed, nextId] = [names.map((name) => name + CLOSED), newTallyId(id)];
      await rearrangeSets(tools, [
        ...closed.flatMap((name) => [tallyCreateLine(name), ...idLines(name, nextId)]),
        ...names.map((name) => `swap ${name} ${name}${CLOSED}\n`),
      ]);
      for (const [name, set] of [...sets]) if (names.includes(name)) sets.set(name + CLOSED, set);
      return tallyIn(tools, sets, closed, tally);
    },
    async discard() {
      const lines = names.toReversed().map((name) => `destroy ${name}\n`);
      await rearrangeSets(tools, lines);
      for (const name of names) sets.delete(name);
    },
  };
  return tally;
}

/**
 * A closed tally comes first, since the live one needs its names in order to close. `sets` is kept
 * up to date as they are closed and discarded.
 */
export async function findSetTallies(tools: Tools, sets: LiveSets): Promise<DropTally[]> {
  const tallies: DropTally[] = [];
  for (const suffix of [CLOSED, ""]) {
    const names = LIVE_SETS.map((name) => name + suffix).filter((name) => sets.has(name));
    if (names.length === 0) continue;
    const rest = await save(tools, names.filter(isRest));
    const id = Number(/comment "(\d+)"/.exec(rest)?.[1] ?? newTallyId());
    const hasEntries = names.some((name) => !isRest(name) && sets.get(name)?.entries !== 0);
    const isEmpty = !hasEntries && restPackets(rest) === 0;
    tallies.push(tallyIn(tools, sets, names, { id, isEmpty }));
  }
  return tallies;
}
