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

/**
 * Copies the markers that only the last directory has, which is in memory, to a disk that has
 * become writable. A copy keeps its number, so this needs no lock: any newer marker outranks it.
 */
export function saveMarkersToDisk(directories: readonly string[]): void {
  const [disks, memory] = [directories.slice(0, -1), directories[directories.length - 1]];
  for (const name of listIfReadable(memory)) {
    const [, topic = ""] = MARKER_NAME.exec(name) ?? [];
    const counts = findMarkers(directories, topic)[0]?.path === join(memory, name);
    // If no disk takes it yet, the next run tries again.
    if (counts) ignoringFailure(() => place(disks, name, []));
  }
}

export function removeMarker(directories: readonly string[], topic: string): void {
  for (const { path } of findMarkers(directories, topic)) removeFile(path);
}
