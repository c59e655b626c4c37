/** A policy as it is stored: its settings, and the name of a version for each source. */

import type { MinPrefix } from "../cidr/engine.ts";
import { type Policy, sourcesOf } from "../policy/decide.ts";
import type { Source, SourceName } from "../policy/source.ts";
import { type Contents, versionOf } from "./contents.ts";
import type { VersionReader } from "./versions.ts";

/** A source as a checkpoint or a pin stores it: with the name of a version for its contents. */
export interface StoredSource extends Omit<Source, "entries" | "notes"> {
  readonly version: string;
  /** How many entries changed since the checkpoint before, if that one could be read. */
  readonly added?: number;
  readonly removed?: number;
  /** Why the policy refused the whole list. See `withRefusals`. */
  readonly refusedBecause?: string;
}

export interface Snapshot {
  readonly sources: readonly StoredSource[];
  readonly minPrefix: MinPrefix;
  readonly ipv6: boolean;
}

export function contentsOf({ entries, notes }: Source): Contents {
  return { entries, notes: notes?.() ?? [] };
}

export function toStored(source: Omit<StoredSource, "version">, version: string): StoredSource {
  const { id, role, label, isRemote, isComplement, ignoredBecause, isPinned, isUncached } = source;
  return { id, role, label, isRemote, isComplement, ignoredBecause, isPinned, isUncached, version };
}

export function withContents(source: StoredSource, { entries, notes }: Contents): Source {
  const { version: _, ...rest } = toStored(source, source.version);
  return { ...rest, entries, notes: () => notes };
}

/** Its sources are in the order of `sourcesOf`. */
export function snapshotOf(policy: Policy): Snapshot {
  const sources = sourcesOf(policy).map((one) => toStored(one, versionOf(contentsOf(one))));
  return { sources, minPrefix: policy.minPrefix, ipv6: policy.ipv6 };
}

export function policyOf(snapshot: Snapshot, read: VersionReader): Policy {
  const { sources, minPrefix, ipv6 } = snapshot;
  const [blocklists, safelists, guards] = ["blocklist", "safelist", "guard"].map((wanted) =>
    sources
      .filter(({ role }) => role === wanted)
      .map((one) => withContents(one, read(one.version))),
  );
  return { blocklists, safelists, guards, minPrefix, ipv6 };
}

/**
 * Pairs the sources of two times by their ids. A feed whose URL has changed, as with a new API key,
 * is paired by its label. A source that only one side has is paired with undefined.
 */
export function pairUp<A extends SourceName, B extends SourceName>(
  these: readonly A[],
  those: readonly B[],
): ([A, B | undefined] | [undefined, B])[] {
  const unpaired = new Set(those.filter(({ id }) => !these.some((one) => one.id === id)));
  const pairs = these.map((one): [A, B | undefined] => {
    const other =
      those.find(({ id }) => id === one.id) ??
      unpaired.values().find(({ label, role }) => label === one.label && role === one.role);
    if (other) unpaired.delete(other);
    return [one, other];
  });
  return [...pairs, ...Array.from(unpaired, (other): [undefined, B] => [undefined, other])];
}
