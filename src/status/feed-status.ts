/** How each feed is doing, in the shape of `--format json`. */

import { type Family, totalRanges } from "../cidr/engine.ts";
import type { Context } from "../config/context.ts";
import type { FeedRole } from "../feeds/feed.ts";
import { nextTry } from "../feeds/schedule.ts";
import { ageSecs, type FeedState, hasLapsed } from "../feeds/state.ts";
import { soleContribution } from "../policy/contribution.ts";
import { countryOnlyId } from "../sources/country-only.ts";
import { readInputs } from "../sources/inputs.ts";
import { decideOn } from "../sources/policy.ts";
import { formatDuration, formatTime, optionalTime } from "../system/time.ts";
import { dropsBySource } from "./drop-status.ts";

/** A feed is stale when it has gone unconfirmed this long past its own interval. */
const STALE_AFTER_SECS = 86_400;

const NO_DROPS = { packets: 0, onlyPackets: 0 };

export interface FeedStatus {
  readonly source: string;
  readonly role: FeedRole;
  readonly state: "ok" | "failing" | "stale" | "missing";
  readonly format: string | null;
  readonly entries: number | null;
  /** The time since its server last sent the list, or said that it is unchanged. */
  readonly age_secs: number | null;
  /** When its entries last changed. */
  readonly changed_at: string | null;
  /** Since when a surprising answer has been held back. */
  readonly held_since: string | null;
  /** Whether it has gone unconfirmed past `max_age_secs`, and so is not applied. */
  readonly lapsed: boolean;
  readonly last_error: string | null;
  /** From when the timer asks again for a feed that is failing. */
  readonly next_try: string | null;
}

export interface FeedReport extends FeedStatus {
  /** The addresses that only this feed blocks. */
  readonly unique?: Record<Family, bigint>;
  /** In the last 24 hours. The two feeds of a network or a country share theirs. */
  readonly drops?: typeof NO_DROPS;
}

export function feedStatus(state: FeedState): FeedStatus {
  const { feed, entries, format } = state;
  const age = ageSecs(state, Date.now());
  const lapsed = hasLapsed(state, Date.now());
  const error = [state.cacheProblem, state.health.error].filter(Boolean).join("; ") || undefined;
  function condition(): FeedStatus["state"] {
    if (error) return "failing";
    if (!entries) return "missing";
    return lapsed || (age ?? 0) > feed.freshSecs + STALE_AFTER_SECS ? "stale" : "ok";
  }
  return {
    source: feed.title,
    role: feed.role,
    state: condition(),
    format: (entries && format) ?? null,
    entries: entries ? totalRanges(entries) : null,
    age_secs: age ?? null,
    last_error: error ?? null,
    next_try: error ? formatTime(nextTry(state, Date.now()) ?? Date.now()) : null,
    changed_at: optionalTime(entries && state.changedAt) ?? null,
    held_since: optionalTime(state.health.held?.since) ?? null,
    lapsed,
  };
}

/** For a person, who reads it now. It is empty for a feed that is not failing. */
export function describeWait({ next_try: time }: FeedStatus): string {
  if (!time) return "";
  const secs = (Date.parse(time) - Date.now()) / 1000;
  return secs > 0
    ? `; the timer's next try is in ${formatDuration(secs)}`
    : "; the next try is at the next sync";
}

export async function reportFeeds(context: Context): Promise<FeedReport[]> {
  const inputs = readInputs(context);
  const drops = await dropsBySource(context, inputs.config);
  const decision = decideOn(context, inputs);
  return inputs.feeds.map((state) => {
    const source = state.entries && decision.blocklists.find(({ id }) => id === state.feed.id);
    const { role, label } = state.feed;
    const credited = role === "only" ? countryOnlyId(inputs.feeds) : label;
    return {
      ...feedStatus(state),
      drops: role === "safelist" ? undefined : drops && (drops.get(credited) ?? NO_DROPS),
      unique: source && soleContribution(context.engine, decision, source),
    };
  });
}
