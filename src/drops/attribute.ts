/** Finds the sources that listed the addresses of a tally. The kernel knows only their union. */

import { byFamily, type Engine, type Networks, totalRanges, WORDS } from "../cidr/engine.ts";
import { findMatches, firstSlot, hasMatch } from "../cidr/matches.ts";
import { NetworkList, parseAddress } from "../cidr/network.ts";
import { toEntries } from "../cidr/sets.ts";
import type { Context } from "../config/context.ts";
import { type DropTally, packetsOf } from "../firewall/tally.ts";
import {
  type CheckpointStamp,
  listCheckpoints,
  readCheckpoint,
  withRefusals,
} from "../history/checkpoints.ts";
import { policyOf } from "../history/snapshot.ts";
import { narrowReader } from "../history/versions.ts";
import { decide, type Policy } from "../policy/decide.ts";
import { readInputs } from "../sources/inputs.ts";
import { toPolicy } from "../sources/policy.ts";
import { describeError } from "../system/errors.ts";
import type { Batch } from "./rows.ts";

const MOST_CHECKPOINTS_TRIED = 100;

/**
 * The policies under which the tally may have counted, the likeliest first. That is the newest
 * checkpoint, unless the kernel has changed since. An older one knows an address that was dropped
 * in the moment before it was delisted.
 */
function candidates(context: Context, addresses: Networks, since: number): (() => Policy)[] {
  const read = narrowReader(context, addresses);
  const policyAt = (stamp: CheckpointStamp) => (): Policy =>
    policyOf(withRefusals(readCheckpoint(context.paths, stamp)), read);
  const stamps = listCheckpoints(context.paths).slice(-MOST_CHECKPOINTS_TRIED);
  const first = stamps.findLastIndex(({ time }) => time <= since);
  const past = stamps.slice(Math.max(first, 0)).reverse().map(policyAt);
  const today = (): Policy =>
    toPolicy(context, readInputs(context, undefined, { shape: "entries" }));
  return stamps.at(-1)?.endedAt === undefined ? [...past, today] : [today, ...past];
}

/** Fills in the sources of each address that this policy blocks, unless it has some already. */
function nameSources(
  engine: Engine,
  policy: Policy,
  addresses: Networks,
  named: (readonly string[] | undefined)[],
): void {
  const { effective, blocklists } = decide(engine, policy);
  const blocked = findMatches(engine, [effective], addresses);
  const guards = policy.guards.map(({ entries }) => entries);
  const guarded = findMatches(engine, guards, addresses);
  const lists = blocklists.map(({ entries }) => entries);
  const listed = findMatches(engine, lists, addresses);
  const shared = new Map<string, string[]>();
  for (let slot = 0; slot < named.length; slot++) {
    if (named[slot] || !hasMatch(blocked, slot)) continue;
    const all = listed.lists.subarray(listed.starts[slot], listed.starts[slot + 1]);
    // No feed can have stopped a guarded address.
    const holders = hasMatch(guarded, slot) ? all.filter((at) => !blocklists[at].isRemote) : all;
    named[slot] = shared.getOrInsertComputed(holders.join(), () =>
      [...new Set(Array.from(holders, (list) => blocklists[list].label))].sort(),
    );
  }
}

/** An address that no list explains, as after an edit of the kernel's set, has no source. */
function sourcesBySlot(
  context: Context,
  addresses: Networks,
  since: number,
): (readonly string[])[] {
  const named = new Array<readonly string[] | undefined>(totalRanges(addresses)).fill(undefined);
  for (const policy of candidates(context, addresses, since)) {
    if (!named.includes(undefined)) break;
    try {
      nameSources(context.engine, policy(), addresses, named);
    } catch (error) {
      // Other commands report a damaged checkpoint or a broken config.
      context.log.debug(describeError(error));
    }
  }
  const none: string[] = [];
  return named.map((sources) => sources ?? none);
}

export async function readBatch(context: Context, tally: DropTally): Promise<Batch> {
  const { engine } = context;
  const { entries: all, packets } = await tally.read();
  const list = new NetworkList();
  // A forged source such as ::ffff:192.0.2.1 reads as IPv4, and must not be put down to that host.
  const entries = all.filter((entry) => {
    const address = parseAddress(entry.address);
    if (address?.family === entry.family) list.add(address);
    return address?.family === entry.family;
  });
  const hosts = list.view();
  const sorted = toEntries(engine, hosts);
  const ranks = byFamily((family) => engine.rank(family, sorted[family], hosts[family]).slice());
  const sources = sourcesBySlot(context, sorted, tally.id);
  const next = { 4: 0, 6: 0 };
  const drops = entries.map((entry) => {
    const { family } = entry;
    const [index, width] = [next[family]++, WORDS[family]];
    return {
      ...entry,
      address: hosts[family].subarray(2 * width * index, 2 * width * index + width),
      sources: sources[firstSlot(sorted, family) + ranks[family][index]],
    };
  });
  return { drops, unrecorded: packets - packetsOf(entries) };
}
