/** A feed with a `public_key`: its list is an answer only together with a valid signature. */

import { type AcceptedSignature, type CacheMeta, isSignedFor } from "../feeds/cache.ts";
import type { Feed } from "../feeds/feed.ts";
import { formatKeyId, formatPublicKey, type PublicKey, parsePublicKey } from "../signing/keys.ts";
import {
  parseSignature,
  SIGNATURE_SUFFIX,
  type Signature,
  signsComment,
  signsContent,
} from "../signing/signature.ts";
import { parseTerm, requireCurrent } from "../signing/term.ts";
import { describeError, KidoboError } from "../system/errors.ts";
import type { Answer } from "./download.ts";

/**
 * A mismatch is retried after this long, so that the publisher can put the second file in place.
 */
const RETRY_MS = 500;

type Ask = (feed: Feed, meta: CacheMeta | undefined) => Promise<Answer>;

/** The list and the signature do not match, as happens while the publisher is replacing them. */
class Mismatch extends KidoboError {}

function signatureFeed(feed: Feed): Feed {
  const url = new URL(feed.url);
  url.pathname += SIGNATURE_SUFFIX;
  return { ...feed, location: feed.kind === "file" ? feed.location + SIGNATURE_SUFFIX : url.href };
}

function signatureIn({ status, body, failure }: Answer, feed: Feed): Signature {
  const cause = failure ?? `HTTP ${status}`;
  if (!body && (status === 404 || feed.kind === "file"))
    throw new Mismatch(`the signature (${SIGNATURE_SUFFIX}) is missing: ${cause}`);
  if (!body) throw new KidoboError(`the signature (${SIGNATURE_SUFFIX}) did not come: ${cause}`);
  const signature = parseSignature(body);
  if (!signature) throw new Mismatch(`the ${SIGNATURE_SUFFIX} file is no minisign signature`);
  return signature;
}

function signerOf({ keyId }: Signature, { publicKeys = [] }: Feed): PublicKey {
  const key = publicKeys.map(parsePublicKey).find((known) => known?.id.equals(keyId));
  if (key) return key;
  throw new Mismatch(`the signature is from another key (${formatKeyId(keyId)}) than public_key`);
}

/** After a 304 there is no body, and the signature must be that of the cached list. */
async function verify(
  feed: Feed,
  signature: Signature,
  body: Buffer | undefined,
  cached: AcceptedSignature | undefined,
): Promise<AcceptedSignature> {
  const key = signerOf(signature, feed);
  if (!(await signsComment(key, signature)))
    throw new Mismatch("the signature is wrong: it does not match its own comment");
  const signed = {
    public_key: formatPublicKey(key),
    signature: signature.ofContent.toString("base64"),
  };
  const matches = body
    ? await signsContent(key, signature, body)
    : signed.public_key === cached?.public_key && signed.signature === cached.signature;
  if (!matches) throw new Mismatch("the signature is wrong: it does not match the list");
  return { ...signed, ...parseTerm(signature.comment) };
}

/**
 * `last` is the signature that was accepted last. An older one is refused, for as long as the key
 * that made `last` is configured.
 */
export async function requestSigned(
  ask: Ask,
  feed: Feed,
  meta: CacheMeta | undefined,
  last: AcceptedSignature | undefined,
): Promise<Answer> {
  async function attempt(known: CacheMeta | undefined, isLast: boolean): Promise<Answer> {
    const list = await ask(feed, known);
    if (!list.body && !(list.status === 304 && known)) return list;
    const answer = await ask(signatureFeed(feed), undefined);
    try {
      const signed = await verify(feed, signatureIn(answer, feed), list.body, known?.signed);
      requireCurrent(signed, isSignedFor(feed, last) ? last : undefined);
      return { ...list, signed };
    } catch (error) {
      if (isLast || !(error instanceof Mismatch)) {
        return { ...answer, body: undefined, failure: describeError(error) };
      }
    }
    await Bun.sleep(RETRY_MS);
    // The retry sends no validators, since a list that changed within a second may keep its ETag.
    return attempt(undefined, true);
  }
  return attempt(meta, false);
}
