/** A surprising answer, kept beside the cache until the operator or time accepts it. */

import type { Engine } from "../cidr/engine.ts";
import { readBody } from "../formats/read.ts";
import { requireCurrent } from "../signing/term.ts";
import { KidoboError } from "../system/errors.ts";
import { PRIVATE_FILE, readIfPresent, removeFile, sha256, writeFiles } from "../system/files.ts";
import { formatTime, isWithin } from "../system/time.ts";
import { writeCache } from "./cache.ts";
import type { Feed } from "./feed.ts";
import type { Health } from "./health.ts";
import type { FeedState } from "./state.ts";
import { type Surprise, vet } from "./vet.ts";
import { isVouchedFor, toVoucher, type Voucher } from "./voucher.ts";

const HOLD_SECS = 86_400;

const heldPath = ({ stem }: Feed): string => `${stem}.held`;

/** Undefined once the server has answered so for long enough. */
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

/** The body as it came, which may be a paid list's. */
export function keepHeld(feed: Feed, body: Buffer): void {
  writeFiles({ path: heldPath(feed), content: [body], mode: PRIVATE_FILE });
}

export function dropHeld(feed: Feed): void {
  removeFile(heldPath(feed));
}

/** Keys change and signatures expire while an answer waits. */
function voucherOfHeld({ feed, health }: FeedState, body: Buffer): Voucher | undefined {
  if (!feed.publicKeys) return undefined;
  const signed = health.held?.signed;
  if (signed?.sha256 !== sha256(body) || !isVouchedFor(feed, signed)) {
    throw new KidoboError(`the held answer of ${feed.title} has no signature from its public_key`, {
      hint: "Run `kidobo sync` to fetch it again.",
    });
  }
  requireCurrent(signed, undefined);
  return toVoucher(signed);
}

/** Makes the very answer that was warned of the cache, whatever the server says by now. */
export async function acceptHeld(
  engine: Engine,
  state: FeedState,
  maxBytes: number,
): Promise<FeedState> {
  const { feed, health, cached } = state;
  const body = readIfPresent(heldPath(feed));
  if (!body) {
    throw new KidoboError(`the held answer of ${feed.title} is gone from the cache`, {
      hint: "Run `kidobo sync` to fetch it again.",
    });
  }
  const voucher = voucherOfHeld(state, body);
  const reading = await readBody(engine, body, feed.reader, maxBytes);
  vet(engine, feed, reading, 0);
  const time = health.answeredAt ?? Date.now();
  writeCache(engine, feed, { body, reading, validators: {}, voucher, time }, cached);
  dropHeld(feed);
  const confirmed = { answeredAt: time, confirmedAt: time };
  return { ...state, entries: reading.entries, outcome: "updated", health: confirmed };
}
