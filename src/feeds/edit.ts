/** The edits of `sources add` and `sources remove`. */

import { resolve } from "node:path";
import type { Context } from "../config/context.ts";
import { isHttpUrl, toFeedTable } from "../config/feed-table.ts";
import { loadConfig } from "../config/load.ts";
import type { Paths } from "../config/paths.ts";
import type { ListEdit } from "../config/rewrite.ts";
import type { Config } from "../config/schema.ts";
import type { Role } from "../policy/source.ts";
import { KidoboError, usageError } from "../system/errors.ts";
import { isRecord, statIfPresent } from "../system/files.ts";
import { withLock } from "../system/lock.ts";
import { mayHoldSecret, redactUrl } from "../system/redact.ts";
import { nearest, quote } from "../system/text.ts";
import { CATALOGUE, knownByName } from "./catalogue/index.ts";
import {
  feedOfTable,
  feedsCalled,
  feedsOfRole,
  listFeeds,
  locate,
  requireOneFeed,
  SECTIONS,
} from "./configured.ts";
import type { Feed } from "./feed.ts";

/** A feed's table, as it would be written. */
export interface FeedDraft {
  readonly role: Role;
  readonly keys: Readonly<Record<string, unknown>>;
}

/** What the flags of `sources add` or `sources inspect` ask for. */
export interface FeedFlags {
  readonly isSafelist?: boolean;
  readonly keys: FeedDraft["keys"];
}

const isBare = ({ keys }: FeedDraft): boolean => Object.keys(keys).join() === "url";

/** `text` is a known name, a URL or a file. */
export function draftFeed(text: string, { isSafelist, keys }: FeedFlags): FeedDraft {
  const known = knownByName(text);
  if (known) {
    if (isSafelist && known.role !== "safelist")
      throw usageError(`${known.name} is a blocklist`, "To allow it all the same, give its URL.");
    const own = known.options && { name: known.name, ...known.options };
    return { role: known.role, keys: { url: known.url, ...own, ...keys } };
  }
  const role = isSafelist ? "safelist" : "blocklist";
  if (isHttpUrl(text)) return { role, keys: { url: text, ...keys } };
  if (!text.includes("://") && statIfPresent(text)?.isFile())
    return { role, keys: { path: resolve(text), ...keys } };
  const names = CATALOGUE.map(({ name }) => name);
  const suggestion = nearest(text, names);
  throw new KidoboError(
    `${quote(redactUrl(text))} is neither an http or https URL, a file nor a known feed`,
    {
      hint: `${suggestion ? `Did you mean ${suggestion}? ` : ""}See \`kidobo sources available\`.`,
    },
  );
}

/** The table of a configured feed, with the operator's flags laid over it. */
export function redraftFeed(feed: Feed, { isSafelist, keys }: FeedFlags): FeedDraft {
  const { kind, location, url, name, headers, publicKeys, reader } = feed;
  const { format, field = reader.jsonKeys, column, where, urlHosts, doubtful } = reader;
  const own = Object.entries({
    ...(kind === "file" ? { path: location } : { url }),
    name,
    format: format === "auto" ? undefined : format,
    ...(keys.field ? {} : { field, column }),
    where,
    url_hosts: urlHosts,
    doubtful,
    headers: Object.keys(headers).length > 0 ? headers : undefined,
    public_key: publicKeys?.length === 1 ? publicKeys[0] : publicKeys,
  }).filter(([, value]) => value !== undefined);
  const role = isSafelist || feed.role !== "blocklist" ? "safelist" : "blocklist";
  return { role, keys: { ...Object.fromEntries(own), ...keys } };
}

async function save(context: Context, edits: ListEdit[], holdsSecret = false): Promise<void> {
  const { rewriteConfig } = await import("../config/rewrite.ts");
  rewriteConfig(context.paths.config, edits, holdsSecret);
}

function removal(paths: Paths, { role, url }: Feed): ListEdit[] {
  const urlOf = (item: unknown): string =>
    locate(paths, toFeedTable(isRecord(item) ? item : { url: item })).url;
  return (["urls", "feeds"] as const).map((key) => ({
    section: role === "blocklist" ? SECTIONS.blocklist : SECTIONS.safelist,
    key,
    change: (items) => items.filter((item) => urlOf(item) !== url),
  }));
}

function addition(draft: FeedDraft): ListEdit {
  const [key, item] = isBare(draft) ? ["urls", draft.keys.url] : ["feeds", draft.keys];
  return {
    section: SECTIONS[draft.role],
    key: key as ListEdit["key"],
    change: (items) => [...items, item],
  };
}

export interface AddedFeed {
  readonly feed: Feed;
  readonly change: "added" | "updated" | "already there";
}

/** A bare URL gives way to a table. A table is the operator's work, and is never overwritten. */
function changeFor(config: Config, paths: Paths, draft: FeedDraft, flags: FeedFlags): AddedFeed {
  const feed = feedOfTable(config, paths, draft.role, toFeedTable(draft.keys));
  const others = listFeeds(config, paths, []);
  const present = others.find(({ stem }) => stem === feed.stem);
  if (others.some((other) => feed.name && other.name === feed.name && other !== present))
    throw new KidoboError(`another feed is called ${quote(feed.label)}`, {
      hint: "Choose a name with --name.",
    });
  if (!present) return { feed, change: "added" };
  const optionsOf = ({ name, reader, publicKeys }: Feed): object => ({ name, reader, publicKeys });
  const isSame = Bun.deepEquals(optionsOf(present), optionsOf(feed));
  if (isSame || Object.keys(flags.keys).length === 0)
    return { feed: present, change: "already there" };
  const { feeds } = config[SECTIONS[draft.role]];
  if (!feeds.some((table) => locate(paths, table).url === feed.url))
    return { feed, change: "updated" };
  throw new KidoboError(`${present.label} is there already, with other options`, {
    hint: `Change its table in ${paths.config}, or remove it first.`,
  });
}

export interface FeedAdditions {
  readonly results: AddedFeed[];
  readonly edits: ListEdit[];
  /** The config must be closed to others. */
  readonly holdsSecret: boolean;
}

export function planAdditions(
  config: Config,
  paths: Paths,
  texts: readonly string[],
  flags: FeedFlags,
): FeedAdditions {
  const all = texts.map((text) => draftFeed(text, flags));
  const drafts = [...new Map(all.map((one) => [one.keys.url ?? one.keys.path, one])).values()];
  const results = drafts.map((draft) => changeFor(config, paths, draft, flags));
  const edits = results.flatMap(({ feed, change }, index) => [
    ...(change === "updated" ? removal(paths, feed) : []),
    ...(change === "already there" ? [] : [addition(drafts[index])]),
  ]);
  const isSecret = ({ feed, change }: AddedFeed): boolean =>
    change === "added" && feed.kind !== "file" && mayHoldSecret(feed.url);
  return { results, edits, holdsSecret: results.some(isSecret) };
}

/** It makes no check for a lock-out, since a new feed has no cache to judge by. */
export function addFeeds(
  context: Context,
  texts: string[],
  flags: FeedFlags,
): Promise<AddedFeed[]> {
  const { paths } = context;
  return withLock(context, "edit", async () => {
    const { results, edits, holdsSecret } = planAdditions(
      loadConfig(paths.config),
      paths,
      texts,
      flags,
    );
    await save(context, edits, holdsSecret);
    return results;
  });
}

/** `check` may throw to refuse the removal, since more is blocked without a safelist. */
export function removeFeeds(
  context: Context,
  texts: string[],
  check: (config: Config, removed: readonly Feed[]) => void,
): Promise<Feed[]> {
  const { paths } = context;
  return withLock(context, "edit", async () => {
    const config = loadConfig(paths.config);
    const feeds = [
      ...feedsOfRole(config, paths, "blocklist"),
      ...feedsOfRole(config, paths, "safelist"),
    ];
    const removed = texts.map((text) => requireOneFeed(feedsCalled(feeds, text), text));
    check(config, removed);
    await save(
      context,
      removed.flatMap((feed) => removal(paths, feed)),
    );
    return removed;
  });
}
