/** How each feed is doing, in the shape of `--format json`. */

import { type Family, totalRanges } from "../cidr/engine.ts";
import type { Context } from "../config/context.ts";
import { ageSecs, type FeedState, hasLapsed } from "../feeds/state.ts";
import { soleContribution } from "../policy/contribution.ts";
import type { Role } from "../policy/source.ts";
import { decideOn, readInputs } from "../sources/inputs.ts";
import { optionalTime } from "../system/time.ts";

/** A feed is stale when it has gone unconfirmed this long past its own interval. */
const STALE_AFTER_SECS = 86_400;

export interface FeedStatus {
  readonly source: string;
  readonly role: Role;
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
}

export interface FeedReport extends FeedStatus {
  /** The addresses that only this feed blocks. */
  readonly unique?: Record<Family, bigint>;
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
    changed_at: optionalTime(entries && state.changedAt) ?? null,
    held_since: optionalTime(state.health.held?.since) ?? null,
    lapsed,
  };
}

export function reportFeeds(context: Context): FeedReport[] {
  const inputs = readInputs(context);
  const decision = decideOn(context, inputs);
  return inputs.feeds.map((state) => {
    const source = state.entries && decision.blocklists.find(({ id }) => id === state.feed.id);
    return {
      ...feedStatus(state),
      unique: source && soleContribution(context.engine, decision, source),
    };
  });
}
