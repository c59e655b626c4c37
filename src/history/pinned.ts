/** What pins make of the sources. */

import type { Engine, Networks } from "../cidr/engine.ts";
import { allNetworks, formatBlock } from "../cidr/network.ts";
import { difference, toMinimalBlocks, union } from "../cidr/sets.ts";
import type { Paths } from "../config/paths.ts";
import { parseLine } from "../lists/entry.ts";
import { type Contents, entriesWithout, NOTHING, symmetricDifference } from "./contents.ts";
import { blocksOf, entriesOfLines, hasExpired } from "./notes.ts";
import { brokenPin, type Pin } from "./pins.ts";
import { contentsOf, pairUp, type SourceRole, type TrackedSource, toTracked } from "./snapshot.ts";
import { type VersionReader, wholeReader } from "./versions.ts";

/** Before the id of a source that stands beside today's. */
const PINNED = "pinned:";

export const unpinnedId = (id: string): string => id.replace(PINNED, "");

export type LoadedPin = Pin & { readonly source: TrackedSource };

/** A pin prolongs no ban. An entry stays only if one of its lines has not expired. */
function unexpired(engine: Engine, { entries, notes }: Contents, now: number): Networks {
  const { expired = [], lasting = [] } = Object.groupBy(notes, (note) =>
    hasExpired(note, now) ? "expired" : "lasting",
  );
  if (expired.length === 0) return entries;
  const gone = entriesWithout(entriesOfLines(engine, expired), entriesOfLines(engine, lasting));
  return entriesWithout(entries, gone);
}

/** An earlier release stored no base. Then the lines' own dates tell which bans came later. */
function guessBase(engine: Engine, { madeAt }: Pin, today: Contents): Networks {
  const secondOfPin = madeAt - (madeAt % 1000);
  const isLater = (note: string): boolean =>
    parseLine(note).some(({ added = 0 }) => added >= secondOfPin);
  return entriesWithout(today.entries, entriesOfLines(engine, today.notes.filter(isLater)));
}

/** The notes that are about one of the entries, or with `isAbout` false all the others. */
function selectNotes(notes: readonly string[], entries: Networks, isAbout: boolean): string[] {
  if (notes.length === 0) return [];
  const blocks = new Set(allNetworks(entries).map(formatBlock));
  const hasOne = (note: string): boolean =>
    parseLine(note).some((line) => blocksOf(line).some((block) => blocks.has(formatBlock(block))));
  return notes.filter((note) => hasOne(note) === isAbout);
}

/**
 * A pin on a local list takes back the changes from its version to its base, and no later one. So
 * this is today's list, without the entries that those changes added and with those that they
 * removed. Of a safelist it is only the latter, since today's stands beside it.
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
  live: TrackedSource | undefined,
  read: VersionReader,
  now: number,
): Contents {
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

/** The pins that concern `today`'s sources, each with what it holds. */
export function loadPins(
  { engine, paths }: { engine: Engine; paths: Paths },
  pins: readonly Pin[],
  today: readonly TrackedSource[],
  now: number,
): LoadedPin[] {
  return pairUp(pins, today).flatMap(([stored, live]) => {
    if (!stored) return [];
    if (!live && !stored.isRevival && stored.role === "blocklist") return [];
    const pin = live ? { ...stored, id: live.id, label: live.label } : stored;
    try {
      const contents = pinnedContents(engine, pin, live, wholeReader(paths), now);
      return {
        ...pin,
        source: toTracked({ ...pin, isPinned: true, isUncached: undefined }, contents),
      };
    } catch (error) {
      throw brokenPin(error);
    }
  });
}

/**
 * A pinned blocklist takes the place of today's. A pinned safelist or guard stands beside today's,
 * so that no pin ever keeps a new allowance from counting.
 */
export function applyPins(
  role: SourceRole,
  sources: readonly TrackedSource[],
  pins: readonly LoadedPin[],
): TrackedSource[] {
  const pinned = pins.filter((pin) => pin.role === role).map(({ source }) => source);
  if (role !== "blocklist")
    return [...sources, ...pinned.map((source) => ({ ...source, id: PINNED + source.id }))];
  return [...new Map([...sources, ...pinned].map((source) => [source.id, source])).values()];
}
