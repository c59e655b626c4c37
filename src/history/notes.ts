/** Notes are the lines of a local list that tell who made an entry, when and why. */

import type { Engine, Networks } from "../cidr/engine.ts";
import { formatBlock, type Network, packNetworks, toBlocks } from "../cidr/network.ts";
import { toEntries } from "../cidr/sets.ts";
import { endOfLine } from "../formats/records/lines.ts";
import { isExpired, type ParsedLine, parseLine } from "../lists/entry.ts";
import { isGroup } from "../lists/groups.ts";
import type { LocalList } from "../lists/local-list.ts";

const COMMENT_MARKS = ["#", ";", "//"];

/** Only entries are notes. The history has no business copying comments or junk. */
function isEntry(line: string): boolean {
  return /^(?:\d+\.\d+\.\d+\.\d+|[0-9a-f]*:[0-9a-f]*:)/.test(line) || parseLine(line).length > 0;
}

/**
 * It searches for the comment marks, so that a long list of bare addresses costs next to nothing.
 * With `expiredBy`, the lines that had expired by then are left out.
 */
export function readNotes(list: LocalList, expiredBy?: number): string[] {
  const lines = new Set<string>();
  for (const [run] of list.runs()) {
    for (const mark of COMMENT_MARKS) {
      for (let at = run.indexOf(mark); at !== -1; at = run.indexOf(mark, endOfLine(run, at)))
        lines.add(run.toString("utf8", run.lastIndexOf(10, at) + 1, endOfLine(run, at)).trim());
    }
  }
  const notes = [...lines].filter(isEntry).sort();
  return expiredBy === undefined ? notes : notes.filter((note) => !hasExpired(note, expiredBy));
}

export function hasExpired(note: string, now: number): boolean {
  return note.includes("until=") && parseLine(note).some((line) => isExpired(line, now));
}

export function blocksOf({ subject }: ParsedLine): Network[] {
  return isGroup(subject) ? [] : toBlocks(subject);
}

export function entriesOfLines(engine: Engine, lines: readonly string[]): Networks {
  return toEntries(engine, packNetworks(lines.flatMap(parseLine).flatMap(blocksOf)));
}

/** Groups the notes by what they are about, such as `192.0.2.0/24` or `asn:64496`. */
export function indexNotes(notes: readonly string[]): Map<string, ParsedLine[]> {
  const index = new Map<string, ParsedLine[]>();
  for (const line of notes.flatMap(parseLine)) {
    const keys = isGroup(line.subject) ? [line.subject] : blocksOf(line).map(formatBlock);
    for (const key of keys) index.getOrInsert(key, []).push(line);
  }
  return index;
}
