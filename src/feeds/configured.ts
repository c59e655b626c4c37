/** The feeds that the config names. */

import { dirname, join, resolve } from "node:path";
import { type FeedTable, toFeedTable } from "../config/feed-table.ts";
import type { Paths } from "../config/paths.ts";
import type { Config } from "../config/schema.ts";
import { minPrefix } from "../config/settings.ts";
import { type Role, withOwnLabels } from "../policy/source.ts";
import { KidoboError } from "../system/errors.ts";
import { sha256 } from "../system/files.ts";
import { redactUrl } from "../system/redact.ts";
import { quote } from "../system/text.ts";
import { knownByName, knownByUrl } from "./catalogue/index.ts";
import { type Feed, feedId } from "./feed.ts";

const GITHUB_LABEL = "github-meta";

export type FeedDefinition = Partial<Feed> & Pick<Feed, "kind" | "role" | "url">;

/** The config's section for each kind of feed that an operator can add. */
export const SECTIONS = { blocklist: "remote", safelist: "safe" } as const;

/** A relative path starts at the config file: a timer's working directory means nothing. */
export function locate(
  paths: Paths,
  { url = "", path }: Partial<Pick<FeedTable, "url" | "path">>,
): Pick<Feed, "kind" | "url" | "location"> {
  if (!path) return { kind: "url", url, location: url };
  const location = resolve(dirname(paths.config), path);
  return { kind: "file", url: Bun.pathToFileURL(location).href, location };
}

function completeFeed(config: Config, paths: Paths, definition: FeedDefinition): Feed {
  const { kind, role, url, location = url, name, minIntervalSecs = 0 } = definition;
  const label = name ?? (kind === "file" ? location : redactUrl(url));
  const stem = join(
    paths.feedCaches[role],
    kind === "github" ? GITHUB_LABEL : sha256(url).slice(0, 16),
  );
  return {
    ...{ location, stem, id: feedId(stem), label, title: label },
    ...{ minIntervalSecs, freshSecs: minIntervalSecs },
    reader: { format: "auto", minPrefix: minPrefix(config) },
    headers: {},
    on404: "error",
    ...definition,
  };
}

export function feedOfTable(config: Config, paths: Paths, role: Role, table: FeedTable): Feed {
  const { name, format, field, column, where, headers, public_key: publicKeys } = table;
  const location = locate(paths, table);
  const publishersInterval = knownByUrl(location.url)?.minIntervalSecs ?? 0;
  const minIntervalSecs = Math.max(table.min_interval_secs, publishersInterval);
  // A safelist that lapses would block what it keeps open, so only its own key can make it lapse.
  const maxAge = table.max_age_secs ?? (role === "blocklist" ? config.remote.max_age_secs : 0);
  const isSafelist = role === "safelist" || undefined;
  return completeFeed(config, paths, {
    ...{ ...location, role, name, headers, publicKeys, minIntervalSecs },
    maxAgeSecs: maxAge ? Math.max(maxAge, minIntervalSecs) : undefined,
    reader: {
      ...{ format, minPrefix: minPrefix(config), column, field, where, isSafelist },
      ...{ urlHosts: table.url_hosts, doubtful: table.doubtful },
    },
  });
}

/** A table takes the place of a bare URL that is the same. */
export function feedsOfRole(config: Config, paths: Paths, role: Role): Feed[] {
  const { urls, feeds } = config[SECTIONS[role]];
  const bare = urls.filter((url) => !feeds.some((table) => table.url === url));
  const all = [...bare.map((url) => toFeedTable({ url })), ...feeds].map((table) =>
    feedOfTable(config, paths, role, table),
  );
  return withOwnLabels(all).map((feed) => ({ ...feed, title: feed.label }));
}

function githubFeed(config: Config, paths: Paths): Feed {
  const categories = [...new Set(config.safe.github_meta_categories)].sort();
  const jsonKeys = categories.length > 0 ? categories : undefined;
  return completeFeed(config, paths, {
    url: config.safe.github_meta_url,
    kind: "github",
    role: "safelist",
    name: GITHUB_LABEL,
    reader: { format: "json", minPrefix: minPrefix(config), jsonKeys },
  });
}

/** Returns the feeds of the config and those in `more`, each once. */
export function listFeeds(config: Config, paths: Paths, more: readonly FeedDefinition[]): Feed[] {
  const feeds = [
    ...feedsOfRole(config, paths, "blocklist"),
    ...more.map((definition) => completeFeed(config, paths, definition)),
    ...feedsOfRole(config, paths, "safelist"),
    ...(config.safe.include_github_meta ? [githubFeed(config, paths)] : []),
  ];
  const firstOf = new Map<string, Feed>();
  return feeds.filter((feed) => firstOf.getOrInsert(feed.stem, feed) === feed);
}

/** Finds feeds by the name, URL or path that `kidobo sources` shows, or by a catalogue name. */
export function feedsCalled(feeds: readonly Feed[], text: string): Feed[] {
  const known = knownByName(text);
  return feeds.filter(
    ({ url, kind, location, label, title }) =>
      [url, label, title, redactUrl(url)].includes(text) ||
      url === known?.url ||
      (kind === "file" && location === resolve(text)),
  );
}

export function notConfigured(text: string, problem = "is not a configured feed"): KidoboError {
  return new KidoboError(`${quote(redactUrl(text))} ${problem}`, {
    hint: "`kidobo sources` lists them.",
  });
}

export function requireOneFeed(found: readonly Feed[], text: string): Feed {
  if (found.length === 0) throw notConfigured(text);
  if (found.every(({ url }) => url === found[0].url)) return found[0];
  throw notConfigured(text, "fits several feeds; give the whole URL");
}
