/** A feed's files: `.iplist` is the truth, `.meta.json` has its hash, `.index` spares parsing. */

import { basename, join } from "node:path";
import type { Engine, Networks } from "../cidr/engine.ts";
import type { Network } from "../cidr/network.ts";
import { formatNetworks } from "../cidr/sets.ts";
import { READER_VERSION } from "../formats/options.ts";
import type { Reading } from "../formats/read.ts";
import type { Term } from "../signing/term.ts";
import { ignoringFailure } from "../system/errors.ts";
import {
  fileIdentity,
  isRecord,
  listDirectory,
  type NewFile,
  PRIVATE_FILE,
  PUBLIC_FILE,
  readIfPresent,
  readJsonObject,
  readOptional,
  sha256,
  sha256Aside,
  writeFiles,
} from "../system/files.ts";
import { INDEX_VERSION, readIndex, readIndexNear, writeIndex } from "../system/index-file.ts";
import { digestAhead } from "../system/list-digest.ts";
import { mayHoldSecret } from "../system/redact.ts";
import { formatTime, optionalTime, parseTime } from "../system/time.ts";
import type { Feed } from "./feed.ts";

const META_VERSION = 1;
const RUN_BYTES = 65_536;
const TEXT_FIELDS = [
  "url",
  "name",
  "etag",
  "last_modified",
  "sha256_raw",
  "sha256_iplist",
  "sha256_replaced",
  "reader",
  "format",
  "fetched_at",
  "changed_at",
] as const;

/** What is kept of a signature that was accepted. */
export interface AcceptedSignature extends Term {
  readonly public_key: string;
  /**
   * It is in base64. One key always signs one body alike, so after a 304 it identifies the body.
   */
  readonly signature: string;
}

export type CacheMeta = Partial<
  Record<(typeof TEXT_FIELDS)[number], string> & {
    skipped_lines: number;
    /** What the reader had to say of the answer. */
    remarks: readonly string[];
    reader_version: number;
    signed: AcceptedSignature;
  }
>;

export interface FeedCache {
  /** It differs from the feed's stem if the cache was made under the feed's former URL. */
  readonly stem: string;
  readonly entries: Networks;
  readonly meta: CacheMeta | undefined;
  /**
   * `verified`: it matches its hash. `unverified`: there is no hash, or it is the whole list from
   * before an update that was cut short. `damaged`: it fails its hash, and must not be applied.
   * `unsigned`: none of its feed's keys has signed it, and it must not be applied either.
   */
  readonly trust: "verified" | "unverified" | "damaged" | "unsigned";
  /** The key under which the index should be written anew, if it is missing or stale. */
  readonly pendingIndexKey?: string;
}

export function toSigned(stored: unknown): AcceptedSignature | undefined {
  if (!isRecord(stored)) return undefined;
  const { public_key, signature, timestamp, expires } = stored;
  if (typeof public_key !== "string" || typeof signature !== "string") return undefined;
  if (typeof timestamp !== "number") return undefined;
  return { public_key, signature, timestamp, expires: Number(expires) || undefined };
}

/** A feed without keys needs no signature. */
export function isSignedFor({ publicKeys }: Feed, signed: AcceptedSignature | undefined): boolean {
  return !publicKeys || publicKeys.some((key) => key === signed?.public_key);
}

/** A hash of the feed's options. It changes when the same body would be read differently. */
export function readerDigest(feed: Feed): string {
  return sha256(JSON.stringify(feed.reader)).slice(0, 16);
}

export function readMeta(stem: string): CacheMeta | undefined {
  const file = readJsonObject(`${stem}.meta.json`);
  if (!file) return undefined;
  const texts: CacheMeta = {};
  for (const field of TEXT_FIELDS) if (typeof file[field] === "string") texts[field] = file[field];
  return {
    ...texts,
    skipped_lines: Number(file.skipped_lines) || 0,
    remarks: Array.isArray(file.remarks) ? file.remarks.map(String) : undefined,
    reader_version: Number(file.reader_version) || 1,
    signed: toSigned(file.signed),
  };
}

/**
 * An index is made only from a verified list, and fits only that very file with that very hash. One
 * of an earlier version is made anew, since every apply would have to hash its entries.
 */
function indexKey(identity: string, meta: CacheMeta | undefined): string {
  return `${INDEX_VERSION}:${identity}:${meta?.sha256_iplist}`;
}

function readPlainList(engine: Engine, text: Buffer): Networks {
  const runs = function* (): Generator<Networks> {
    for (let start = 0; start < text.length; ) {
      const end = text.indexOf("\n", start + RUN_BYTES) + 1 || text.length;
      yield engine.parse(text.subarray(start, end)).networks;
      start = end;
    }
  };
  return engine.gather("entries", runs);
}

/**
 * Returns undefined if there is no cache. Throws if there is one that cannot be read. With `near`,
 * entries that do not overlap that block may be left out.
 */
export function readCache(engine: Engine, stem: string, near?: Network): FeedCache | undefined {
  const path = `${stem}.iplist`;
  const identity = fileIdentity(path);
  if (!identity) return undefined;
  const indexedMeta = readMeta(stem);
  const [index, key] = [`${stem}.index`, indexKey(identity, indexedMeta)];
  const indexed = near ? readIndexNear(index, key, near) : readIndex(index, key);
  if (indexed) return { stem, entries: indexed, meta: indexedMeta, trust: "verified" };

  const text = readIfPresent(path);
  if (!text) return undefined;
  // A sync writes the metadata first, with the hashes of both the old and the new list. Reading it
  // after the list therefore finds the list's hash, even beside a running sync.
  const meta = readMeta(stem);
  const entries = readPlainList(engine, text);
  const digest = sha256(text);
  if (digest === meta?.sha256_iplist)
    return { stem, entries, meta, trust: "verified", pendingIndexKey: indexKey(identity, meta) };
  return {
    stem,
    entries,
    meta,
    trust: !meta?.sha256_iplist || digest === meta.sha256_replaced ? "unverified" : "damaged",
  };
}

/**
 * GitHub's cached list may have been filtered for other categories. Then the present ones are read
 * from the raw answer, or else there is no cache: a safelist never widens by accident.
 */
export function readFeedCache(engine: Engine, feed: Feed, near?: Network): FeedCache | undefined {
  const cached = readCache(engine, feed.stem, feed.role === "blocklist" ? near : undefined);
  if (feed.kind !== "github" || !cached) return cached;
  const { meta } = cached;
  if (meta?.url !== feed.url) return undefined;
  if (cached.trust === "verified" && meta.reader === readerDigest(feed)) return cached;
  const raw = readOptional(`${feed.stem}.raw`);
  if (!raw || sha256(raw) !== meta.sha256_raw) return undefined;
  // Only this rare case needs the readers, which are slow to load.
  const { readFeed } = require("../formats/read.ts") as typeof import("../formats/read.ts");
  const reading = ignoringFailure(() => readFeed(engine, raw, feed.reader));
  return reading && { stem: feed.stem, entries: reading.entries, meta, trust: "unverified" };
}

export function repairIndex({ stem, entries, pendingIndexKey }: FeedCache): void {
  if (pendingIndexKey) writeIndex(`${stem}.index`, pendingIndexKey, entries, "cache");
}

/** When the entries last changed. Until kidobo has seen a change, it goes by Last-Modified. */
export function changedAt(meta: CacheMeta | undefined): number | undefined {
  const fetched = parseTime(meta?.fetched_at ?? "");
  const modified = Date.parse(meta?.last_modified ?? "");
  const isBelievable = fetched !== undefined && modified > 0 && modified < fetched;
  return parseTime(meta?.changed_at ?? "") ?? (isBelievable ? modified : fetched);
}

function metaFile(feed: Feed, meta: CacheMeta): NewFile {
  const file = {
    version: META_VERSION,
    ...meta,
    etag: meta.etag ?? null,
    last_modified: meta.last_modified ?? null,
  };
  const mode = mayHoldSecret(feed.url) ? PRIVATE_FILE : PUBLIC_FILE;
  return { path: `${feed.stem}.meta.json`, content: `${JSON.stringify(file, null, 2)}\n`, mode };
}

export function writeMeta(feed: Feed, meta: CacheMeta): void {
  writeFiles(metaFile(feed, meta));
}

export interface CacheUpdate {
  readonly body: Buffer;
  readonly bodyDigest: string;
  readonly reading: Reading;
  readonly validators: Pick<CacheMeta, "etag" | "last_modified">;
  readonly signed: AcceptedSignature | undefined;
  readonly time: number;
}

function textOf(engine: Engine, entries: Networks): Uint8Array {
  const text = new Bun.ArrayBufferSink();
  for (const chunk of formatNetworks(engine, entries)) text.write(chunk);
  return new Uint8Array(text.end() as ArrayBuffer);
}

/** Each is kept only from `hashAhead` until it is written. */
const hashedTexts = new WeakMap<Networks, { text: Uint8Array; digest: string }>();

/** Takes the hashes that `writeCache` needs on other threads, while this one reads the next feed. */
export async function hashAhead(engine: Engine, entries: Networks): Promise<void> {
  const text = textOf(engine, entries);
  const [digest] = await Promise.all([sha256Aside(text), digestAhead(entries)]);
  hashedTexts.set(entries, { text, digest });
}

/** The metadata goes first and names both lists, so a kill in between leaves a usable cache. */
export function writeCache(
  engine: Engine,
  feed: Feed,
  update: CacheUpdate,
  old: FeedCache | undefined,
): void {
  const { entries, format, skippedLines, remarks } = update.reading;
  const path = `${feed.stem}.iplist`;
  const { text = textOf(engine, entries), digest = sha256(text) } = hashedTexts.get(entries) ?? {};
  hashedTexts.delete(entries);
  const oldText = old?.trust === "unverified" ? readOptional(path) : undefined;
  const facts: CacheMeta = {
    url: feed.url,
    name: feed.name,
    ...update.validators,
    signed: update.signed,
    sha256_raw: update.bodyDigest,
    sha256_iplist: digest,
    sha256_replaced:
      old?.trust === "verified" ? old.meta?.sha256_iplist : oldText && sha256(oldText),
    reader: readerDigest(feed),
    reader_version: READER_VERSION,
    format,
    skipped_lines: skippedLines,
    remarks: remarks.length > 0 ? remarks : undefined,
    fetched_at: formatTime(update.time),
  };
  // The entries count as changed only if both the body and the list differ. A new date in a comment
  // changes only the body, and a newer reader only the list.
  const isSame = (["sha256_iplist", "sha256_raw"] as const).some(
    (field) => facts[field] === old?.meta?.[field],
  );
  const changed = old?.meta && !isSame ? update.time : changedAt(old?.meta ?? facts);
  const meta = { ...facts, changed_at: optionalTime(changed) };
  const raw =
    feed.kind === "github"
      ? [{ path: `${feed.stem}.raw`, content: [update.body], mode: PUBLIC_FILE }]
      : [];
  writeFiles(metaFile(feed, meta), ...raw, { path, content: [text], mode: PUBLIC_FILE });
  writeIndex(`${feed.stem}.index`, indexKey(fileIdentity(path) ?? "", meta), entries, "cache");
}

export function cachedStems(directory: string): string[] {
  const lists = listDirectory(directory).filter((name) => name.endsWith(".iplist"));
  return lists.map((name) => join(directory, basename(name, ".iplist")));
}
