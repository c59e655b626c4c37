/** One request for a feed's body. A local file answers as a server would. */

import type { Config } from "../config/schema.ts";
import { type CacheMeta, readMeta } from "../feeds/cache.ts";
import type { Feed } from "../feeds/feed.ts";
import { DEFAULT_MAX_BODY_BYTES, overCap } from "../formats/limits.ts";
import type { Environment } from "../system/environment.ts";
import { describeError, KidoboError } from "../system/errors.ts";
import { fileIdentity, readIfPresent, statIfPresent } from "../system/files.ts";
import { quote } from "../system/text.ts";
import type { Answer } from "./download.ts";
import { resolveName } from "./resolve.ts";

interface HttpSettings {
  readonly timeoutSecs: number;
  readonly maxBodyBytes: number;
}

export function httpSettings({ remote }: Config, env: Environment): HttpSettings {
  const cap = env.KIDOBO_MAX_HTTP_BODY_BYTES?.trim();
  if (cap && !/^[1-9]\d{0,9}$/.test(cap))
    throw new KidoboError(
      `KIDOBO_MAX_HTTP_BODY_BYTES must be a number of bytes, not ${quote(cap)}`,
    );
  return { timeoutSecs: remote.timeout_secs, maxBodyBytes: Number(cap || DEFAULT_MAX_BODY_BYTES) };
}

function readLocal(path: string, maxBytes: number, etag: string | undefined): Answer {
  try {
    const stats = statIfPresent(path);
    if (!stats) throw new KidoboError(`there is no file ${path}`);
    // A pipe or a device could keep a sync waiting for ever.
    if (!stats.isFile()) throw new KidoboError(`${path} is not a regular file`);
    if (stats.size > maxBytes) throw overCap(maxBytes);
    const identity = fileIdentity(path) ?? "";
    if (identity === etag) return { status: 304 };
    const body = readIfPresent(path);
    if (identity !== fileIdentity(path)) throw new KidoboError(`${path} is being written`);
    const headers = new Headers({ etag: identity, "last-modified": stats.mtime.toUTCString() });
    return { status: 200, headers, body };
  } catch (error) {
    return { failure: describeError(error) };
  }
}

async function requestFile(
  feed: Feed,
  meta: CacheMeta | undefined,
  settings: HttpSettings,
  signal: AbortSignal,
): Promise<Answer> {
  const { kind, location, headers, publicKeys } = feed;
  if (kind === "name") return resolveName(feed, settings.timeoutSecs, signal);
  if (kind === "file") return readLocal(location, settings.maxBodyBytes, meta?.etag);
  const { download } = await import("./download.ts");
  const validators = { etag: meta?.etag, lastModified: meta?.last_modified };
  const request = { url: location, headers, isVerbatim: publicKeys !== undefined };
  const answer = await download({ ...request, ...validators }, settings, signal);
  return answer.status === 304 && !meta ? download(request, settings, signal) : answer;
}

/**
 * With `meta`, the answer may be a 304. `cacheStem` is where the last accepted signature is kept.
 * Only an interrupt makes it throw.
 */
export async function requestFeed(
  feed: Feed,
  meta: CacheMeta | undefined,
  settings: HttpSettings,
  signal: AbortSignal,
  cacheStem = feed.stem,
): Promise<Answer> {
  const ask = (file: Feed, known: CacheMeta | undefined): Promise<Answer> =>
    requestFile(file, known, settings, signal);
  if (!feed.publicKeys) return ask(feed, meta);
  const { requestSigned } = await import("./signed.ts");
  return requestSigned(ask, feed, meta, readMeta(cacheStem)?.signed);
}
