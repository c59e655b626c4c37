/** A surprising answer, kept beside the cache until the operator or time accepts it. */

import type { Engine } from "../cidr/engine.ts";
import type { Context } from "../config/context.ts";
import { loadConfig } from "../config/load.ts";
import { type AcceptedSignature, isSignedFor, toSigned, writeCache } from "../feeds/cache.ts";
import { feedsCalled, notConfigured } from "../feeds/configured.ts";
import type { Feed } from "../feeds/feed.ts";
import type { Health, Surprise } from "../feeds/health.ts";
import { type FeedState, saveHealth } from "../feeds/state.ts";
import { readBody } from "../formats/read.ts";
import { requireCurrent } from "../signing/term.ts";
import { readFeeds } from "../sources/inputs.ts";
import { KidoboError } from "../system/errors.ts";
import { PRIVATE_FILE, readIfPresent, removeFile, sha256, writeFiles } from "../system/files.ts";
import { withLock } from "../system/lock.ts";
import { formatTime, isWithin } from "../system/time.ts";
import { httpSettings } from "./request.ts";
import { vet } from "./vet.ts";

const HOLD_SECS = 86_400;

const heldPath = ({ stem }: Feed): string => `${stem}.held`;

/**
 * Starts or continues a hold. It returns undefined once the same kind of surprise has lasted a day.
 */
export function holdFor(surprise: Surprise, { held }: Health, now: number): Health["held"] {
  const since = held?.kind === surprise.kind && held.since <= now ? held.since : now;
  return isWithin(since, HOLD_SECS, now) ? { ...surprise, since } : undefined;
}

export function describeHold({ label }: Feed, held: NonNullable<Health["held"]>): string {
  const name = /^[\w./:@-]+$/.test(label) ? label : `'${label.replaceAll("'", "'\\''")}'`;
  const until = formatTime(held.since + 1000 * HOLD_SECS);
  const command = `kidobo sources accept ${name}`;
  return `${held.reason}, so the old list stays until ${until} or \`${command}\``;
}

/** Saves the body as it came. Others may not read it, since it may be a list that was paid for. */
export function keepHeld(feed: Feed, body: Buffer): void {
  writeFiles({ path: heldPath(feed), content: [body], mode: PRIVATE_FILE });
}

export function dropHeld(feed: Feed): void {
  removeFile(heldPath(feed));
}

/**
 * The signature is checked again, since a key may change or it may expire while an answer waits.
 */
function signatureOfHeld({ feed, health }: FeedState, body: Buffer): AcceptedSignature | undefined {
  if (!feed.publicKeys) return undefined;
  const signed = health.held?.signed;
  if (signed?.sha256 !== sha256(body) || !isSignedFor(feed, signed)) {
    throw new KidoboError(`the held answer of ${feed.title} has no signature from its public_key`, {
      hint: "Run `kidobo sync` to fetch it again.",
    });
  }
  requireCurrent(signed, undefined);
  return toSigned(signed);
}

/** Caches the answer that the operator was warned of, whatever the server says by now. */
async function acceptHeld(engine: Engine, state: FeedState, maxBytes: number): Promise<FeedState> {
  const { feed, health, cached } = state;
  const body = readIfPresent(heldPath(feed));
  if (!body) {
    throw new KidoboError(`the held answer of ${feed.title} is gone from the cache`, {
      hint: "Run `kidobo sync` to fetch it again.",
    });
  }
  const signed = signatureOfHeld(state, body);
  const reading = await readBody(engine, body, feed.reader, maxBytes);
  vet(engine, feed, reading, 0);
  const time = health.answeredAt ?? Date.now();
  const update = { body, bodyDigest: sha256(body), reading, validators: {}, signed, time };
  writeCache(engine, feed, update, cached);
  dropHeld(feed);
  const confirmed = { answeredAt: time, confirmedAt: time };
  return { ...state, entries: reading.entries, outcome: "updated", health: confirmed };
}

/** `sources accept`. Returns the feeds as they were while they were held. */
export function acceptSurprises(context: Context, texts: readonly string[]): Promise<FeedState[]> {
  const { engine, env, paths } = context;
  async function accept(): Promise<FeedState[]> {
    const config = loadConfig(paths.config);
    const states = readFeeds(context, config);
    function heldFeeds(text: string): FeedState[] {
      const called = states.filter(({ feed }) => feedsCalled([feed], text).length > 0);
      const held = called.filter(({ health }) => health.held);
      if (held.length > 0) return held;
      throw notConfigured(text, called.length > 0 ? "has no answer that is held back" : undefined);
    }
    const held = [...new Set(texts.flatMap(heldFeeds))];
    const { maxBodyBytes } = httpSettings(config, env);
    for (const state of held) saveHealth(paths, [await acceptHeld(engine, state, maxBodyBytes)]);
    return held;
  }
  // A running sync would write its own view of the feed over this one.
  return withLock(context, "sync", () => withLock(context, "edit", accept));
}
