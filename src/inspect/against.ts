/** What a feed would do to the clients of a log. */

import type { Networks } from "../cidr/engine.ts";
import type { Network } from "../cidr/network.ts";
import type { Context } from "../config/context.ts";
import type { Feed } from "../feeds/feed.ts";
import type { FeedState } from "../feeds/state.ts";
import { type Answerer, createAnswerer, explanations } from "../lookup/explain.ts";
import { type Counts, heaviestFirst, type Totals, withVerdicts } from "../lookup/ranking.ts";
import type { Verdict } from "../policy/verdict.ts";
import { sshAddresses } from "../sources/host-guard.ts";
import type { Inputs } from "../sources/inputs.ts";
import { toPolicy } from "../sources/policy.ts";
import { missingFeedWarnings } from "../sources/report.ts";

const HEAVIEST_SHOWN = 10;

const BLOCKED: readonly Verdict[] = ["blocked", "partial"];
const PASSED: readonly Verdict[] = ["allowed", "not_listed"];

export interface HeavyClient {
  readonly address: Network;
  readonly hits: number;
  /** What the other lists say of it. */
  readonly isBlocked: boolean;
  readonly listedBy: readonly string[];
}

export interface LogImpact {
  readonly all: Totals;
  /** The clients that a blocklist would block, whether or not another does too. */
  readonly blocked: Totals;
  /** Those of them that no other list blocks. */
  readonly newlyBlocked: Totals;
  /** The clients that a blocklist has, but that a safelist, a guard or a setting lets through. */
  readonly spared: Totals;
  /** The blocked clients that a safelist would let in. */
  readonly freed: Totals;
  /** The heaviest of the blocked clients or, for a safelist, of the freed ones. */
  readonly heaviest: readonly HeavyClient[];
  readonly warnings: readonly string[];
}

function totalsOf({ hits }: Counts): Totals {
  let sum = 0;
  for (let place = 0; place < hits.length; place++) sum += hits[place];
  return { targets: hits.length, hits: sum };
}

function heaviestOf(present: Answerer, clients: Counts): HeavyClient[] {
  const heaviest = heaviestFirst(clients, 0, HEAVIEST_SHOWN) as Counts;
  return Array.from(explanations(present(heaviest)), ({ target, verdict, matches }, place) => ({
    address: target,
    hits: heaviest.hits[place],
    isBlocked: BLOCKED.includes(verdict),
    listedBy: [...new Set(matches.map(({ source }) => source))],
  }));
}

/** A feed that is in the config already is judged by its new answer, not by its cache or a pin. */
function withoutFeed(inputs: Inputs, { id }: Feed): Inputs {
  const feeds = inputs.feeds.filter(({ feed }) => feed.id !== id);
  return { ...inputs, feeds, pinned: inputs.pinned.filter((source) => source.id !== id) };
}

function withAnswer(inputs: Inputs, feed: Feed, entries: Networks): Inputs {
  const state: FeedState = {
    ...{ feed, entries, cached: undefined, format: undefined, changedAt: undefined },
    ...{ skippedLines: 0, health: {}, outcome: "updated", warnings: [] },
  };
  return { ...inputs, feeds: [...inputs.feeds, state] };
}

/** `entries` is what a sync would take from the feed. */
export function judgeClients(
  context: Context,
  inputs: Inputs,
  { feed, entries }: { feed: Feed; entries: Networks },
  clients: Counts,
): LogImpact {
  const { engine } = context;
  // As in a sync, the guard does not hide that the feed lists the person who runs this.
  const logins = { except: sshAddresses(context) };
  const others = withoutFeed(inputs, feed);
  const present = createAnswerer(engine, () => toPolicy(context, others, { logins }));
  const future = toPolicy(context, withAnswer(others, feed, entries), { logins });

  const none = { targets: 0, hits: 0 };
  const isPinned = others.pinned.length < inputs.pinned.length;
  const warnings = [
    ...missingFeedWarnings(others),
    ...(isPinned
      ? [`${feed.title} is pinned: this is what it would do after \`kidobo resume\``]
      : []),
  ];
  const base = {
    all: totalsOf(clients),
    blocked: none,
    newlyBlocked: none,
    spared: none,
    freed: none,
    warnings,
  };
  if (feed.role === "safelist") {
    const blocked = withVerdicts(present, clients, BLOCKED);
    const afterwards = createAnswerer(engine, () => future);
    const freed = withVerdicts(afterwards, blocked, PASSED);
    return { ...base, freed: totalsOf(freed), heaviest: heaviestOf(present, freed) };
  }
  const blocklists = future.blocklists.filter(({ id }) => id === feed.id);
  const alone = createAnswerer(engine, () => ({ ...future, blocklists }));
  const blocked = withVerdicts(alone, clients, BLOCKED);
  return {
    ...base,
    blocked: totalsOf(blocked),
    newlyBlocked: totalsOf(withVerdicts(present, blocked, PASSED)),
    spared: totalsOf(withVerdicts(alone, clients, ["allowed"])),
    heaviest: heaviestOf(present, blocked),
  };
}
