/** Edits of the config that keep its comments, layout and encoding. */
import { patch } from "@decimalturn/toml-patch";
import { parseTOML } from "confbox/toml";
import { KidoboError } from "../system/errors.ts";
import { isRecord, rewriteFile } from "../system/files.ts";
import { toJson } from "../system/text.ts";
import { decodeConfig, parseConfig, readConfigFile } from "./load.ts";
import { toConfig } from "./schema.ts";

type Document = Record<string, Record<string, unknown> | undefined>;

export interface KeyEdit {
  readonly section: "ipset" | "firewall";
  readonly key: string;
  readonly value: unknown;
}

export type ConfigEdit = ListEdit | KeyEdit;

export interface ListEdit {
  readonly section: "remote" | "safe" | "asn" | "country";
  readonly key: "urls" | "feeds" | "banned";
  change(items: readonly unknown[]): unknown[];
}

/** Each piece starts with a table's header, and joined they give the text back. */
const splitTables = (text: string): string[] => text.split(/^(?=[ \t]*\[)/m);

/** Matches the start of `[[section.feeds]]`, or with `ending` of one of its subtables. */
function feedHeader(section: string, ending = "\\]\\]"): RegExp {
  return new RegExp(`^\\s*\\[\\[?\\s*${section}\\s*\\.\\s*feeds\\s*${ending}`, "m");
}

/**
 * Cuts out the feeds' tables at these positions, with their subtables. The library cannot be left
 * to do it: it takes the comments of the next table along.
 */
function withoutFeedTables(text: string, section: string, positions: readonly number[]): string {
  let position = -1;
  let isRemoved = false;
  const tables = splitTables(text).map((table) => {
    const startsFeed = feedHeader(section).test(table);
    if (startsFeed) isRemoved = positions.includes(++position);
    const isOfFeed = startsFeed || feedHeader(section, "\\.").test(table);
    return isRemoved && isOfFeed ? table.replace(/^[ \t]*[^#\s].*(\r?\n|$)/gm, "") : table;
  });
  return tables.join("");
}

function inlineToml(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(inlineToml).join(", ")}]`;
  return isRecord(value) ? `{ ${keyLines(value).join(", ")} }` : toJson(value);
}

function keyLines(keys: Readonly<Record<string, unknown>>): string[] {
  return Object.entries(keys).map(
    ([key, value]) => `${/^[\w-]+$/.test(key) ? key : toJson(key)} = ${inlineToml(value)}`,
  );
}

/** Writes `where` inline, as a person would. The libraries give it a table of its own. */
export function feedTableLines(section: string, keys: Readonly<Record<string, unknown>>): string[] {
  return [`[[${section}.feeds]]`, ...keyLines(keys)];
}

function withFeedTables(text: string, section: string, tables: readonly unknown[]): string {
  const newline = text.includes("\r\n") ? "\r\n" : "\n";
  const lines = tables.filter(isRecord).flatMap((keys) => ["", ...feedTableLines(section, keys)]);
  const ended = lines.length === 0 || text.endsWith("\n") ? text : text + newline;
  return ended + lines.map((line) => line + newline).join("");
}

/** Cuts out items that have a line of their own. The library would take the comments above too. */
function withoutItemLines(text: string, items: readonly unknown[]): string {
  const removed = items.map(String);
  return text.replace(
    /^[ \t]*(["']?)(\S+?)\1[ \t]*,?[ \t]*(?:[ \t]#.*)?\r?\n/gm,
    (line, _, item: string) => (removed.includes(item) ? "" : line),
  );
}

/** A new key belongs where its default is shown, under the comment that explains it. */
function withKeyUncommented(text: string, { section, key, value }: KeyEdit): string {
  const [comment, [line]] = [new RegExp(`^# ${key} = .*`, "m"), keyLines({ [key]: value })];
  const tables = splitTables(text).map((table) =>
    table.startsWith(`[${section}]`) ? table.replace(comment, line) : table,
  );
  return tables.join("");
}

/** The keys that the file itself sets, as `section.key`. */
export function writtenKeys(bytes: Buffer): string[] {
  return Object.entries(parseTOML<Document>(decodeConfig(bytes).text)).flatMap(([section, keys]) =>
    Object.keys(keys ?? {}).map((key) => `${section}.${key}`),
  );
}

export function editConfig(bytes: Buffer, path: string, edits: readonly ConfigEdit[]): Buffer {
  const { text, encode } = decodeConfig(bytes);
  const document = parseTOML<Document>(text);
  let base = text;
  let isChanged = false;
  for (const edit of edits) {
    if ("value" in edit) {
      if (document[edit.section]?.[edit.key] === undefined) base = withKeyUncommented(base, edit);
      document[edit.section] = { ...document[edit.section], [edit.key]: edit.value };
      isChanged = true;
      continue;
    }
    const { section, key, change } = edit;
    const before = (document[section]?.[key] ?? []) as unknown[];
    const after = change(before);
    if (Bun.deepEquals(before, after)) continue;
    const removed = before.filter((item) => !after.includes(item));
    const isInline = document[section]?.[key] !== undefined && !feedHeader(section).test(base);
    if (key !== "feeds") base = withoutItemLines(base, removed);
    else if (!isInline) {
      const positions = removed.map((item) => before.indexOf(item));
      const added = after.filter((item) => !before.includes(item));
      base = withFeedTables(withoutFeedTables(base, section, positions), section, added);
    }
    document[section] = { ...document[section], [key]: after };
    if (key === "feeds" && after.length === 0) delete document[section].feeds;
    isChanged = true;
  }
  if (!isChanged) return bytes;

  const meant = toConfig(document);
  // Nothing is written unless it reads back as exactly what was meant, with no byte lost in
  // decoding.
  let cause: unknown;
  try {
    const edited = encode(patch(base, document, { inlineTableStart: 3 }));
    const isLossless = encode(text).equals(bytes);
    if (isLossless && Bun.deepEquals(parseConfig(edited, path), meant)) return edited;
  } catch (error) {
    cause = error;
  }
  throw new KidoboError(`cannot edit ${path} without disturbing it`, {
    cause,
    hint: `Check that it is UTF-8, or change ${edits[0].section}.${edits[0].key} by hand.`,
  });
}

/** Changes some of the config's keys, and leaves its comments and layout as they were. */
export function rewriteConfig(
  path: string,
  edits: readonly ConfigEdit[],
  holdsSecret = false,
): void {
  const before = readConfigFile(path);
  const after = editConfig(before, path, edits);
  if (after !== before) rewriteFile(path, [after], holdsSecret ? 0o770 : 0o777);
}
