/**
 * Tells the pins of an edit that the lists alone would not show. Say that a trial's undo holds back
 * the ban of 192.0.2.7, and the operator bans it again: the list stays as it is, so the pin has to
 * note that the ban now counts.
 */

import type { Engine, Networks } from "../cidr/engine.ts";
import { allNetworks, formatBlock, type Network, packNetworks, toBlocks } from "../cidr/network.ts";
import { toEntries } from "../cidr/sets.ts";
import type { Context } from "../config/context.ts";
import { type Contents, entriesTouching, entriesWithout } from "../history/contents.ts";
import { blocksOf, entriesOfLines, indexNotes } from "../history/notes.ts";
import { type VersionReader, wholeReader } from "../history/versions.ts";
import { readEntries } from "../lists/content.ts";
import { type EntrySelection, removalTest } from "../lists/entries.ts";
import {
  formatDetails,
  formatSubject,
  isExpired,
  type ParsedLine,
  parseLine,
} from "../lists/entry.ts";
import { rangesOf, setOf } from "../lists/line-edits.ts";
import type { LocalList } from "../lists/local-list.ts";
import {
  describePin,
  interpretPins,
  type Pin,
  type PinFile,
  type PinState,
  pinOfList,
  readPinFile,
  writePinFile,
} from "./pins.ts";

export interface EntryEdit extends EntrySelection {
  /** A removal takes the entries within its subjects, or all that overlap them. */
  readonly removes?: "within" | "overlapping";
  /** blocklist.txt as the edit leaves it, which tells how long a ban lasts. */
  readonly blocklist: LocalList;
}

function namedEntries(engine: Engine, { subjects }: EntryEdit): Networks {
  return toEntries(engine, packNetworks(rangesOf(subjects).flatMap(toBlocks)));
}

const shared = (a: Networks, b: Networks): Networks => entriesWithout(a, entriesWithout(a, b));

/** Those of the `named` entries whose ban would have no effect because of the pin. */
function heldBack(engine: Engine, pin: Pin, named: Networks, read: VersionReader): Networks {
  const { entries } = read(pin.version);
  if (pin.role === "safelist") return entriesTouching(engine, named, entries);
  const added = entriesWithout(named, entries);
  return pin.base ? shared(added, read(pin.base).entries) : added;
}

function afterBan(engine: Engine, pin: Pin, edit: EntryEdit, read: VersionReader): Pin {
  const banned = allNetworks(heldBack(engine, pin, namedEntries(engine, edit), read));
  if (banned.length === 0) return pin;
  const names = new Set(banned.map(formatBlock));
  const isRenewed = (line: ParsedLine): boolean =>
    line.tag === edit.tag && blocksOf(line).some((block) => names.has(formatBlock(block)));
  const lines = readEntries(engine, edit.blocklist, setOf(engine, banned))
    .filter(isRenewed)
    .map(
      (line) => `${formatSubject(line.subject)} ${formatDetails({ ...line, reason: undefined })}`,
    );
  const stays = (line: ParsedLine): boolean => !isRenewed(line) && !isExpired(line, Date.now());
  const earlier = pin.laterBans?.filter((line) => parseLine(line).every(stays)) ?? [];
  return { ...pin, laterBans: [...earlier, ...lines] };
}

/** The entries that the removal would take out, if the pinned version were today's list. */
function removedFrom(engine: Engine, old: Contents, edit: EntryEdit): Network[] {
  const isRemoved = removalTest(engine, edit, edit.removes === "overlapping");
  const notes = indexNotes(old.notes);
  const near = edit.isAll
    ? entriesOfLines(engine, old.notes)
    : entriesTouching(engine, old.entries, namedEntries(engine, edit));
  return allNetworks(near).filter((block) =>
    (notes.get(formatBlock(block)) ?? [{ subject: block }]).some(isRemoved),
  );
}

function afterRemoval(engine: Engine, pin: Pin, edit: EntryEdit, read: VersionReader): Pin {
  const old = read(pin.version);
  // Without a history, a trial pins all that was blocked as one list, the feeds' entries included.
  // Only an untagged unban of the very entry takes one out of it.
  const isWholeList = pin.isRevival && pin.role === "blocklist";
  if (isWholeList && edit.tag) return pin;
  const removed = isWholeList
    ? allNetworks(shared(namedEntries(engine, edit), old.entries))
    : removedFrom(engine, old, edit);
  if (removed.length === 0) return pin;
  const laterRemovals = new Set([...(pin.laterRemovals ?? []), ...removed.map(formatBlock)]);
  return { ...pin, laterRemovals: [...laterRemovals] };
}

function withoutLaterBans(engine: Engine, pin: Pin, edit: EntryEdit): Pin {
  const isRemoved = removalTest(engine, edit, edit.removes === "overlapping");
  return { ...pin, laterBans: pin.laterBans?.filter((line) => !parseLine(line).some(isRemoved)) };
}

/**
 * Returns the pin after the edit. An edit that names the pin's own network, country or host name
 * ends the pin, and then the result is undefined.
 */
function amend(engine: Engine, pin: Pin, edit: EntryEdit, read: VersionReader): Pin | undefined {
  const isBanList = edit.role === "blocklist";
  if (pin.role === "guard" || (!isBanList && !edit.removes)) return pin;
  const isOfSameRole = isBanList === (pin.role === "blocklist");
  if (isOfSameRole && edit.subjects.some((subject) => subject === pin.label)) return undefined;
  if (pin.isRemote && pin.role === "blocklist") return pin;

  if (!edit.removes) return afterBan(engine, pin, edit, read);
  const rest = isBanList ? withoutLaterBans(engine, pin, edit) : pin;
  return isOfSameRole && !pin.isRemote ? afterRemoval(engine, rest, edit, read) : rest;
}

function amendFile({ engine, paths }: Context, { pins, trial }: PinFile, edit: EntryEdit): PinFile {
  const amendAll = (all: readonly Pin[]): Pin[] =>
    all.flatMap((pin) => amend(engine, pin, edit, wholeReader(paths)) ?? []);
  return { pins: amendAll(pins), trial: trial && { ...trial, undo: amendAll(trial.undo) } };
}

export function pinsAfterEdit(context: Context, edit: EntryEdit): PinState {
  return interpretPins(context.paths, amendFile(context, readPinFile(context.paths), edit));
}

/** The caller holds the edit lock. Returns whether a pin has changed. */
export function amendPins(context: Context, edit: EntryEdit): boolean {
  const { log, paths } = context;
  const file = readPinFile(paths);
  const amended = amendFile(context, file, edit);
  const pin = pinOfList(interpretPins(paths, amended), edit.role);
  if (pin) log.info(describePin(pin));
  if (Bun.deepEquals(file, amended)) return false;
  writePinFile(paths, amended);
  return true;
}
