/**
 * All that the policy is made from, read once. Pins and stand-ins bring in the code of the history,
 * so each is loaded only by a run that has them.
 */

import { type Engine, NO_NETWORKS, type Shape } from "../cidr/engine.ts";
import type { Network } from "../cidr/network.ts";
import type { Context } from "../config/context.ts";
import { loadConfig } from "../config/load.ts";
import { type Config, defaultConfig } from "../config/schema.ts";
import { listFeeds } from "../feeds/configured.ts";
import { type Feed, isOfGroup, isRequired } from "../feeds/feed.ts";
import { describeNextTry } from "../feeds/schedule.ts";
import { describeLapse, type FeedState, loadFeeds } from "../feeds/state.ts";
import { readNotes } from "../history/notes.ts";
import { type ListContent, readContent, readGroups } from "../lists/content.ts";
import { type ListFile, openLists } from "../lists/files.ts";
import { groupFeeds } from "../lists/groups.ts";
import { applyPins, type PinState, readPins } from "../pins/pins.ts";
import type { Role, Source } from "../policy/source.ts";
import { KidoboError } from "../system/errors.ts";
import { countryOnlyFeeds, countryOnlySources } from "./country-only.ts";

/** One of the operator's own lists, with its file and what was found in reading it. */
export interface LocalSource extends Source, ListFile, ListContent {
  readonly role: Role;
  /** When it was read, which decides what in it has expired. */
  readonly readAt: number;
}

export interface Inputs {
  readonly config: Config;
  readonly lists: readonly LocalSource[];
  readonly feeds: readonly FeedState[];
  readonly time: number;
  readonly pins: PinState;
  /** The source that each pin in force gives. */
  readonly pinned: readonly Source[];
}

export interface InputOptions {
  /** These are read in place of the lists on the disk, as for an edit that is not saved yet. */
  readonly files?: readonly ListFile[];
  /** The policy needs only a set, which is cheaper. A lookup needs the lists' own entries. */
  readonly shape?: Shape;
  /** These are used in place of the pins on the disk. */
  readonly pins?: PinState;
  /** The feeds that this run has fetched. Some of their answers may not be on the disk. */
  readonly fetched?: readonly FeedState[];
  /** A feed whose cache is lost or behind gets the list that it last had. See stand-ins.ts. */
  readonly hasStandIns?: boolean;
  /** Blocklist feeds may lack the entries that do not overlap it, so no policy may be made. */
  readonly near?: Network;
}

function loadFeedsOf(
  { engine, paths }: Context,
  config: Config,
  lists: readonly Pick<LocalSource, "role" | "groups">[],
  near?: Network,
): FeedState[] {
  const ofGroups = lists.flatMap(({ role, groups }) =>
    groups.flatMap((group) => groupFeeds(config, group, role)),
  );
  return loadFeeds(
    engine,
    paths,
    listFeeds(config, paths, [...ofGroups, ...countryOnlyFeeds(config)]),
    near,
  );
}

/** Reads only the feeds and their caches: those of the config, and of the groups in the lists. */
export function readFeeds(
  context: Context,
  config = loadConfig(context.paths.config),
): FeedState[] {
  const lists = openLists(context, config).map(({ role, list }) => ({
    role,
    groups: readGroups(context.engine, list, Date.now()),
  }));
  return loadFeedsOf(context, config, lists);
}

/** The disk has the newest answer, unless this run fetched one that it could not save. */
function withFetched(onDisk: FeedState, fetched: readonly FeedState[] = []): FeedState {
  const own = fetched.find(({ feed }) => Bun.deepEquals(feed, onDisk.feed));
  if (!own || own.outcome === "cached") return onDisk;
  return own.unsaved?.length ? own : { ...onDisk, outcome: own.outcome, health: own.health };
}

export function readList(engine: Engine, file: ListFile, time: number, shape: Shape): LocalSource {
  const content = readContent(engine, file.list, time, shape);
  let notes: readonly string[] | undefined;
  const read = (): string[] => readNotes(file.list, content.expiredCount > 0 ? time : undefined);
  return { ...file, ...content, id: file.label, readAt: time, notes: () => (notes ??= read()) };
}

export const isLocal = (source: Source): source is LocalSource => "list" in source;

/** It reads only the disk, and asks no server. */
export function readInputs(
  context: Context,
  config = loadConfig(context.paths.config),
  options: InputOptions = {},
): Inputs {
  const time = Date.now();
  const { pins = readPins(context.paths), files = openLists(context, config) } = options;
  const { shape = pins.inForce.length > 0 ? "entries" : "set" } = options;
  const lists = files.map((file) => readList(context.engine, file, time, shape));
  const feeds = loadFeedsOf(context, config, lists, options.near).map((one) =>
    withFetched(one, options.fetched),
  );
  if (!options.hasStandIns) return withPins(context, { config, lists, feeds, time }, pins);
  const { withStandIns } = require("./stand-ins.ts") as typeof import("./stand-ins.ts");
  return withPins(context, { config, lists, feeds: withStandIns(context, feeds), time }, pins);
}

/** A lookup works without a config. Which feeds are in use is then unknown, so all pins count. */
export function readInputsWithoutConfig(context: Context): Inputs {
  const defaults = defaultConfig();
  const config = { ...defaults, safe: { ...defaults.safe, include_github_meta: false } };
  const inForce = readPins(context.paths).inForce.map((pin) => ({ ...pin, isRevival: true }));
  return readInputs(context, config, { shape: "entries", pins: { inForce } });
}

type LiveInputs = Omit<Inputs, "pins" | "pinned">;

export function withPins(context: Context, inputs: LiveInputs, pins: PinState): Inputs {
  if (pins.inForce.length === 0) return { ...inputs, pins, pinned: [] };
  const { matchPins, pinnedSource } =
    require("../pins/pinned.ts") as typeof import("../pins/pinned.ts");
  const today = liveSources(context.engine, inputs);
  const inForce = matchPins(pins.inForce, today);
  const pinned = inForce.map((pin) => pinnedSource(context, pin, today, inputs.time));
  return { ...inputs, pins: { ...pins, inForce }, pinned };
}

/** Whether a pinned version takes the place of the blocklist with this id. */
export function isReplaced({ pinned }: Inputs, id: string): boolean {
  return pinned.some((source) => source.role === "blocklist" && source.id === id);
}

/** The feeds whose lists of today count, because no pinned version replaces them. */
export function feedsInUse(inputs: Inputs): FeedState[] {
  return inputs.feeds.filter(({ feed }) => !isReplaced(inputs, feed.id));
}

function feedSources(state: FeedState): Source[] {
  const { feed, entries = NO_NETWORKS, isUncached } = state;
  const { id, role, label } = feed;
  if (role === "only") return [];
  const ignoredBecause = describeLapse(state);
  return [{ id, role, label, entries, isRemote: true, ignoredBecause, isUncached }];
}

/** The lists and feeds as they are today, whatever is pinned. */
export function liveSources(engine: Engine, { lists, feeds }: LiveInputs): Source[] {
  return [...lists, ...feeds.flatMap(feedSources), ...countryOnlySources(engine, feeds)];
}

export function blocklistsOf(engine: Engine, inputs: Inputs, remote?: readonly Source[]): Source[] {
  const today = remote ? [...inputs.lists, ...remote] : liveSources(engine, inputs);
  return applyPins("blocklist", today, inputs.pinned);
}

function howToRemove(feed: Feed): string {
  if (feed.role === "only") return "of country.only";
  return `with \`kidobo ${isOfGroup(feed) ? "allow" : "sources"} remove\``;
}

/** An open list keeps addresses open: a safelist, or a list of `country.only`. */
export function findMissingOpenList(feeds: readonly FeedState[]): FeedState | undefined {
  return feeds.find(({ feed, entries }) => isRequired(feed) && !entries);
}

export function describeOpenList(feed: Feed): string {
  return feed.role === "only" ? `the list ${feed.title}` : `the safelist ${feed.label}`;
}

export function requireOpenLists(inputs: Inputs, retryCommand = "sync --force"): void {
  const missing = findMissingOpenList(inputs.feeds);
  if (!missing) return;
  const { feed, health, outcome } = missing;
  const name = describeOpenList(feed);
  const next = health.error && outcome === "cached" ? `; ${describeNextTry(missing)}` : "";
  throw new KidoboError(`${name} has neither an answer nor a usable cache${next}`, {
    hint: `Run \`kidobo ${retryCommand}\` while it can be reached, or take it out ${howToRemove(feed)}.`,
  });
}
