/** Turns pins into sources, and puts those among today's. */

import type { Engine, Networks } from "../cidr/engine.ts";
import { allNetworks, formatBlock } from "../cidr/network.ts";
import { difference, toMinimalBlocks, union } from "../cidr/sets.ts";
import type { Context } from "../config/context.ts";
import {
  type Contents,
  entriesWithout,
  NOTHING,
  symmetricDifference,
} from "../history/contents.ts";
import { blocksOf, entriesOfLines, hasExpired } from "../history/notes.ts";
import { contentsOf, pairUp, withContents } from "../history/snapshot.ts";
import { type VersionReader, wholeReader } from "../history/versions.ts";
import { parseLine } from "../lists/entry.ts";
import type { Source } from "../policy/source.ts";
import { brokenPin, type Pin } from "./pins.ts";

/** A pin prolongs no ban. An entry stays only if one of its lines has not expired. */
function unexpired(engine: Engine, { entries, notes }: Contents, now: number): Networks {
  const { expired = [], lasting = [] } = Object.groupBy(notes, (note) =>
    hasExpired(note, now) ? "expired" : "lasting",
  );
  if (expired.length === 0) return entries;
  const gone = entriesWithout(entriesOfLines(engine, expired), entriesOfLines(engine, lasting));
  return entriesWithout(entries, gone);
}

/** 1.1.0 stored no base. The dates on the lines then tell which bans came after the pin. */
function guessBase(engine: Engine, { madeAt }: Pin, today: Contents): Networks {
  const secondOfPin = madeAt - (madeAt % 1000);
  const isLater = (note: string): boolean =>
    parseLine(note).some(({ added = 0 }) => added >= secondOfPin);
  return entriesWithout(today.entries, entriesOfLines(engine, today.notes.filter(isLater)));
}

/** Selects the notes that are about one of the entries, or with `isAbout` false all the others. */
function selectNotes(notes: readonly string[], entries: Networks, isAbout: boolean): string[] {
  if (notes.length === 0) return [];
  const blocks = new Set(allNetworks(entries).map(formatBlock));
  const hasOne = (note: string): boolean =>
    parseLine(note).some((line) => blocksOf(line).some((block) => blocks.has(formatBlock(block))));
  return notes.filter((note) => hasOne(note) === isAbout);
}

/**
 * A pin on a local list takes back the changes from its version to its base, and no later one. Say
 * that the version was {A, B}, the base {B, C}, and today's list is {B, C, D}. Then a blocklist is
 * {A, B, D}. A safelist is only {A}, since today's list stands beside it.
 */
function takeBackChanges(
  engine: Engine,
  pin: Pin,
  today: Contents,
  read: VersionReader,
  now: number,
): Contents {
  const old = read(pin.version);
  const base = pin.base ? read(pin.base).entries : guessBase(engine, pin, today);
  const removedSince = entriesOfLines(engine, pin.laterRemovals ?? []);
  const restored = [today.entries, base, removedSince].reduce(
    entriesWithout,
    unexpired(engine, old, now),
  );
  const oldNotes = old.notes.filter((note) => !hasExpired(note, now));
  const putBack = { entries: restored, notes: selectNotes(oldNotes, restored, true) };
  if (pin.role !== "blocklist") return putBack;

  const addedSince = entriesWithout(today.entries, base);
  const withheld = [old.entries, addedSince, bannedSince(engine, pin, now)].reduce(
    entriesWithout,
    today.entries,
  );
  const entries = entriesWithout(today.entries, withheld);
  return symmetricDifference(
    { entries, notes: selectNotes(today.notes, withheld, false) },
    putBack,
  );
}

function bannedSince(engine: Engine, { laterBans = [] }: Pin, now: number): Networks {
  const inForce = laterBans.filter((line) => !hasExpired(line, now));
  return entriesOfLines(engine, inForce);
}

/** What the pin puts in the place of today's source, or beside it. */
export function pinnedContents(
  engine: Engine,
  pin: Pin,
  today: readonly Source[],
  read: VersionReader,
  now: number,
): Contents {
  const live = today.find(({ id }) => id === pin.id);
  const isLocalList = !pin.isRemote && pin.role !== "guard";
  const contents = isLocalList
    ? takeBackChanges(engine, pin, live ? contentsOf(live) : NOTHING, read, now)
    : read(pin.version);
  if (pin.role !== "safelist" || !pin.laterBans?.length) return contents;
  const [allowed, banned] = [contents.entries, bannedSince(engine, pin, now)].map((entries) =>
    union(engine, [entries]),
  );
  return { ...contents, entries: toMinimalBlocks(difference(engine, allowed, banned)) };
}

/**
 * The pins that still apply, each under the name that its source has today. A pin on a blocklist
 * ends when the blocklist is removed, unless it was made to bring that list back.
 */
export function matchPins(pins: readonly Pin[], today: readonly Source[]): Pin[] {
  return pairUp(pins, today).flatMap(([pin, live]) => {
    if (!pin) return [];
    if (live) return { ...pin, id: live.id, label: live.label };
    return pin.isRevival || pin.role !== "blocklist" ? pin : [];
  });
}

export function pinnedSource(
  { engine, paths }: Context,
  pin: Pin,
  today: readonly Source[],
  now: number,
): Source {
  try {
    const contents = pinnedContents(engine, pin, today, wholeReader(paths), now);
    return withContents({ ...pin, isPinned: true, isUncached: undefined }, contents);
  } catch (error) {
    throw brokenPin(error);
  }
}
