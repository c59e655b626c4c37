/** The effective list and its signature, as two files for a static web server. */

import { realpathSync, statSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import type { Context } from "../config/context.ts";
import { knownByUrl } from "../feeds/catalogue/index.ts";
import { ensureKeyPair } from "../signing/key-pair.ts";
import { formatPublicKey } from "../signing/keys.ts";
import { parseSignature, SIGNATURE_SUFFIX, sign } from "../signing/signature.ts";
import { formatTerm, MOST_SECS_AHEAD, parseTerm } from "../signing/term.ts";
import { feedsInUse, type Inputs, readInputs } from "../sources/inputs.ts";
import { KidoboError } from "../system/errors.ts";
import {
  type Content,
  makeDirectory,
  type NewFile,
  PUBLIC_FILE,
  readIfPresent,
  statIfPresent,
  writeFiles,
} from "../system/files.ts";
import { withLock } from "../system/lock.ts";
import { exportList } from "./export.ts";

export const PUBLISHED_LIST = "blocklist.txt";

export interface PublishOptions {
  readonly directory: string;
  readonly keyPath: string;
  readonly validForSecs: number;
}

export interface Publication {
  readonly path: string;
  readonly isChanged: boolean;
  /** When the signature expires, in Unix seconds. */
  readonly expires: number;
  readonly publicKey: string;
  /** What the operator should know of the lists that went into it. */
  readonly cautions: readonly string[];
}

export function publicKeyOf(context: Context, keyPath: string): Promise<string> {
  return withLock(context, "publish", async () =>
    formatPublicKey(await ensureKeyPair(keyPath, context.log)),
  );
}

/**
 * Refuses a directory that holds the operator's bans or the secret key. The bans are in a
 * `blocklist.txt` too, which would be overwritten, and a web server must not serve the key.
 */
function refuseOwnFiles({ paths }: Context, { directory, keyPath }: PublishOptions): void {
  const real = (path: string): string =>
    statIfPresent(path) ? realpathSync(path) : join(real(dirname(path)), basename(path));
  const inside = join(real(directory), "/");
  const exposed = [paths.blocklist, keyPath].find((path) => real(path).startsWith(inside));
  if (!exposed) return;
  throw new KidoboError(`cannot publish in ${directory}, which holds ${exposed}`, {
    hint: "Name a directory that is only for the web server, such as /var/www/html/kidobo.",
  });
}

function readPublished(path: string): Buffer | undefined {
  return statIfPresent(path)?.isFile() ? readIfPresent(path) : undefined;
}

/**
 * Subscribers refuse a signature that is dated before the last one, so the date does not go back
 * when the clock does. The exception is a last date too far ahead for them to have accepted.
 */
function nextTimestamp(signaturePath: string, isChanged: boolean): number {
  const now = Math.floor(Date.now() / 1000);
  const signature = parseSignature(readPublished(signaturePath) ?? Buffer.alloc(0));
  const last = signature ? parseTerm(signature.comment).timestamp : 0;
  const earliest = isChanged ? last + 1 : last;
  return earliest > now + MOST_SECS_AHEAD ? now : Math.max(now, earliest);
}

/**
 * A file that exists keeps its owner and mode. A new one belongs to the directory's owner, and all
 * can read it.
 */
function servedFile(path: string, content: Content): NewFile {
  const old = statIfPresent(path);
  const mode = old ? old.mode & 0o666 : PUBLIC_FILE;
  return { path, content, mode, owner: old ?? statSync(dirname(path)) };
}

/**
 * Throws if a feed has no list. The result would be shorter, and every subscriber would unblock
 * what is missing.
 */
function wholeList(context: Context, inputs: Inputs): Buffer {
  const missing = feedsInUse(inputs).find(
    ({ feed, entries }) => feed.role === "blocklist" && !entries,
  );
  if (missing) {
    throw new KidoboError(`nothing was published, as ${missing.feed.title} has no list`, {
      hint: "Run `kidobo sync --force` while it can be reached, or remove it.",
    });
  }
  const chunks = exportList(context, "cidr", undefined, inputs);
  return Buffer.concat(Array.from(chunks, (chunk) => Buffer.from(chunk)));
}

function cautionsOf({ config, feeds }: Inputs): string[] {
  const known = feeds.flatMap(
    ({ feed }) => (feed.role === "blocklist" && knownByUrl(feed.url)) || [],
  );
  const byTerms = Map.groupBy(
    known.filter(({ passingOn }) => passingOn),
    ({ passingOn }) => passingOn,
  );
  const cautions = Array.from(
    byTerms,
    ([terms, group]) => `this passes on ${group.map(({ name }) => name).join(", ")}: ${terms}`,
  );
  if (config.country.only.length > 0)
    cautions.push("with country.only it holds most addresses, so subscribers will refuse it");
  return cautions;
}

/**
 * An unchanged list is not written again, so the web server keeps its ETag and date, and can answer
 * subscribers with 304.
 */
export function publish(context: Context, options: PublishOptions): Promise<Publication> {
  const path = join(options.directory, PUBLISHED_LIST);
  const signaturePath = path + SIGNATURE_SUFFIX;
  refuseOwnFiles(context, options);
  // Two runs at once would make two keys, or pair one run's list with the other's signature.
  return withLock(context, "publish", async () => {
    const inputs = readInputs(context);
    const list = wholeList(context, inputs);
    makeDirectory(options.directory);
    const key = await ensureKeyPair(options.keyPath, context.log);
    const isChanged = !readPublished(path)?.equals(list);
    const timestamp = nextTimestamp(signaturePath, isChanged);
    const expires = timestamp + options.validForSecs;
    const signature = await sign(key, list, formatTerm({ timestamp, expires }, PUBLISHED_LIST));
    writeFiles(
      ...(isChanged ? [servedFile(path, [list])] : []),
      servedFile(signaturePath, signature),
    );
    return {
      path,
      isChanged,
      expires,
      publicKey: formatPublicKey(key),
      cautions: cautionsOf(inputs),
    };
  });
}
