/** All that the policy is made from, read once and handed to it in one way for every command. */

import { NO_NETWORKS, type Shape } from "../cidr/engine.ts";
import type { Context } from "../config/context.ts";
import type { Config } from "../config/schema.ts";
import { minPrefix } from "../config/settings.ts";
import { listFeeds } from "../feeds/configured.ts";
import { feedId } from "../feeds/feed.ts";
import { describeLapse, type FeedState, loadFeeds } from "../feeds/state.ts";
import { readNotes } from "../history/notes.ts";
import { applyPins, type LoadedPin, loadPins } from "../history/pinned.ts";
import { type Pin, readPins } from "../history/pins.ts";
import type { TrackedPolicy, TrackedSource } from "../history/snapshot.ts";
import { type ListContent, readContent, readGroups } from "../lists/content.ts";
import { type ListFile, openLists, type Role } from "../lists/files.ts";
import { groupFeeds } from "../lists/groups.ts";
import { type Decision, decide } from "../policy/decide.ts";
import { hostGuard, privateGuard } from "../policy/guards.ts";
import { KidoboError } from "../system/errors.ts";
import { type LoginFilter, protectedAddresses } from "./host-guard.ts";
import { withStandIns } from "./stand-ins.ts";

export type LoadedList = ListFile & ListContent;

export interface Inputs {
  readonly config: Config;
  readonly lists: readonly LoadedList[];
  readonly feeds: readonly FeedState[];
  /** When the lists were read, which decides what in them has expired. */
  readonly time: number;
  readonly pins: readonly LoadedPin[];
  /** Some of the pins are the undo of a trial that is still in the pin file. */
  readonly undoneTrial?: boolean;
}

export interface InputOptions {
  readonly files?: readonly ListFile[];
  /** The policy needs only a set, which is cheaper. A lookup needs the lists' own entries. */
  readonly shape?: Shape;
  /** Stands in for the pins in force. */
  readonly pins?: readonly Pin[];
  /** What this run has fetched, some of which may not be on the disk. */
  readonly fetched?: readonly FeedState[];
  /** A feed has the list that was last applied, if its cache lacks that. */
  readonly hasStandIns?: boolean;
}

function loadFeedsOf(
  { engine, paths }: Context,
  config: Config,
  lists: readonly Pick<LoadedList, "role" | "groups">[],
): FeedState[] {
  const ofGroups = lists.flatMap(({ role, groups }) =>
    groups.flatMap((group) => groupFeeds(config, group, role === "blocklist" ? role : "safelist")),
  );
  return loadFeeds(engine, paths, listFeeds(config, paths, ofGroups));
}

/** The feeds alone, with their caches: the config's, and those of the groups in the lists. */
export function readFeeds(context: Context, config: Config): FeedState[] {
  const lists = openLists(context, config).map(({ role, list }) => ({
    role,
    groups: readGroups(context.engine, list, Date.now()),
  }));
  return loadFeedsOf(context, config, lists);
}

/** The disk has the newest word, unless it never got this run's answer. */
function withFetched(onDisk: FeedState, fetched: readonly FeedState[] = []): FeedState {
  const own = fetched.find(({ feed }) => Bun.deepEquals(feed, onDisk.feed));
  if (!own || own.outcome === "cached") return onDisk;
  return own.unsaved?.length ? own : { ...onDisk, outcome: own.outcome, health: own.health };
}

/** From the disk alone. */
export function readInputs(context: Context, config: Config, options: InputOptions = {}): Inputs {
  const { engine, paths } = context;
  const time = Date.now();
  const { inForce: pins, undone } = options.pins ? { inForce: options.pins } : readPins(paths);
  const { files = openLists(context, config), shape = pins.length > 0 ? "entries" : "set" } =
    options;
  const lists = files.map((file) => ({
    ...file,
    ...readContent(engine, file.list, time, shape),
  }));
  const states = loadFeedsOf(context, config, lists).map((one) =>
    withFetched(one, options.fetched),
  );
  const feeds = options.hasStandIns ? withStandIns(context, states) : states;
  return withPins(context, { config, lists, feeds, time, pins: [], undoneTrial: !!undone }, pins);
}

export function withPins(context: Context, inputs: Inputs, pins: readonly Pin[]): Inputs {
  return { ...inputs, pins: loadPins(context, pins, liveSources(inputs), inputs.time) };
}

function localSource(file: LoadedList, time: number): TrackedSource {
  const { label, entries, list, expiredCount } = file;
  const role = file.role === "blocklist" ? "blocklist" : "safelist";
  let notes: readonly string[] | undefined;
  const read = (): string[] => readNotes(list, expiredCount > 0 ? time : undefined);
  return { id: label, role, label, entries, notes: () => (notes ??= read()) };
}

function localSources({ lists, time }: Inputs, role: Role): TrackedSource[] {
  return lists.filter((file) => file.role === role).map((file) => localSource(file, time));
}

export function isPinned({ pins }: Inputs, stem: string): boolean {
  return pins.some(({ id, role }) => role === "blocklist" && id === feedId(stem));
}

function feedSource(state: FeedState): TrackedSource {
  const { feed, entries, isUncached } = state;
  const role = feed.role === "blocklist" ? "blocklist" : "safelist";
  const source = { label: feed.label, entries: entries ?? NO_NETWORKS, isRemote: true, isUncached };
  return { id: feedId(feed.stem), role, ...source, ignoredBecause: describeLapse(state) };
}

/** The lists and feeds as they are today, whatever is pinned. */
export function liveSources({ lists, feeds, time }: Inputs): TrackedSource[] {
  return [...lists.map((file) => localSource(file, time)), ...feeds.map(feedSource)];
}

export function guardsOf(
  context: Context,
  { safe }: Config,
  logins?: LoginFilter,
): TrackedSource[] {
  const { engine } = context;
  return [
    ...(safe.protect_host ? [hostGuard(engine, protectedAddresses(context, logins))] : []),
    ...(safe.protect_private ? [privateGuard(engine)] : []),
  ].map((guard) => ({ ...guard, id: guard.label, role: "guard" }));
}

interface PolicyOptions {
  /** Stands in for the configured blocklist feeds. */
  readonly remote?: readonly TrackedSource[];
  readonly logins?: LoginFilter;
}

export function blocklistsOf(inputs: Inputs, remote: readonly TrackedSource[]): TrackedSource[] {
  return applyPins("blocklist", [...localSources(inputs, "blocklist"), ...remote], inputs.pins);
}

/** Pins act here, so that every command sees the same sources. */
export function toPolicy(
  context: Context,
  inputs: Inputs,
  options: PolicyOptions = {},
): TrackedPolicy {
  const { config, feeds, pins } = inputs;
  const { blocklist = [], safelist = [] } = Object.groupBy(
    feeds.map(feedSource),
    ({ role }) => role,
  );
  const { remote = blocklist, logins } = options;
  const blocklists = blocklistsOf(inputs, remote);
  const hasFeeds = blocklists.some(({ isRemote }) => isRemote);
  return {
    blocklists,
    safelists: applyPins("safelist", [...localSources(inputs, "allowlist"), ...safelist], pins),
    guards: hasFeeds ? applyPins("guard", guardsOf(context, config, logins), pins) : [],
    minPrefix: minPrefix(config),
    ipv6: config.ipset.enable_ipv6,
  };
}

export function decideOn(context: Context, inputs: Inputs, logins?: LoginFilter): Decision {
  return decide(context.engine, toPolicy(context, inputs, { logins }));
}

/**
 * Going on without a safelist would block the very addresses that it is there to keep open. A name
 * may well have none for a while.
 */
export function requireSafelists({ feeds }: Inputs): void {
  const missing = feeds.find(
    ({ feed, entries }) => feed.role === "safelist" && !feed.hostname && !entries,
  );
  if (!missing) return;
  const remover = missing.feed.isOfGroup ? "allow remove" : "sources remove";
  const problem = "has neither an answer nor a usable cache";
  throw new KidoboError(`the safelist ${missing.feed.label} ${problem}`, {
    hint: `Run \`kidobo sync\` while it can be reached, or take it out with \`kidobo ${remover}\`.`,
  });
}
