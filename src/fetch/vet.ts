/** Judges whether a list that was read without an error can be believed. */

import {
  type Engine,
  FAMILIES,
  type Family,
  type Networks,
  NO_NETWORKS,
  totalRanges,
} from "../cidr/engine.ts";
import { countAddresses, splitByWidth, union } from "../cidr/sets.ts";
import type { Feed } from "../feeds/feed.ts";
import type { Surprise } from "../feeds/health.ts";
import { MOST_QUOTED } from "../formats/error-page.ts";
import type { Reading } from "../formats/read.ts";
import { findOverreach } from "../policy/guards.ts";
import { KidoboError } from "../system/errors.ts";
import { grouped, roughly } from "../system/text.ts";

/** A list with fewer entries is never a surprise, since short lists swing widely all the time. */
const LEAST_STEADY_ENTRIES = 100;
const GROWTH_FACTOR = 10n;
/**
 * Growth is a surprise only beyond this many addresses: a /16 of IPv4, or a provider's IPv6 /32.
 */
const LEAST_GROWTH: Record<Family, bigint> = { 4: 2n ** 16n, 6: 2n ** 96n };

/** A country keeps its widest networks too, since `country.only` would block them otherwise. */
function appliedEntries(engine: Engine, { role, reader }: Feed, entries: Networks): Networks {
  return role === "only" ? entries : splitByWidth(engine, entries, reader.minPrefix).narrow;
}

/** Throws if the list must not replace the cached one, which has `oldCount` entries. */
export function vet(engine: Engine, feed: Feed, reading: Reading, oldCount: number): void {
  if (reading.refusal) throw new KidoboError(reading.refusal);
  // A few addresses amid many other lines is how an error page looks, in any language.
  const count = totalRanges(reading.entries);
  if (oldCount >= 10 && count > 0 && count <= MOST_QUOTED && reading.skippedLines > count)
    throw new KidoboError(`it had ${oldCount} entries, and is now mostly lines that are none`);
  const isSafelist = feed.role !== "blocklist";
  const usable = appliedEntries(engine, feed, reading.entries);
  if (totalRanges(usable) === 0 && count > 0) {
    throw new KidoboError(
      "every entry is wider than remote.min_prefix_v4 or remote.min_prefix_v6 allows",
    );
  }
  if (totalRanges(usable) === 0 && isSafelist && (feed.on404 === "error" || oldCount > 0))
    throw new KidoboError(
      [`the ${feed.role === "only" ? "list" : "safelist"} is empty`, ...reading.remarks].join(": "),
    );
  const overreach = findOverreach(engine, usable, feed.reader.minPrefix, isSafelist);
  if (overreach) throw new KidoboError(overreach);
}

function findGrowth(engine: Engine, old: Networks, fresh: Networks, family: Family): string[] {
  const isGrowth = (before: bigint, after: bigint): boolean =>
    after >= GROWTH_FACTOR * before && after - before > LEAST_GROWTH[family];
  const distinct = (list: Networks): bigint => {
    const set = union(engine, [{ ...NO_NETWORKS, [family]: list[family] }]);
    return countAddresses(engine, family, set[family]);
  };
  // The plain sum is an upper bound, and spares most lists a collapse.
  const most = countAddresses(engine, family, fresh[family]);
  if (!isGrowth(0n, most)) return [];
  const before = distinct(old);
  if (!isGrowth(before, most)) return [];
  const after = distinct(fresh);
  if (!isGrowth(before, after)) return [];
  return [`it grew from ${roughly(before)} to ${roughly(after)} IPv${family} addresses`];
}

/** Finds a sudden growth or shrinking. Entries that are too wide to be applied do not count. */
export function findSurprise(
  engine: Engine,
  feed: Feed,
  old: Networks,
  fresh: Networks,
): Surprise | undefined {
  const [before, after] = [old, fresh].map((list) => appliedEntries(engine, feed, list));
  const [had, has] = [before, after].map(totalRanges);
  if (had < LEAST_STEADY_ENTRIES) return undefined;
  const [growth] = FAMILIES.flatMap((family) => findGrowth(engine, before, after, family));
  if (growth) return { kind: "grew", reason: growth };
  if (2 * has >= had) return undefined;
  const shrinking = `it shrank from ${grouped(had)} entries to ${grouped(has)}`;
  return {
    kind: "shrank",
    reason: has > 0 ? shrinking : `it is now empty, and had ${grouped(had)} entries`,
  };
}
