import type { Networks } from "../cidr/engine.ts";

/** What a list is for. The operator's allowlist is a safelist. */
export type Role = "blocklist" | "safelist";

/** One list of addresses at one moment, from a feed, a file, a guard or the history. */
export interface Source {
  /** It is unique, unlike the label. A feed's id is made from a hash, so it holds no secret. */
  readonly id: string;
  readonly role: Role | "guard";
  /** It holds no secret, and so is safe to show. */
  readonly label: string;
  /** The list's own entries. A local list may be collapsed to a set, unless it is for a lookup. */
  readonly entries: Networks;
  /** It is written by someone else, and so is subject to the guards. */
  readonly isRemote?: boolean;
  /** It is all that lies outside remote lists, and so is meant to be wider than any feed may be. */
  readonly isComplement?: boolean;
  /** Why its entries count for nothing, though they can be looked up. */
  readonly ignoredBecause?: string;
  /** It is an earlier version of the list. */
  readonly isPinned?: boolean;
  /** It is a feed's list that the feed's cache does not hold. */
  readonly isUncached?: boolean;
  /** The lines that say who made an entry, when and why. They are read on demand. */
  notes?(): readonly string[];
}

export type SourceName = Pick<Source, "id" | "role" | "label">;

/**
 * URLs that differ only in a secret look alike once they are redacted. Each such label gets the
 * start of its feed's hash, as in `https://example.org/list (3fa9c2)`.
 */
export function withOwnLabels<One extends Record<keyof SourceName, string>>(
  all: readonly One[],
): One[] {
  const suffixOf = ({ id }: One): string => id.slice(id.lastIndexOf("/") + 1).slice(0, 6);
  const hasNamesake = (one: One): boolean =>
    all.some(
      (other) =>
        other.label === one.label && other.role === one.role && suffixOf(other) !== suffixOf(one),
    );
  return all.map((one) =>
    one.label.includes("://") && hasNamesake(one)
      ? { ...one, label: `${one.label} (${suffixOf(one)})` }
      : one,
  );
}
