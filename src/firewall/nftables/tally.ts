/**
 * The tally of drops, in the table `inet kidobo`. The counter `drops_ID` counts every packet, and
 * sets such as `drops_in4_ID` count by address, protocol and port for as long as they have room. A
 * tally is closed by pointing the chains `drops_in` and `drops_out` at those of another id.
 */

import { FAMILIES, type Family } from "../../cidr/engine.ts";
import { PROTOCOLS_WITH_PORTS } from "../../system/protocols.ts";
import { allFinished } from "../../system/tools.ts";
import { directionsOf, type FirewallContext, type FirewallSettings } from "../firewall.ts";
import {
  DIRECTIONS,
  type Direction,
  type DropTally,
  MOST_TALLY_ENTRIES,
  newTallyId,
  packetsOf,
  type TallyEntry,
} from "../tally.ts";
import { listSet, runScript } from "./nft.ts";
import type { LiveTable } from "./ruleset.ts";
import { chainDefinition, commentOf, TABLE, tallyChain } from "./script.ts";

const counterOf = (id: number): string => `drops_${id}`;

const setOf = (id: number, direction: Direction, family: Family): string =>
  `drops_${direction}${family}_${id}`;

export const isTallyObject = (name: string): boolean => /^drops_(\w+_)?\d+$/.test(name);

/** A full set only keeps `update` from matching, so the verdict has a rule of its own. */
function tallyRules(settings: FirewallSettings, direction: Direction, id: number): string[] {
  const withPorts = `{ ${PROTOCOLS_WITH_PORTS.join(", ")} }`;
  const updates = settings.families.flatMap((family) => {
    const address = `${family === 4 ? "ip" : "ip6"} ${direction === "out" ? "daddr" : "saddr"}`;
    const update = `update @${setOf(id, direction, family)} { ${address} . meta l4proto . th dport`;
    // Older versions of nft take no constant in a key, so the port 0 is written as `& 0`.
    return [
      `meta l4proto ${withPorts} ${update} }`,
      `meta l4proto != ${withPorts} ${update} & 0 }`,
    ];
  });
  // kidobo's own answer to a rejected packet is no attempt to reach its sender.
  const answers = ["icmp type 3 icmp code 3 drop", "icmpv6 type 1 icmpv6 code 4 drop"];
  return [
    ...(direction === "out" && settings.action === "REJECT" ? answers : []),
    `counter name ${counterOf(id)}`,
    ...updates,
    settings.action.toLowerCase(),
  ];
}

/**
 * For a `table` block. The counters of the elements are declared with the set and not in the rule:
 * otherwise nft 0.9.8 crashes on a saved copy.
 */
export function tallyDefinitions(
  settings: FirewallSettings,
  id: number,
  directions = directionsOf(settings.hooks),
): string {
  const sets = directions.flatMap((direction) =>
    settings.families.map(
      (family) =>
        `  set ${setOf(id, direction, family)} {\n` +
        `    type ipv${family}_addr . inet_proto . inet_service; ` +
        `flags dynamic; size ${MOST_TALLY_ENTRIES}; counter;\n  }\n`,
    ),
  );
  const chains = directions.map((direction) =>
    chainDefinition(tallyChain(direction), "", tallyRules(settings, direction, id)),
  );
  return [`  counter ${counterOf(id)} {}\n`, ...sets, ...chains].join("");
}

function rulesIn(table: LiveTable | undefined, direction: Direction): readonly string[] {
  return table?.chains.get(tallyChain(direction))?.rules ?? [];
}

/** The ids that the rules name. Only the first counts: a saved copy adds its rules after a drop. */
function namedIds(table: LiveTable | undefined): number[] {
  const rules = DIRECTIONS.flatMap((direction) => rulesIn(table, direction));
  return rules.flatMap((rule) => /^counter name drops_(\d+)$/.exec(rule)?.[1] ?? []).map(Number);
}

/** Whether a rule hands its packets to a tally, whatever the config now says. */
export function leadsToTally(table: LiveTable | undefined): boolean {
  const rules = [...(table?.chains.values() ?? [])].flatMap((chain) => chain.rules);
  const jumps = DIRECTIONS.map((direction) => ` goto ${tallyChain(direction)}`);
  return rules.some((rule) => jumps.some((jump) => rule.endsWith(jump)));
}

/** The id of the live tally, if the config asks for one and its chains are as they should be. */
export function soundTallyId(
  settings: FirewallSettings,
  table: LiveTable | undefined,
): number | undefined {
  const [id] = namedIds(table);
  const isSound = (direction: Direction): boolean =>
    tallyRules(settings, direction, id).every(
      (rule, at) => commentOf(rule) === rulesIn(table, direction)[at],
    );
  return settings.recordsDrops && directionsOf(settings.hooks).every(isSound) ? id : undefined;
}

/** In one transaction, makes the chains count in the tally of this id, or else in the live one. */
export function startTally(
  { settings, tools }: FirewallContext,
  table: LiveTable | undefined,
  id = namedIds(table)[0] ?? newTallyId(),
): Promise<void> {
  // A chain that the config no longer asks for is in use until the other rules have changed too.
  const present = DIRECTIONS.filter((direction) => table?.chains.has(tallyChain(direction)));
  const directions = [...new Set([...present, ...directionsOf(settings.hooks)])];
  return runScript(tools, [
    ...present.map((direction) => `flush chain ${TABLE} ${tallyChain(direction)}\n`),
    `table ${TABLE} {\n${tallyDefinitions(settings, id, directions)}}\n`,
  ]);
}

/** Reads elements such as `192.0.2.7 . 6 . 22 counter packets 3 bytes 180`. */
function readElements(listing: string, direction: Direction, family: Family): TallyEntry[] {
  const elements = listing.matchAll(/ (\S+) \. (\d+) \. (\d+) counter packets (\d+)/g);
  return Array.from(elements, ([, address, protocol, port, packets]) => ({
    ...{ family, direction, address },
    ...{ protocol: Number(protocol), port: Number(port), packets: Number(packets) },
  }));
}

/** `reread` lists the table again, and the back end keeps that listing as its own. */
export function findTableTallies(
  context: FirewallContext,
  listed: LiveTable | undefined,
  reread: () => Promise<LiveTable | undefined>,
): DropTally[] {
  const { tools } = context;
  const [liveId, ...alsoNamed] = namedIds(listed);
  let table = listed;

  function tallyOf(id: number, isLive: boolean): DropTally {
    const counted = table?.counters.get(counterOf(id))?.packets ?? 0;
    const sets = DIRECTIONS.flatMap((direction) =>
      FAMILIES.map((family) => ({ direction, family, name: setOf(id, direction, family) })),
    ).filter(({ name }) => table?.sets.has(name));
    const tally: DropTally = {
      id,
      isLive,
      isEmpty: counted === 0,
      async read() {
        const parts = sets.map(async ({ name, direction, family }) =>
          readElements(await listSet(tools, name), direction, family),
        );
        const entries = (await allFinished(parts)).flat();
        // A live tally has counted on since its counter was listed.
        return { entries, packets: Math.max(counted, packetsOf(entries)) };
      },
      async close() {
        if (!isLive) return tally;
        await startTally(context, table, newTallyId(id));
        table = await reread();
        return tallyOf(id, false);
      },
      async discard() {
        const deletions = sets.map(({ name }) => `delete set ${TABLE} ${name}\n`);
        await runScript(tools, [...deletions, `delete counter ${TABLE} ${counterOf(id)}\n`]);
        for (const { name } of sets) table?.sets.delete(name);
        table?.counters.delete(counterOf(id));
      },
    };
    return tally;
  }

  const ids = [...(table?.counters.keys() ?? [])]
    .filter(isTallyObject)
    .map((name) => Number(name.replace("drops_", "")));
  // The tally of a saved copy cannot be removed before the copy's rules are.
  const closed = ids.filter((id) => id !== liveId && !alsoNamed.includes(id));
  const live = ids.filter((id) => id === liveId);
  return [...closed, ...live].map((id) => tallyOf(id, id === liveId));
}
