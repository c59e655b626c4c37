/** Edits of a list. Each touches whole lines, or their details, and no other byte. */

import type { Engine, Networks } from "../cidr/engine.ts";
import { type Network, packNetworks } from "../cidr/network.ts";
import { union } from "../cidr/sets.ts";
import { parseOwnLine } from "../formats/addresses/in-lists.ts";
import { endOfLine, lineAt } from "../formats/records/lines.ts";
import { type ListLine, readEntries } from "./content.ts";
import {
  DETAILS_START,
  type Details,
  type Entry,
  formatDetails,
  formatSubject,
  isExpired,
  type Subject,
} from "./entry.ts";
import { isGroup } from "./groups.ts";
import { LocalList } from "./local-list.ts";

interface Splice {
  readonly start: number;
  readonly end: number;
  readonly text: string | Buffer;
}

function spliced(list: LocalList, splices: readonly Splice[]): LocalList {
  if (splices.length === 0) return list;
  const { text, encode } = list.original;
  const pieces: Buffer[] = [];
  let at = 0;
  for (const splice of splices.toSorted((a, b) => a.start - b.start)) {
    pieces.push(text.subarray(at, splice.start), Buffer.from(splice.text));
    at = splice.end;
  }
  return new LocalList(list.path, encode(Buffer.concat([...pieces, text.subarray(at)])));
}

function replaceDetails({ text }: LocalList, { offset }: ListLine, details: Details): Splice {
  const line = text.toString("latin1", offset, endOfLine(text, offset)).replace(/\r$/, "");
  const start = DETAILS_START.exec(line)?.index;
  const gap = start === undefined ? "  " : "";
  return {
    start: offset + (start ?? line.length),
    end: offset + line.length,
    text: gap + formatDetails(details),
  };
}

function lineEndOf({ original }: LocalList): string {
  return /\r\n|\r|\n/.exec(original.text.toString("latin1", 0, 65_536))?.[0] ?? "\n";
}

function append(list: LocalList, lines: readonly string[]): Splice {
  const [{ text }, lineEnd] = [list, lineEndOf(list)];
  const lead = text.length === 0 || text.at(-1) === 10 ? "" : lineEnd;
  return { start: text.length, end: text.length, text: lead + lines.join(lineEnd) + lineEnd };
}

/** Gives each entry of a line one of its own, with the comment that they shared. */
function separate(list: LocalList, offset: number): Splice {
  const line = lineAt(list.text, offset);
  const spans = parseOwnLine(line)?.spans ?? [];
  const entries = spans.map(({ start, end }) => line.slice(start, end));
  // The comment is copied as bytes, since it may be in any encoding.
  const raw = list.text.toString("latin1", offset, endOfLine(list.text, offset)).replace(/\r$/, "");
  const asBytes = entries.map((entry) => Buffer.from(entry).toString("latin1"));
  const end = asBytes.reduce((from, entry) => raw.indexOf(entry, from) + entry.length, 0);
  const text = asBytes.map((entry) => entry + raw.slice(end)).join(lineEndOf(list));
  return { start: offset, end: offset + raw.length, text: Buffer.from(text, "latin1") };
}

/**
 * Splits the lines that these entries share with others. Taking one entry off a shared line could
 * make the two beside it read as a range.
 */
function withOwnLines(list: LocalList, entries: readonly ListLine[]): LocalList {
  const shared = new Set(entries.filter(({ isShared }) => isShared).map(({ offset }) => offset));
  return spliced(
    list,
    Array.from(shared, (offset) => separate(list, offset)),
  );
}

export function rangesOf(subjects: readonly Subject[]): Network[] {
  return subjects.filter((subject): subject is Network => !isGroup(subject));
}

export function setOf(engine: Engine, subjects: readonly Subject[]): Networks {
  return union(engine, [packNetworks(rangesOf(subjects))]);
}

export interface Addition extends Pick<Entry, "subject" | "until"> {
  readonly change: "added" | "updated" | "unchanged";
  /** An expiry was asked for, but the entry was permanent and stays so. */
  readonly staysPermanent: boolean;
}

export function addLines(
  engine: Engine,
  list: LocalList,
  subjects: readonly Subject[],
  details: Details & { readonly added: number },
  permanentElsewhere: readonly Subject[],
): { list: LocalList; additions: Addition[] } {
  const { added, by, tag } = details;
  const existing = Map.groupBy(
    readEntries(engine, list, setOf(engine, subjects)).filter((line) => line.tag === tag),
    (line) => formatSubject(line.subject),
  );
  const splices: Splice[] = [];
  const newLines: string[] = [];
  const changed: ListLine[] = [];
  const usualDetails = formatDetails(details);

  const additions = subjects.map((subject): Addition => {
    const text = formatSubject(subject);
    const lines = existing.get(text) ?? [];
    const inForce = lines.filter((line) => !isExpired(line, added));
    const wasPermanent =
      permanentElsewhere.includes(subject) || inForce.some((line) => line.until === undefined);
    const until = wasPermanent ? undefined : details.until;
    const entry = { added, by, tag, until, reason: details.reason ?? inForce[0]?.reason };
    const stale = lines.filter((line) => line.until !== until || line.reason !== entry.reason);
    if (lines.length === 0)
      newLines.push(`${text}  ${wasPermanent ? formatDetails(entry) : usualDetails}`);
    changed.push(...stale);
    splices.push(...stale.map((line) => replaceDetails(list, line, entry)));
    const update = stale.length > 0 ? "updated" : "unchanged";
    const change = inForce.length === 0 ? "added" : update;
    return { subject, until, change, staysPermanent: wasPermanent && details.until !== undefined };
  });
  const apart = withOwnLines(list, changed);
  if (apart !== list) return addLines(engine, apart, subjects, details, permanentElsewhere);
  if (newLines.length > 0) splices.push(append(list, newLines));
  return { list: spliced(list, splices), additions };
}

export function removeLines(
  list: LocalList,
  select: (list: LocalList) => ListLine[],
): { list: LocalList; removed: ListLine[] } {
  const removed = select(list);
  const apart = withOwnLines(list, removed);
  if (apart !== list) return removeLines(apart, select);
  const { text } = list;
  const wholeLine = ({ offset }: ListLine): Splice => ({
    start: offset,
    end: Math.min(endOfLine(text, offset) + 1, text.length),
    text: "",
  });
  return { list: spliced(list, removed.map(wholeLine)), removed };
}
