/**
 * A mark is a few words that have to be saved whatever state the disk is in. They are the name of
 * an empty file, such as `switch.7.on.mark`, and a rename changes them, which needs no free space.
 * Where a directory is read-only, the next one takes the mark, and the higher number counts.
 */

import { closeSync, openSync, renameSync } from "node:fs";
import { join } from "node:path";
import { fileError, KidoboError } from "./errors.ts";
import { listIfReadable, makeDirectory, PUBLIC_FILE, removeFile, syncDirectory } from "./files.ts";

const MARK_FILE = /^([a-z]+)\.(\d+)\.([\w.-]+)\.mark$/;

export interface Mark {
  readonly words: readonly string[];
  readonly directory: string;
}

interface MarkFile extends Mark {
  readonly number: number;
  readonly path: string;
}

/** The one that counts comes first. */
function markFiles(directories: readonly string[], topic: string): MarkFile[] {
  const files = directories.flatMap((directory) =>
    listIfReadable(directory).flatMap((name) => {
      const [, found, number, words] = MARK_FILE.exec(name) ?? [];
      if (found !== topic) return [];
      const path = join(directory, name);
      return { words: words.split("."), directory, number: Number(number), path };
    }),
  );
  return files.sort((a, b) => b.number - a.number);
}

export function readMark(directories: readonly string[], topic: string): Mark | undefined {
  return markFiles(directories, topic)[0];
}

function removeOutranked(files: readonly MarkFile[]): void {
  for (const { path } of files) {
    try {
      removeFile(path);
    } catch {
      // On a read-only disk it stays, and its lower number keeps it from counting.
    }
  }
}

/** In the first directory that takes it. A `former` file there is renamed, or else one is made. */
function place(directories: readonly string[], name: string, former: readonly MarkFile[]): void {
  const failures: unknown[] = [];
  for (const directory of directories) {
    const reusable = former.find((file) => file.directory === directory);
    try {
      makeDirectory(directory);
      if (reusable) renameSync(reusable.path, join(directory, name));
      else closeSync(openSync(join(directory, name), "wx", PUBLIC_FILE));
      syncDirectory(directory);
      return;
    } catch (error) {
      failures.push(error instanceof KidoboError ? error.cause : error);
    }
  }
  throw fileError("write to", directories[0], failures[0]);
}

/** For one writer at a time. It throws if no directory takes the mark. */
export function setMark(
  directories: readonly string[],
  topic: string,
  words: readonly (string | number)[],
): void {
  const former = markFiles(directories, topic);
  place(directories, [topic, (former[0]?.number ?? 0) + 1, ...words, "mark"].join("."), former);
  removeOutranked(former);
}

/**
 * Copies the marks that only the last directory has, which is in memory, to a disk that has become
 * writable. A copy keeps its number, so this needs no lock: any newer mark outranks it.
 */
export function saveMarksToDisk(directories: readonly string[]): void {
  const [disks, memory] = [directories.slice(0, -1), directories[directories.length - 1]];
  for (const name of listIfReadable(memory)) {
    const [, topic = ""] = MARK_FILE.exec(name) ?? [];
    try {
      if (markFiles(directories, topic)[0]?.path === join(memory, name)) place(disks, name, []);
    } catch {
      // No disk takes it yet, and the next run tries again.
    }
  }
}

export function removeMark(directories: readonly string[], topic: string): void {
  for (const { path } of markFiles(directories, topic)) removeFile(path);
}
