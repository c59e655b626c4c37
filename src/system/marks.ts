/**
 * A mark is a few words that have to be saved whatever state the disk is in. They are the name of
 * an empty file, such as `switch.7.on.mark`, and a rename changes them, which needs no free space.
 * Where a directory is read-only, the next one takes the mark, and the higher number counts.
 */

import { closeSync, openSync, renameSync } from "node:fs";
import { join } from "node:path";
import { fileError } from "./errors.ts";
import { listIfReadable, makeDirectory, PUBLIC_FILE, removeFile, syncDirectory } from "./files.ts";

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
      const [, found, number, words] = /^([a-z]+)\.(\d+)\.([\w.-]+)\.mark$/.exec(name) ?? [];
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

/** For one writer at a time. Returns the directory that took it, and throws if none did. */
export function setMark(
  directories: readonly string[],
  topic: string,
  words: readonly (string | number)[],
): string {
  const former = markFiles(directories, topic);
  const name = [topic, (former[0]?.number ?? 0) + 1, ...words, "mark"].join(".");
  const failures: unknown[] = [];
  for (const directory of directories) {
    const reusable = former.find((file) => file.directory === directory);
    try {
      makeDirectory(directory);
      if (reusable) renameSync(reusable.path, join(directory, name));
      else closeSync(openSync(join(directory, name), "wx", PUBLIC_FILE));
      syncDirectory(directory);
    } catch (error) {
      failures.push(error);
      continue;
    }
    removeOutranked(former);
    return directory;
  }
  throw fileError("write to", directories[0], failures[0]);
}

export function removeMark(directories: readonly string[], topic: string): void {
  for (const { path } of markFiles(directories, topic)) removeFile(path);
}
