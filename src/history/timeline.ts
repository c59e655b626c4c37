/** Follows one address through all the checkpoints. */

import { type Engine, rangeCount } from "../cidr/engine.ts";
import { contains, formatBlock, type Network, networkAt, packNetworks } from "../cidr/network.ts";
import type { Context } from "../config/context.ts";
import { type Details, parseLine, reasonOf } from "../lists/entry.ts";
import { isGroup } from "../lists/groups.ts";
import { decide, type Policy, sourcesOf } from "../policy/decide.ts";
import type { Source } from "../policy/source.ts";
import { type Hit, judge, type Verdict } from "../policy/verdict.ts";
import { areAdjacent, type CheckpointStamp, readCheckpoint, withRefusals } from "./checkpoints.ts";
import { blocksOf, indexNotes } from "./notes.ts";
import type { Pause } from "./pauses.ts";
import { policyOf } from "./snapshot.ts";
import { narrowReader } from "./versions.ts";
import { requireCheckpoints } from "./when.ts";

export type Listing = Hit & Details & Pick<Source, "role">;

/** A checkpoint at which something changed for the address, or at which the record (re)starts. */
export interface TimelineStep extends CheckpointStamp {
  readonly verdict: Verdict;
  readonly added: readonly Listing[];
  readonly removed: readonly Listing[];
  /** What came just before it is not on record. */
  readonly followsGap: boolean;
  /** The pauses between this step and the next. */
  readonly pauses: Pause[];
}

const overlap = (a: Network, b: Network): boolean => contains(a, b) || contains(b, a);

/**
 * The entries of every list with their details, under keys that change when any detail does. An
 * entry from the feed of a network or country gets the details of the ban that names it.
 */
function listingsIn(policy: Policy, { family }: Network): Map<string, Listing> {
  const groups = indexNotes(policy.blocklists.flatMap(({ notes }) => notes?.() ?? []));
  const listings = new Map<string, Listing>();
  for (const { label: source, role, entries, notes } of sourcesOf(policy)) {
    const own = indexNotes(notes?.() ?? []);
    for (let index = 0; index < rangeCount(family, entries[family]); index++) {
      const entry = networkAt(family, entries[family], index);
      for (const line of own.get(formatBlock(entry)) ?? groups.get(source) ?? [undefined]) {
        const { added, by, until, tag } = line ?? {};
        const details = { added, by, until, tag, reason: line && reasonOf(line) };
        const key = JSON.stringify([source, role, formatBlock(entry), details]);
        listings.set(key, { source, role, entry, ...details });
      }
    }
  }
  return listings;
}

function verdictOn(engine: Engine, policy: Policy, target: Network): Verdict {
  return judge(engine, policy, decide(engine, policy), packNetworks([target])).explain(0).verdict;
}

/** Returns the steps oldest first. */
export function timelineOf(
  context: Context,
  target: Network,
  pauses: readonly Pause[],
): TimelineStep[] {
  const { engine, paths } = context;
  const concerns = (note: string): boolean =>
    parseLine(note).some(
      (line) => isGroup(line.subject) || blocksOf(line).some((block) => overlap(block, target)),
    );
  const read = narrowReader(context, packNetworks([target]), concerns);
  const stamps = requireCheckpoints(paths);
  const steps: TimelineStep[] = [];
  let known = new Map<string, Listing>();
  for (const [index, stamp] of stamps.entries()) {
    const policy = policyOf(withRefusals(readCheckpoint(paths, stamp)), read);
    const listings = listingsIn(policy, target);
    const added = [...listings].flatMap(([key, listing]) => (known.has(key) ? [] : listing));
    const removed = [...known].flatMap(([key, listing]) => (listings.has(key) ? [] : listing));
    const verdict = verdictOn(engine, policy, target);
    const followsGap = index === 0 || !areAdjacent(stamps[index - 1], stamp);
    const hasChanged = added.length + removed.length > 0 || verdict !== steps.at(-1)?.verdict;
    if (followsGap || hasChanged)
      steps.push({ ...stamp, verdict, added, removed, followsGap, pauses: [] });
    steps.at(-1)?.pauses.push(...pauses.filter(({ checkpoint }) => checkpoint === stamp.id));
    known = listings;
  }
  return steps;
}
