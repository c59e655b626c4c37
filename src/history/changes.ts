/** What differs between two effective lists, or between two checkpoints. */

import {
  byFamily,
  type Engine,
  FAMILIES,
  type Family,
  type Networks,
  totalRanges,
} from "../cidr/engine.ts";
import { countAddresses, difference } from "../cidr/sets.ts";
import type { Context } from "../config/context.ts";
import { describeAddresses } from "../policy/contribution.ts";
import { decide } from "../policy/decide.ts";
import type { SourceName } from "../policy/source.ts";
import { type Contents, entriesWithout } from "./contents.ts";
import { pairUp, policyOf, type Snapshot } from "./snapshot.ts";
import { EMPTY_VERSION, readVersion } from "./versions.ts";

export interface ListChange {
  readonly blocked: Networks;
  readonly freed: Networks;
}

/**
 * How many addresses a change blocks and frees. The counts are decimal text, since those of IPv6
 * outgrow a JSON number.
 */
export type Effect = Readonly<Record<keyof ListChange, Readonly<Record<Family, string>>>>;

export interface SourceChange extends SourceName {
  readonly added: Networks;
  readonly removed: Networks;
}

export interface Comparison extends ListChange {
  readonly sources: readonly SourceChange[];
}

export function changeBetween(engine: Engine, before: Networks, after: Networks): ListChange {
  return { blocked: difference(engine, after, before), freed: difference(engine, before, after) };
}

export function effectOf(engine: Engine, { blocked, freed }: ListChange): Effect {
  const count = (set: Networks): Record<Family, string> =>
    byFamily((family) => String(countAddresses(engine, family, set[family])));
  return { blocked: count(blocked), freed: count(freed) };
}

export function hasEffect({ blocked, freed }: Effect): boolean {
  return FAMILIES.some((family) => blocked[family] !== "0" || freed[family] !== "0");
}

export function describeEffect({ blocked, freed }: Effect): string {
  return `newly blocks ${describeAddresses(blocked)}, frees ${describeAddresses(freed)}`;
}

export function compareCheckpoints(
  { engine, paths }: Context,
  from: Snapshot,
  to: Snapshot,
): Comparison {
  const versions = new Map<string, Contents>();
  const read = (name = EMPTY_VERSION): Contents =>
    versions.getOrInsertComputed(name, () => readVersion(paths, name).contents);
  const sources = pairUp(to.sources, from.sources).flatMap(([source, old]) => {
    const [before, after] = [read(old?.version).entries, read(source?.version).entries];
    const [added, removed] = [entriesWithout(after, before), entriesWithout(before, after)];
    const { id, role, label } = source ? source : old;
    return totalRanges(added) + totalRanges(removed) > 0 ? { id, role, label, added, removed } : [];
  });
  const [before, after] = [from, to].map((one) => decide(engine, policyOf(one, read)).effective);
  return { sources, ...changeBetween(engine, before, after) };
}
