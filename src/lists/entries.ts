/** Adds, removes and lists bans and allowances. The two differ only in their role. */

import { type Engine, NO_NETWORKS, rangeCount } from "../cidr/engine.ts";
import { networkAt } from "../cidr/network.ts";
import { searchSorted } from "../cidr/words.ts";
import type { Context } from "../config/context.ts";
import type { Config } from "../config/schema.ts";
import type { Role } from "../policy/source.ts";
import { operatorName } from "../system/operator.ts";
import { type ListLine, linesThatMayHaveExpired, readEntries } from "./content.ts";
import { editLists } from "./editing.ts";
import { type Details, type Entry, isExpired, reasonOf, type Subject } from "./entry.ts";
import { isTextFile, type ListFile, openLists, TEXT_FILES } from "./files.ts";
import { isGroup, isHostName } from "./groups.ts";
import { type Addition, addLines, removeLines, setOf } from "./line-edits.ts";
import type { LocalList } from "./local-list.ts";

/** The entries that an edit is about. */
export interface EntrySelection {
  readonly role: Role;
  readonly subjects: readonly Subject[];
  readonly tag?: string;
  /** The edit is about every entry with the tag, whatever its subject. */
  readonly isAll?: boolean;
}

export interface ListedEntry extends Entry {
  readonly origin: ListFile["origin"];
}

function untaggedGroups(engine: Engine, file: ListFile | undefined): Subject[] {
  const lines = file ? readEntries(engine, file.list, NO_NETWORKS) : [];
  return lines.filter(({ subject, tag }) => isGroup(subject) && !tag).map(({ subject }) => subject);
}

const LEAST_BATCH = 4096;
const MOST_BATCHES = 32;

/**
 * Adding an entry makes many short-lived objects. Collecting them after each batch bounds memory.
 */
function* inBatches<Item>(items: readonly Item[]): Generator<Item[]> {
  const size = Math.max(LEAST_BATCH, Math.ceil(items.length / MOST_BATCHES));
  for (let at = 0; at < items.length; at += size) {
    yield items.slice(at, at + size);
    if (items.length > size) Bun.gc(true);
  }
}

/** The lists with the subjects added, and what came of the first `mostReported` of them. */
export function withEntries(
  { engine, env }: Context,
  files: readonly ListFile[],
  { role, subjects, tag }: EntrySelection,
  { until, reason }: Details,
  mostReported = 0,
): { edited: readonly ListFile[]; additions: Addition[] } {
  const details = { added: Date.now(), by: operatorName(env), until, tag, reason };
  const writable = files.filter((file) => file.role === role && file.save);
  const [textFile] = writable.filter(isTextFile);
  const configFile = writable.find(({ origin }) => origin === "config");
  const hasGroups = !tag && subjects.some((subject) => isGroup(subject));
  const [inConfig, asLines] = [configFile, textFile].map((file) =>
    hasGroups ? untaggedGroups(engine, file) : [],
  );
  /** A plain ban of a network or country goes in the config, which has no place for details. */
  function goesInConfig(subject: Subject): boolean {
    if (!isGroup(subject) || tag || reason || asLines.includes(subject)) return false;
    // A ban that is in the config is permanent, and an expiry does not change that.
    return until === undefined || inConfig.includes(subject);
  }
  const byFile = Map.groupBy(subjects, (subject) =>
    configFile && goesInConfig(subject) ? configFile : textFile,
  );

  const additions: Addition[] = [];
  const edited = [...files];
  for (const [file, own] of byFile) {
    const at = files.indexOf(file);
    for (const batch of inBatches(own)) {
      const { list, additions: added } = addLines(
        engine,
        edited[at].list,
        batch,
        details,
        inConfig,
      );
      edited[at] = { ...file, list };
      additions.push(...added.slice(0, mostReported - additions.length));
    }
  }
  return { edited, additions };
}

/**
 * Makes the test of whether a removal takes an entry. It takes the entries with its tag that lie
 * within its subjects, or with `wider` all that overlap them.
 */
export function removalTest(
  engine: Engine,
  { subjects, tag, isAll }: EntrySelection,
  wider: boolean,
): (entry: Entry) => boolean {
  const set = setOf(engine, subjects);
  function isCovered(subject: Subject): boolean {
    if (isGroup(subject)) return subjects.includes(subject);
    const { family, first, last } = subject;
    // Only the first range of the set that does not end before the entry can decide.
    const count = rangeCount(family, set[family]);
    const index = searchSorted(count, (at) => networkAt(family, set[family], at).last < first);
    if (index === count) return false;
    const range = networkAt(family, set[family], index);
    return wider ? range.first <= last : range.first <= first && last <= range.last;
  }
  return (entry) => entry.tag === tag && (isAll || isCovered(entry.subject));
}

/** The lists after a removal, and those of the removed entries that were still in force. */
export function withoutEntries(
  engine: Engine,
  files: readonly ListFile[],
  selection: EntrySelection,
  wider: boolean,
): { edited: readonly ListFile[]; removed: Subject[] } {
  const near = selection.isAll ? undefined : setOf(engine, selection.subjects);
  const isRemoved = removalTest(engine, selection, wider);
  const select = (list: LocalList): ListLine[] => readEntries(engine, list, near).filter(isRemoved);
  const inForce = new Set<Subject>();
  const edited = files.map((file) => {
    if (file.role !== selection.role || !file.save) return file;
    const { list, removed } = removeLines(file.list, select);
    for (const line of removed) if (!isExpired(line, Date.now())) inForce.add(line.subject);
    return { ...file, list };
  });
  return { edited, removed: [...inForce] };
}

/** Reads the list again under the lock, since a ban may have been added meanwhile. */
export async function dropExpired(context: Context, role: Role, now: number): Promise<number> {
  const select = ({ text }: LocalList): ListLine[] =>
    linesThatMayHaveExpired(text, now).filter((line) => isExpired(line, now));
  const { count } = await editLists(context, (files) => {
    const [file] = files.filter(({ origin }) => origin === TEXT_FILES[role]);
    const { list, removed } = removeLines(file.list, select);
    return { edited: files.with(files.indexOf(file), { ...file, list }), count: removed.length };
  });
  return count;
}

/** The entries in force, wherever they are kept. Those of the text file come last. */
export function listEntries(context: Context, role: Role, config?: Config): ListedEntry[] {
  const entries = openLists(context, config)
    .filter((file) => file.role === role)
    .sort((a, b) => Number(isTextFile(a)) - Number(isTextFile(b)))
    .flatMap(({ list, origin }) =>
      readEntries(context.engine, list).map((line) => ({
        ...line,
        origin,
        reason: reasonOf(line),
      })),
    );
  // A network or country of the config may have a line too, for its details.
  const detailed = entries
    .filter(({ origin, until, tag }) => origin === TEXT_FILES[role] && until === undefined && !tag)
    .map(({ subject }) => subject)
    .filter((subject) => isGroup(subject));
  const isRepeat = ({ origin, subject }: ListedEntry): boolean =>
    origin === "config" && isGroup(subject) && detailed.includes(subject);
  const counts = ({ subject }: ListedEntry): boolean => role === "safelist" || !isHostName(subject);
  return entries.filter(
    (entry) => counts(entry) && !isRepeat(entry) && !isExpired(entry, Date.now()),
  );
}
