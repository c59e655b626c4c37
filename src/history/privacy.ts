/** Everyone may read the history only while everyone may read each file that it copies. */

import { chmodSync, realpathSync } from "node:fs";
import { dirname, join } from "node:path";
import type { Paths } from "../config/paths.ts";
import { fileError } from "../system/errors.ts";
import {
  listDirectory,
  makeDirectory,
  PRIVATE_FILE,
  PUBLIC_FILE,
  statIfPresent,
} from "../system/files.ts";

const PRIVATE_DIRECTORY = 0o700;
const ALL_READ = 0o044;
const ALL_ENTER = 0o011;

const grants = (path: string, bits: number): boolean =>
  ((statIfPresent(path)?.mode ?? bits) & bits) === bits;

/**
 * Whether other users cannot read the file. A directory that is above the history too does not
 * count, since it hides both alike.
 */
function isHidden(paths: Paths, file: string): boolean {
  if (!statIfPresent(file)) return false;
  const isShared = (directory: string): boolean =>
    directory === "/" || paths.history.startsWith(`${directory}/`);
  for (let above = dirname(realpathSync(file)); !isShared(above); above = dirname(above))
    if (!grants(above, ALL_ENTER)) return true;
  return !grants(file, ALL_READ);
}

/** The mode for a new file. A history that is private stays so, since it still holds the copies. */
export function historyMode(paths: Paths): number {
  return grants(paths.history, ALL_ENTER) ? PUBLIC_FILE : PRIVATE_FILE;
}

/** Makes the history private, old files too, if the config, a local list or one of `caches` is. */
export function matchPrivacy(paths: Paths, caches: readonly string[]): void {
  const originals = [paths.config, paths.blocklist, paths.allowlist, paths.rustBans, ...caches];
  if (historyMode(paths) === PRIVATE_FILE) return;
  if (!originals.some((file) => isHidden(paths, file))) return;
  makeDirectory(paths.history);
  const files = [paths.checkpoints, paths.versions].flatMap((directory) =>
    listDirectory(directory).map((name) => join(directory, name)),
  );
  try {
    for (const file of [...files, paths.pins].filter(statIfPresent)) chmodSync(file, PRIVATE_FILE);
    chmodSync(paths.history, PRIVATE_DIRECTORY);
  } catch (error) {
    throw fileError("restrict", paths.history, error);
  }
}
