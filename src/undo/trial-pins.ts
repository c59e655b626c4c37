/** What a trial would go back to, and the pins that would take it there. */

import { type Engine, FAMILIES, type Networks, NO_NETWORKS } from "../cidr/engine.ts";
import { difference, matchPairs, toMinimalBlocks, union } from "../cidr/sets.ts";
import type { Context } from "../config/context.ts";
import { newestCheckpoint } from "../history/checkpoints.ts";
import {
  type Contents,
  entriesTouching,
  entriesWithout,
  NOTHING,
  symmetricDifference,
  versionOf,
} from "../history/contents.ts";
import { unlessDamaged } from "../history/damage.ts";
import { contentsOf, pairUp, policyOf, toStored } from "../history/snapshot.ts";
import { storeVersion, wholeReader } from "../history/versions.ts";
import { pinnedContents } from "../pins/pinned.ts";
import { type Pin, unpinnedId } from "../pins/pins.ts";
import { decide, type Policy } from "../policy/decide.ts";
import type { Source } from "../policy/source.ts";
import { readListOf } from "../record/list.ts";
import { readAppliedList, readRecord, wasEverLoaded } from "../record/record.ts";
import { isPaused } from "../record/state.ts";
import { type Inputs, liveSources } from "../sources/inputs.ts";
import { toPolicy } from "../sources/policy.ts";
import { digestOf } from "../system/list-digest.ts";

const FORMER_LIST = { id: "former", role: "blocklist", label: "internal:before-try" } as const;

/** How things stood when a trial began. */
export interface TrialStart {
  readonly enforced: Policy;
  readonly checkpoint?: number;
  /** The lists and feeds on disk. Whatever the operator changes from here on is not undone. */
  readonly sources: readonly Source[];
  readonly pins: readonly Pin[];
}

/** Returns the newest checkpoint, if it can be read and gives the very list that is on record. */
function enforcedCheckpoint({
  engine,
  paths,
}: Context): Pick<TrialStart, "enforced" | "checkpoint"> | undefined {
  const [checkpoint, applied] = [newestCheckpoint(paths), readAppliedList({ engine, paths })];
  const enforced = checkpoint && unlessDamaged(() => policyOf(checkpoint, wholeReader(paths)));
  if (!checkpoint || !enforced) return undefined;
  if (applied && digestOf(applied) !== digestOf(decide(engine, enforced).effective))
    return undefined;
  return { enforced, checkpoint: checkpoint.id };
}

/**
 * Without a checkpoint, the applied list stands in for the sources that it was made from. The local
 * bans that it holds are told apart, so that they can still be lifted, and expire.
 */
function splitApplied(engine: Engine, applied: Networks, today: Policy): Source[] {
  const setOf = (sources: readonly Source[]): Networks =>
    union(
      engine,
      sources.map(({ entries }) => entries),
    );
  const local = today.blocklists.filter(({ isRemote }) => !isRemote);
  const pending = difference(
    engine,
    difference(engine, setOf(local), applied),
    setOf(today.safelists),
  );
  const enforced = local.map((source) => {
    const notApplied = entriesTouching(engine, source.entries, toMinimalBlocks(pending));
    return { ...source, entries: entriesWithout(source.entries, notApplied) };
  });
  const rest = toMinimalBlocks(difference(engine, applied, setOf(enforced)));
  return [...enforced, { ...FORMER_LIST, entries: rest }];
}

/** The caller holds the apply lock. */
export function noteTrialStart(context: Context, inputs: Inputs): TrialStart {
  const { engine, log, paths } = context;
  const sources = liveSources(engine, inputs);
  // The details of a list are read on demand. They are read now, before the file can change.
  for (const source of sources) source.notes?.();
  const wasLoaded = wasEverLoaded(paths) && !isPaused(paths);
  const found = wasLoaded ? enforcedCheckpoint(context) : undefined;
  if (found) return { ...found, sources, pins: inputs.pins.inForce };

  const today = toPolicy(context, inputs);
  const list = wasLoaded ? readListOf(context, readRecord(paths).applied) : undefined;
  if (list)
    log.warn("no checkpoint has the list in force, so an undo would pin that list as a whole");
  else log.info("no earlier list is on record, so after an undo nothing would be blocked");
  const blocklists = list ? splitApplied(engine, list, today) : [];
  return {
    enforced: { ...today, blocklists, safelists: [], guards: [] },
    sources,
    pins: inputs.pins.inForce,
  };
}

/**
 * Returns the safelists and guards. In a policy, a pinned one stands beside today's version of
 * itself. Here the two are joined into one source, so that it can be pinned again.
 */
function protectionsOf({ safelists, guards }: Policy): Source[] {
  const groups = Map.groupBy([...safelists, ...guards], ({ id }) => unpinnedId(id));
  return Array.from(groups, ([id, [first, pinned]]) => {
    if (!pinned) return { ...first, id };
    const extra = entriesWithout(pinned.entries, first.entries);
    const { entries } = symmetricDifference(
      { ...NOTHING, entries: first.entries },
      { ...NOTHING, entries: extra },
    );
    const notes = [...new Set([first, pinned].flatMap((one) => contentsOf(one).notes))].sort();
    return { ...first, id, entries, notes: () => notes };
  });
}

/**
 * Returns the pins that would undo a trial. Every blocklist that the trial changes gets one. A
 * safelist or guard gets one only if it has lost an entry that the old blocklists hold, since that
 * cuts a connection just as a ban does.
 */
export function undoPins(
  { engine, paths }: Context,
  { enforced: old, checkpoint, sources: atStart, pins: pinsAtStart }: TrialStart,
  { inputs, policy: today }: { inputs: Inputs; policy: Policy },
  madeAt: number,
): Pin[] {
  const live = liveSources(engine, inputs);
  const versions = new Map<string, Contents>();
  function remember(source: Source): string {
    const contents = contentsOf(source);
    versions.set(versionOf(contents), contents);
    return versionOf(contents);
  }
  const read = (name: string): Contents => versions.get(name) ?? NOTHING;
  const find = (sources: readonly Source[], id: string): Source | undefined =>
    sources.find((source) => source.id === id);
  function pinOf(then: Source, id = then.id): Pin {
    const start = find(atStart, id);
    const base = start && !start.isRemote ? remember(start) : undefined;
    const stored = toStored({ ...then, id }, remember(then));
    return { ...stored, base, checkpoint, madeBy: "try", madeAt, isRevival: !start };
  }
  const contentsUnder = (pin: Pin): Networks =>
    pinnedContents(engine, pin, live, read, Date.now()).entries;

  const startingBlocklists = atStart.filter(({ role }) => role === "blocklist");
  const blocklists = pairUp(startingBlocklists, old.blocklists).flatMap(([start, found]) => {
    const then = start ? (found ?? { ...start, entries: NO_NETWORKS, notes: undefined }) : found;
    const pin = pinOf(then, start?.id);
    const now = find(today.blocklists, pin.id)?.entries ?? NO_NETWORKS;
    return digestOf(contentsUnder(pin)) === digestOf(now) ? [] : pin;
  });

  // `exposed` is what the old blocklists would newly block under today's safelists and guards.
  const unprotected = { ...today, blocklists: old.blocklists };
  const [wider, enforced] = [unprotected, old].map((policy) => decide(engine, policy).effective);
  const exposed = difference(engine, wider, enforced);
  const protections = pairUp(protectionsOf(old), protectionsOf(today)).flatMap(([then, now]) => {
    if (!then) return [];
    const pin = pinOf(then, now?.id);
    const lost = entriesWithout(contentsUnder(pin), now?.entries ?? NO_NETWORKS);
    const isNeeded = FAMILIES.some(
      (family) => matchPairs(engine, family, lost[family], exposed[family]).length > 0,
    );
    return isNeeded ? pin : [];
  });

  // A rollback or a resume may have come while the trial was fetching. The undo leaves the sources
  // that it pinned or freed alone.
  const pinnedAt = (pins: readonly Pin[], id: string): number | undefined =>
    pins.find((pin) => pin.id === id)?.madeAt;
  const pins = [...blocklists, ...protections].filter(
    ({ id }) => pinnedAt(pinsAtStart, id) === pinnedAt(inputs.pins.inForce, id),
  );
  for (const { version, base = version } of pins)
    for (const name of new Set([version, base])) storeVersion(paths, read(name));
  return pins;
}
