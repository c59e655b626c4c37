/**
 * `country.only` is one more blocklist: all public addresses outside those countries. It allows
 * nothing, so feeds and bans still count inside them.
 */

import { type Engine, NO_NETWORKS } from "../cidr/engine.ts";
import type { Config } from "../config/schema.ts";
import type { FeedDefinition } from "../feeds/configured.ts";
import type { FeedState } from "../feeds/state.ts";
import { groupFeeds } from "../lists/groups.ts";
import type { Source } from "../policy/source.ts";

export function countryOnlyFeeds(config: Config): FeedDefinition[] {
  return config.country.only.flatMap((code) => groupFeeds(config, `country:${code}`, "only"));
}

const countryLists = (feeds: readonly FeedState[]): FeedState[] =>
  feeds.filter(({ feed }) => feed.role === "only");

/**
 * It is the label too, such as `country.only:au+nz`. Other countries thus make another source, and
 * no pin on the old one holds them back.
 */
export function countryOnlyId(feeds: readonly FeedState[]): string {
  const codes = new Set(countryLists(feeds).map(({ feed }) => feed.label.split(":")[1]));
  return `country.only:${[...codes].sort().join("+")}`;
}

/** A command asks for its sources several times. */
const made = new WeakMap<readonly FeedState[], Source>();

/** While a country lacks a list, the source is empty, since it would hold that very country. */
export function countryOnlySources(engine: Engine, feeds: readonly FeedState[]): Source[] {
  const states = countryLists(feeds);
  if (states.length === 0) return [];
  function make(): Source {
    // A lookup without countries need not load the guards.
    const { otherPublicAddresses } =
      require("../policy/guards.ts") as typeof import("../policy/guards.ts");
    const lists = states.flatMap(({ entries }) => entries ?? []);
    const entries =
      lists.length < states.length ? NO_NETWORKS : otherPublicAddresses(engine, lists);
    const id = countryOnlyId(feeds);
    return { id, label: id, role: "blocklist", entries, isRemote: true, isComplement: true };
  }
  return [made.getOrInsertComputed(feeds, make)];
}

/** Warns if this host cannot reach servers abroad, which include those of the countries' lists. */
export function findUnreachableAbroad({ country, firewall }: Config): string[] {
  if (country.only.length === 0 || firewall.chains.length === 0) return [];
  const harm = "country.only cuts this host off from feeds, updates and other servers abroad";
  if (firewall.chains.includes("output")) return [`${harm}, as firewall.chains has "output"`];
  const dropsReplies = !firewall.allow_replies && firewall.ports.length === 0;
  return dropsReplies ? [`${harm}: set firewall.allow_replies = true`] : [];
}
