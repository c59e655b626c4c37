/** The keys of a `[[remote.feeds]]` or `[[safe.feeds]]` table. */

import { fieldOption } from "../formats/options.ts";
import { parsePublicKey } from "../signing/keys.ts";
import { KidoboError } from "../system/errors.ts";
import { isRecord } from "../system/files.ts";
import {
  checked,
  integer,
  invalid,
  type KeyReader,
  oneOf,
  oneOrList,
  optional,
  orElse,
  parsed,
  table,
  text,
  trueOrFalse,
} from "./readers.ts";

const YEAR = 365 * 86_400;

/** Most configs name no format and no field, and then need not load every syntax. */
const syntaxes = (): typeof import("../formats/syntaxes/index.ts") =>
  require("../formats/syntaxes/index.ts");

const format: KeyReader<string> = (value, key) =>
  (value ?? "auto") === "auto" ? "auto" : oneOf(syntaxes().FEED_FORMATS)(value, key);

export function isHttpUrl(value: string): boolean {
  return /^https?:\/\/[^\s/]\S*$/i.test(value) && URL.canParse(value);
}

export const httpUrl = parsed("an http or https URL", (value) =>
  isHttpUrl(value.trim()) ? value.trim() : undefined,
);

/** Its errors never quote a value: these are API keys. */
const headers: KeyReader<Readonly<Record<string, string>>> = (value, key) => {
  if (!isRecord(value)) throw new KidoboError(`${key} must be a table, such as { Key = "..." }`);
  for (const [name, content] of Object.entries(value)) {
    if (!/^[\w!#$%&'*+.^`|~-]+$/.test(name))
      throw new KidoboError(`${key} has a key that is no HTTP header name`);
    if (typeof content !== "string" || !/^[\t -~]*$/.test(content)) {
      throw new KidoboError(`${key}.${name} must be one line of ASCII text`);
    }
  }
  return value as Record<string, string>;
};

const column = checked("a column's name, or its number from 1", (value) =>
  (typeof value === "string" && value !== "") || (Number.isInteger(value) && Number(value) >= 1)
    ? (value as string | number)
    : undefined,
);

/** Numbers and booleans are compared as text, as they are in a table's cell. */
const wantedValue = checked("a text, a number or true or false", (value) =>
  ["string", "number", "boolean"].includes(typeof value) ? String(value) : undefined,
);

const where: KeyReader<Readonly<Record<string, readonly string[]>>> = (value, key) => {
  if (!isRecord(value)) throw invalid(key, 'a table, such as { service = "CDN" }', value);
  const pairs = Object.entries(value).flatMap(([name, inner]) => {
    if (!isRecord(inner)) return [[name, oneOrList(wantedValue)(inner, `${key}.${name}`)]];
    // TOML reads an unquoted `a.b = 1` as a table within a table.
    const nested = Object.entries(where(inner, `${key}.${name}`));
    return nested.map(([path, values]) => [`${name}.${path}`, values]);
  });
  if (pairs.length === 0) throw new KidoboError(`${key} is empty: name a field, or remove it`);
  return Object.fromEntries(pairs);
};

/** Its error never quotes the value: that may be the secret key, pasted by mistake. */
const publicKey: KeyReader<string> = (value, key) => {
  if (typeof value === "string" && parsePublicKey(value.trim())) return value.trim();
  throw new KidoboError(
    `${key} must be a minisign public key: the 56 characters, starting with RW, ` +
      "that `kidobo publish --public-key` prints",
  );
};

export const maxAge = optional(integer(1, YEAR));

export const feedTable = table({
  url: optional(httpUrl),
  path: optional(text("a file's path", /^[^\0]+$/)),
  name: optional(text("1 to 100 characters, with no control characters", /^\P{Cc}{1,100}$/u)),
  format,
  field: optional(oneOrList(text("a field's name or path", /./))),
  column: optional(column),
  where: optional(where),
  url_hosts: optional(trueOrFalse),
  doubtful: optional(trueOrFalse),
  headers: orElse(headers, {}),
  public_key: optional(oneOrList(publicKey)),
  min_interval_secs: orElse(integer(0, YEAR), 0),
  max_age_secs: maxAge,
});

export type FeedTable = ReturnType<typeof feedTable>;

/** For a table that is in no config yet. */
export function toFeedTable(keys: unknown): FeedTable {
  const entry = feedTable(keys, "");
  const conflict = feedConflict(entry);
  if (conflict) throw new KidoboError(conflict);
  return entry;
}

function feedConflict(entry: FeedTable): string | undefined {
  const { url, path, headers, min_interval_secs, max_age_secs = Infinity } = entry;
  if (!url && !path) return "url is missing; for a local file, set path";
  if (url && path) return "url and path exclude each other: keep one of them";
  if (path && Object.keys(headers).length > 0) return "headers cannot apply to a path: remove them";
  if (entry.public_key?.length === 0) return "public_key is empty: give a key, or remove it";
  if (max_age_secs < min_interval_secs)
    return "max_age_secs is below min_interval_secs, so it would lapse between requests";
  return fieldOption(entry) && syntaxes().optionConflict(entry);
}

export function checkFeeds(section: string, feeds: readonly FeedTable[]): void {
  for (const [index, entry] of feeds.entries()) {
    const key = `${section}.feeds[${index + 1}]`;
    const conflict = feedConflict(entry);
    if (conflict) throw new KidoboError(`${key}.${conflict}`);
    if (feeds.findIndex(({ url, path }) => url === entry.url && path === entry.path) < index)
      throw new KidoboError(`${key}.${entry.url ? "url" : "path"} is there twice`);
  }
}
