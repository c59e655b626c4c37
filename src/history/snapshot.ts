/** A policy as it is stored: its settings, and for each source the name of a version. */

import type { MinPrefix } from "../cidr/engine.ts";
import type { Policy } from "../policy/decide.ts";
import type { Source } from "../policy/source.ts";
import { type Contents, versionOf } from "./contents.ts";
import type { VersionReader } from "./versions.ts";

export const ROLES = ["blocklist", "safelist", "guard"] as const;

export type SourceRole = (typeof ROLES)[number];

export interface Identity {
  /** Labels may be shared, but this is not. For a feed it is a hash, so it holds no secret. */
  readonly id: string;
  readonly role: SourceRole;
  readonly label: string;
}

/** A source that can be told from its namesakes, and so be followed through time. */
export interface TrackedSource extends Source, Identity {
  readonly isPinned?: boolean;
  /** A feed's list that its cache does not hold. */
  readonly isUncached?: boolean;
  /** Read on demand, since only a checkpoint and an explanation need them. */
  notes?(): readonly string[];
}

export interface TrackedPolicy extends Policy {
  readonly blocklists: readonly TrackedSource[];
  readonly safelists: readonly TrackedSource[];
  readonly guards: readonly TrackedSource[];
}

export interface StoredSource extends Omit<TrackedSource, "entries" | "notes"> {
  readonly version: string;
}

export interface Snapshot {
  readonly sources: readonly StoredSource[];
  readonly minPrefix: MinPrefix;
  readonly ipv6: boolean;
}

export function sourcesOf({ blocklists, safelists, guards }: TrackedPolicy): TrackedSource[] {
  return [...blocklists, ...safelists, ...guards];
}

export function contentsOf({ entries, notes }: TrackedSource): Contents {
  return { entries, notes: notes?.() ?? [] };
}

export function toStored(source: Omit<StoredSource, "version">, version: string): StoredSource {
  const { id, role, label, isRemote, ignoredBecause, isPinned, isUncached } = source;
  return { id, role, label, isRemote, ignoredBecause, isPinned, isUncached, version };
}

export function toTracked(source: StoredSource, { entries, notes }: Contents): TrackedSource {
  const { version: _, ...rest } = toStored(source, source.version);
  return { ...rest, entries, notes: () => notes };
}

/** Its sources are in the order of `sourcesOf`. */
export function snapshotOf(policy: TrackedPolicy): Snapshot {
  const sources = sourcesOf(policy).map((one) => toStored(one, versionOf(contentsOf(one))));
  return { sources, minPrefix: policy.minPrefix, ipv6: policy.ipv6 };
}

export function policyOf(snapshot: Snapshot, read: VersionReader): TrackedPolicy {
  const { sources, minPrefix, ipv6 } = snapshot;
  const [blocklists, safelists, guards] = ROLES.map((wanted) =>
    sources.filter(({ role }) => role === wanted).map((one) => toTracked(one, read(one.version))),
  );
  return { blocklists, safelists, guards, minPrefix, ipv6 };
}

/**
 * Pairs the sources of two moments. A feed whose URL has changed, as with a new key, is known by
 * its label. One that is on a single side is paired with undefined.
 */
export function pairUp<A extends Identity, B extends Identity>(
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
