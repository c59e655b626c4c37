/** One source in the history: when it last changed, and what that change alone did. */

import type { Context } from "../config/context.ts";
import type { Paths } from "../config/paths.ts";
import { defaultConfig } from "../config/schema.ts";
import { listFeeds } from "../feeds/configured.ts";
import type { SourceName } from "../policy/source.ts";
import { digestOf } from "../system/list-digest.ts";
import { type Comparison, compareCheckpoints } from "./changes.ts";
import { areAdjacent, type Checkpoint, listCheckpoints, readCheckpoint } from "./checkpoints.ts";
import { unlessDamaged } from "./damage.ts";
import { pairUp, type StoredSource } from "./snapshot.ts";
import { sourcesCalled, unknownSource, urlsCalled } from "./source-names.ts";
import { EMPTY_VERSION, readVersion } from "./versions.ts";

export interface Span {
  /** It is undefined for the time before the very first checkpoint, when every list was empty. */
  readonly from?: Checkpoint;
  readonly to: Checkpoint;
}

export interface SourceSpan extends Span {
  /** One name may stand for several lists, as a country's does for its IPv4 and its IPv6. */
  readonly source: readonly SourceName[];
  /** The id of a checkpoint after which the history has a gap that the search has passed. */
  readonly gapAfter?: number;
}

interface SourceComparison extends Comparison {
  /** It is set if only one of the two ends has the source. */
  readonly presence?: "added" | "removed";
}

/**
 * Looks in the `likely` checkpoints, and then in all from the newest back. It needs no config, so
 * it also finds a feed that has been removed.
 */
export function findSource(
  paths: Paths,
  name: string,
  likely: readonly Checkpoint[],
): SourceName[] {
  const definitions = urlsCalled(name).flatMap((url) =>
    (["blocklist", "safelist"] as const).map((role) => ({ kind: "url" as const, role, url })),
  );
  const feeds = listFeeds(defaultConfig(), paths, definitions);
  function* candidates(): Generator<Checkpoint | undefined> {
    yield* likely;
    for (const stamp of listCheckpoints(paths).reverse())
      yield unlessDamaged(() => readCheckpoint(paths, stamp));
  }
  const labels = new Set<string>();
  for (const checkpoint of candidates()) {
    const sources = checkpoint?.sources ?? [];
    const found = sourcesCalled(feeds, sources, name);
    if (found.length > 0) return found;
    for (const { label } of sources) labels.add(label);
  }
  throw unknownSource(name, "a source in the history", labels);
}

/** A feed keeps its id when it is renamed, and its label when it gets a new URL. */
function partOf(checkpoint: Checkpoint | undefined, source: readonly SourceName[]): StoredSource[] {
  return (checkpoint?.sources ?? []).filter((one) =>
    source.some(
      ({ id, label, role }) => one.id === id || (one.label === label && one.role === role),
    ),
  );
}

/** A version also covers the details of bans, so a ban that is prolonged gives a new one. */
function haveSameEntries(paths: Paths, a: StoredSource, b: StoredSource): boolean {
  const digest = ({ version }: StoredSource): string =>
    digestOf(readVersion(paths, version).contents.entries);
  return a.version === b.version || digest(a) === digest(b);
}

/**
 * Finds the two checkpoints between which the source last came, went or had its entries changed.
 * If that is not on record, the span is the whole history.
 */
export function findLastChange(
  paths: Paths,
  named: readonly SourceName[],
  newest: Checkpoint,
): SourceSpan {
  let [source, to] = [named, newest];
  let gapAfter = newest.endedAt === undefined ? undefined : newest.id;
  for (const stamp of listCheckpoints(paths).reverse()) {
    if (stamp.id >= newest.id) continue;
    const from = readCheckpoint(paths, stamp);
    const earlier = partOf(from, source);
    const hasChanged = pairUp(partOf(to, source), earlier).some(
      ([one, old]) => !one || !old || !haveSameEntries(paths, one, old),
    );
    if (hasChanged) return { from, to, source, gapAfter };
    if (!areAdjacent(from, to)) gapAfter ??= from.id;
    // The search goes on under the id and the label that the source had then.
    if (earlier.length > 0) source = earlier;
    to = from;
  }
  const cameFirst =
    to.id === 1 && partOf(to, source).some(({ version }) => version !== EMPTY_VERSION);
  if (cameFirst) return { to, source, gapAfter };
  return { from: to, to: newest, source: [...named, ...source], gapAfter };
}

/**
 * Every other source and setting is taken as it was at `to`, so that their changes are not put down
 * to this one.
 */
export function compareSource(
  context: Context,
  { from, to, source }: SourceSpan,
): SourceComparison {
  const [before, after] = [from, to].map((end) => partOf(end, source));
  // A checkpoint without a feed has no guards, but they did bind the feed that has just gone.
  const hasFeeds = to.sources.some(({ role, isRemote }) => role === "blocklist" && isRemote);
  const guards = hasFeeds ? [] : (from?.sources ?? []).filter(({ role }) => role === "guard");
  const others = [...to.sources, ...guards].filter(
    (one) => !before.includes(one) && !after.includes(one),
  );
  const [start, end] = [before, after].map((own) => ({ ...to, sources: [...others, ...own] }));
  const comparison = compareCheckpoints(context, start, end);
  if ((before.length === 0) === (after.length === 0)) return comparison;
  return { ...comparison, presence: before.length === 0 ? "added" : "removed" };
}
