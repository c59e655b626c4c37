/** What a feed would bring, found out without saving anything. */

import {
  BITS,
  type Engine,
  FAMILIES,
  type Family,
  type Networks,
  NO_NETWORKS,
} from "../cidr/engine.ts";
import { formatBlock, networksIn } from "../cidr/network.ts";
import { addressesIn, difference, splitByWidth, union, withinSizes } from "../cidr/sets.ts";
import type { Context } from "../config/context.ts";
import { toFeedTable } from "../config/feed-table.ts";
import { loadConfig } from "../config/load.ts";
import { defaultConfig } from "../config/schema.ts";
import { feedOfTable, feedsCalled, requireOneFeed } from "../feeds/configured.ts";
import { draftFeed, type FeedDraft, type FeedFlags, redraftFeed } from "../feeds/edit.ts";
import type { Feed } from "../feeds/feed.ts";
import { httpSettings, requestFeed } from "../fetch/request.ts";
import { vet } from "../fetch/vet.ts";
import { type Reading, readBody } from "../formats/read.ts";
import type { Counts } from "../lookup/ranking.ts";
import { blocksReached } from "../policy/decide.ts";
import { type Inputs, readInputs } from "../sources/inputs.ts";
import { guardsOf, toPolicy } from "../sources/policy.ts";
import { describeError, KidoboError } from "../system/errors.ts";
import { statIfPresent } from "../system/files.ts";
import { judgeClients, type LogImpact } from "./against.ts";

const WIDEST_SHOWN = 5;

/** Something that keeps a part of the feed from being blocked. */
interface Cut {
  readonly by: string;
  readonly blocks: readonly string[];
}

export interface Inspection {
  readonly feed: Feed;
  readonly reading: Reading;
  /** Why a sync would refuse this answer, if it would. */
  readonly refusal?: string;
  readonly widest: readonly string[];
  readonly cuts: readonly Cut[];
  readonly addresses: Record<Family, bigint>;
  /** The addresses that no other feed of the same role has in its cache. */
  readonly newAddresses: Record<Family, bigint>;
  /**
   * The config table to paste. It names the fields that were chosen, so that a later answer is read
   * in the same way.
   */
  readonly draft: FeedDraft;
  readonly against?: LogImpact;
}

function widestOf(engine: Engine, entries: Networks, family: Family): string[] {
  const widest: string[] = [];
  for (let prefix = 0; prefix <= BITS[family] && widest.length < WIDEST_SHOWN; prefix++) {
    const ranges = withinSizes(engine, entries, family, prefix, prefix);
    widest.push(...networksIn(family, ranges, WIDEST_SHOWN - widest.length).map(formatBlock));
  }
  return widest;
}

function findCuts(context: Context, inputs: Inputs, feed: Feed, entries: Networks): Cut[] {
  const { wide, narrow } = splitByWidth(context.engine, entries, feed.reader.minPrefix);
  const protections = [...guardsOf(context, inputs.config), ...toPolicy(context, inputs).safelists];
  const cuts = [
    ...FAMILIES.map((family) => ({
      by: `remote.min_prefix_v${family}`,
      blocks: networksIn(family, wide[family]).map(formatBlock),
    })),
    ...(feed.role === "blocklist" ? protections : []).map((protection) => ({
      by: protection.label,
      blocks: blocksReached(context.engine, narrow, protection),
    })),
  ];
  return cuts.filter(({ blocks }) => blocks.length > 0);
}

/** A feed that is in the config keeps its options, except where a flag gives another. */
function chooseFeed(
  context: Context,
  inputs: Inputs,
  text: string,
  flags: FeedFlags,
): [Feed, FeedDraft] {
  const { paths } = context;
  const feeds = inputs.feeds.map(({ feed }) => feed);
  const called = feedsCalled(feeds, text);
  const configured = called.length > 0 ? requireOneFeed(called, text) : undefined;
  const draft = configured ? redraftFeed(configured, flags) : draftFeed(text, flags);
  const feed = feedOfTable(inputs.config, paths, draft.role, toFeedTable(draft.keys));
  const isAsConfigured = Object.keys(flags.keys).length === 0 && !flags.isSafelist;
  return [configured && isAsConfigured ? configured : feed, draft];
}

function findRefusal(engine: Engine, feed: Feed, reading: Reading): string | undefined {
  try {
    return void vet(engine, feed, reading, 0);
  } catch (error) {
    return describeError(error);
  }
}

/** If there is no config file, this uses the default one and its guards. */
export async function inspect(
  context: Context,
  text: string,
  flags: FeedFlags,
  readClients?: () => Promise<Counts>,
): Promise<Inspection> {
  const { engine, env, paths, signal } = context;
  const config = statIfPresent(paths.config) ? loadConfig(paths.config) : defaultConfig();
  const inputs = readInputs(context, config);
  const [feed, draft] = chooseFeed(context, inputs, text, flags);
  // A log that cannot be read must not cost a request, as some publishers allow few.
  const clients = await readClients?.();
  const http = httpSettings(config, env);
  const { body, failure, status } = await requestFeed(feed, undefined, http, signal);
  if (!body) throw new KidoboError(`${feed.title}: ${failure ?? `HTTP ${status}`}`);
  const reading = await readBody(engine, body, feed.reader, http.maxBodyBytes).catch((cause) => {
    throw new KidoboError(`${feed.title}: ${describeError(cause)}`, { cause });
  });

  const { entries, accounting } = reading;
  const usable = (list: Networks): Networks =>
    splitByWidth(engine, list, feed.reader.minPrefix).narrow;
  const peers = inputs.feeds
    .filter((peer) => peer.feed.role === feed.role && peer.feed.id !== feed.id)
    .map((peer) => usable(peer.entries ?? NO_NETWORKS));
  const set = union(engine, [usable(entries)]);
  const refusal = findRefusal(engine, feed, reading);
  const taken = { feed, entries: refusal ? NO_NETWORKS : entries };
  return {
    feed,
    reading,
    refusal,
    widest: FAMILIES.flatMap((family) => widestOf(engine, entries, family)),
    cuts: findCuts(context, inputs, feed, entries),
    addresses: addressesIn(engine, set),
    newAddresses: addressesIn(engine, difference(engine, set, union(engine, peers))),
    draft: { ...draft, keys: { ...draft.keys, ...accounting.fieldChoice } },
    against: clients && judgeClients(context, inputs, taken, clients),
  };
}
