/** The copy of the running binary that the units run. */

import { chmodSync, existsSync, readFileSync } from "node:fs";
import { dirname } from "node:path";
import { KidoboError } from "../system/errors.ts";
import { removeFile, writeFiles } from "../system/files.ts";
import { mapFile } from "../system/mapped-file.ts";
import { findWritableByOthers } from "../systemd/systemd.ts";

/** In order of preference. Some systems let a group write to /usr/local. */
const PLACES = ["/usr/local/bin/kidobo", "/usr/local/sbin/kidobo", "/usr/sbin/kidobo"];
const PACKAGED = "/usr/bin/kidobo";

/** Even if the file has been replaced or deleted since. */
const RUNNING = "/proc/self/exe";

export function binaryPlace(): string {
  const isSafe = (path: string): boolean => existsSync(path) && !findWritableByOthers(path);
  if ([PACKAGED, ...PLACES].includes(process.execPath) && isSafe(process.execPath))
    return process.execPath;
  const place = PLACES.find((path) => isSafe(dirname(path)));
  if (place) return place;
  throw new KidoboError(
    `others than root can write to each of ${PLACES.map((path) => dirname(path)).join(", ")}`,
  );
}

export function installBinary(path: string): void {
  if (path === process.execPath) return;
  writeFiles({ path, content: [mapFile(RUNNING) ?? readFileSync(RUNNING)], mode: 0o755 });
  // Whatever the umask: lookups need no privilege.
  chmodSync(path, 0o755);
}

/** A package's binary is its package manager's to remove. */
export function removeBinary(path: string): boolean {
  if (!PLACES.includes(path) || !existsSync(path)) return false;
  removeFile(path);
  return true;
}
