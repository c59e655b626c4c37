/** Bans and allowances: one mechanism, in one role or the other. */

import { type Engine, NO_NETWORKS } from "../cidr/engine.ts";
import type { Context } from "../config/context.ts";
import type { Config } from "../config/schema.ts";
import { operatorName } from "../system/logins.ts";
import { doubtfulLines, type ListLine, readEntries } from "./content.ts";
import { type Details, type Entry, isExpired, reasonOf, type Subject } from "./entry.ts";
import {
  type BeforeSaving,
  editLists,
  isTextFile,
  type ListFile,
  openLists,
  type Role,
} from "./files.ts";
import { belongsInConfig, isGroup, isHostName } from "./groups.ts";
import { type Addition, addLines, removalTest, removeLines, setOf } from "./line-edits.ts";
import type { LocalList } from "./local-list.ts";

export interface EditRequest {
  readonly role: Role;
  readonly subjects: readonly Subject[];
  readonly tag?: string;
  /** Every entry with the tag, whatever its subject. */
  readonly isAll?: boolean;
  /** As it was when the command began. The edit itself reads it again. */
  readonly config?: Config;
  readonly beforeSaving?: BeforeSaving;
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

/** For work that makes many objects of each item: those of one batch are gone before the next. */
function* inBatches<Item>(items: readonly Item[]): Generator<Item[]> {
  const size = Math.max(LEAST_BATCH, Math.ceil(items.length / MOST_BATCHES));
  for (let at = 0; at < items.length; at += size) {
    yield items.slice(at, at + size);
    if (items.length > size) Bun.gc(true);
  }
}

/** Returns what came of the first few subjects. */
export async function addEntries(
  context: Context,
  request: EditRequest,
  { until, reason }: Details,
  mostReported: number,
): Promise<{ additions: Addition[]; isSaved: boolean }> {
  const { engine, env } = context;
  const { role, subjects, tag } = request;
  const details = { added: Date.now(), by: operatorName(env), until, tag, reason };
  const additions: Addition[] = [];

  const isSaved = await editLists(context, request.beforeSaving, (files) => {
    const [textFile] = files.filter(({ origin }) => origin === role);
    const configFile = files.find(
      (file) => file.origin === "config" && file.role === role && file.save,
    );
    const groups = subjects.filter((subject) => isGroup(subject));
    const [inConfig, asLines] = [configFile, textFile].map((file) =>
      groups.length > 0 && !tag ? untaggedGroups(engine, file) : [],
    );
    const goesInConfig = (subject: Subject): boolean =>
      isGroup(subject) &&
      belongsInConfig(details, {
        inConfig: inConfig.includes(subject),
        asLine: asLines.includes(subject),
      });
    const byFile = Map.groupBy(subjects, (subject) =>
      configFile && goesInConfig(subject) ? configFile : textFile,
    );
    const edits = new Map<ListFile, LocalList>();
    for (const [file, own] of byFile) {
      for (const batch of inBatches(own)) {
        const added = addLines(engine, edits.get(file) ?? file.list, batch, details, inConfig);
        edits.set(file, added.list);
        additions.push(...added.additions.slice(0, mostReported - additions.length));
      }
    }
    return edits;
  });
  return { additions, isSaved };
}

/** Removes the entries within the subjects, and with `wider` any that overlap them. */
export async function removeEntries(
  context: Context,
  request: EditRequest,
  wider: boolean,
): Promise<Subject[]> {
  const { engine } = context;
  const { role, subjects, tag, isAll } = request;
  const near = isAll ? undefined : setOf(engine, subjects);
  const isCovered = isAll ? () => true : removalTest(engine, subjects, wider);
  const select = (list: LocalList): ListLine[] =>
    readEntries(engine, list, near).filter((line) => line.tag === tag && isCovered(line));
  const inForce = new Set<Subject>();

  await editLists(context, request.beforeSaving, (files) => {
    const edits = new Map<ListFile, LocalList>();
    for (const file of files.filter((file) => file.role === role && file.save)) {
      const { list, removed } = removeLines(file.list, select);
      edits.set(file, list);
      for (const line of removed) if (!isExpired(line, Date.now())) inForce.add(line.subject);
    }
    return edits;
  });
  return [...inForce];
}

/** Reads the list again under the lock, since a ban may have been added meanwhile. */
export async function dropExpired(context: Context, role: Role, now: number): Promise<number> {
  const select = ({ text }: LocalList): ListLine[] =>
    doubtfulLines(text, now).filter((line) => isExpired(line, now));
  let count = 0;
  await editLists(context, undefined, (files) => {
    const [file] = files.filter(({ origin }) => origin === role);
    const { list, removed } = removeLines(file.list, select);
    count = removed.length;
    return new Map([[file, list]]);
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
    .filter(({ origin, until, tag }) => origin === role && until === undefined && !tag)
    .map(({ subject }) => subject)
    .filter((subject) => isGroup(subject));
  const isRepeat = ({ origin, subject }: ListedEntry): boolean =>
    origin === "config" && isGroup(subject) && detailed.includes(subject);
  const counts = ({ subject }: ListedEntry): boolean =>
    role === "allowlist" || !isHostName(subject);
  return entries.filter(
    (entry) => counts(entry) && !isRepeat(entry) && !isExpired(entry, Date.now()),
  );
}
