/**
 * A marker holds a few words that have to be saved whatever state the disk is in. The words are the
 * name of an empty file, such as `switch.7.on.mark`. A rename changes them, and needs no free
 * space. If a directory is read-only, the next one takes the marker. The highest number counts.
 */

import { closeSync, openSync, renameSync } from "node:fs";
import { join } from "node:path";
import { fileError, ignoringFailure, KidoboError } from "./errors.ts";
import { listIfReadable, makeDirectory, PUBLIC_FILE, removeFile, syncDirectory } from "./files.ts";

const MARKER_NAME = /^([a-z]+)\.(\d+)\.([\w.-]+)\.mark$/;

interface Marker {
  readonly words: readonly string[];
  readonly directory: string;
  readonly number: number;
  readonly path: string;
}

/** The one that counts comes first. */
function findMarkers(directories: readonly string[], topic: string): Marker[] {
  const files = directories.flatMap((directory) =>
    listIfReadable(directory).flatMap((name) => {
      const [, found, number, words] = MARKER_NAME.exec(name) ?? [];
      if (found !== topic) return [];
      const path = join(directory, name);
      return { words: words.split("."), directory, number: Number(number), path };
    }),
  );
  return files.sort((a, b) => b.number - a.number);
}

export function readMarker(directories: readonly string[], topic: string): Marker | undefined {
  return findMarkers(directories, topic)[0];
}

function removeOutranked(files: readonly Marker[]): void {
  // On a read-only disk a file stays, and its lower number keeps it from counting.
  for (const { path } of files) ignoringFailure(() => removeFile(path));
}

/** In the first directory that takes it. A `former` file there is renamed, or else one is made. */
function place(directories: readonly string[], name: string, former: readonly Marker[]): void {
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

/** For one writer at a time. It throws if no directory takes the marker. */
export function setMarker(
  directories: readonly string[],
  topic: string,
  words: readonly (string | number)[],
): void {
  const former = findMarkers(directories, topic);
  place(directories, [topic, (former[0]?.number ?? 0) + 1, ...words, "mark"].join("."), former);
  removeOutranked(former);
}

/** The names of the markers that count, and that only the last directory has, which is in memory. */
export function unsavedMarkers(directories: readonly string[]): string[] {
  const memory = directories[directories.length - 1];
  return listIfReadable(memory).filter((name) => {
    const [, topic = ""] = MARKER_NAME.exec(name) ?? [];
    return findMarkers(directories, topic)[0]?.path === join(memory, name);
  });
}

/**
 * Copies those to a disk that has become writable, or else leaves them to the next run. A copy keeps
 * its number, so this needs no lock: any newer marker outranks it.
 */
export function saveMarkersToDisk(directories: readonly string[]): void {
  for (const name of unsavedMarkers(directories))
    ignoringFailure(() => place(directories.slice(0, -1), name, []));
}

export function removeMarker(directories: readonly string[], topic: string): void {
  for (const { path } of findMarkers(directories, topic)) removeFile(path);
}
