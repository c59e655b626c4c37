/** What differs between two checkpoints. */

import { type Networks, totalRanges } from "../cidr/engine.ts";
import { difference } from "../cidr/sets.ts";
import type { Context } from "../config/context.ts";
import { decide } from "../policy/decide.ts";
import type { SourceName } from "../policy/source.ts";
import type { Checkpoint } from "./checkpoints.ts";
import { type Contents, entriesWithout } from "./contents.ts";
import { pairUp, policyOf } from "./snapshot.ts";
import { EMPTY_VERSION, readVersion } from "./versions.ts";

export interface SourceChange extends SourceName {
  readonly added: Networks;
  readonly removed: Networks;
}

export interface Comparison {
  readonly sources: readonly SourceChange[];
  readonly blocked: Networks;
  readonly freed: Networks;
}

export function compareCheckpoints(
  { engine, paths }: Context,
  from: Checkpoint,
  to: Checkpoint,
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
  return {
    sources,
    blocked: difference(engine, after, before),
    freed: difference(engine, before, after),
  };
}
