/** The copy of the running binary that the units run. */

import { chmodSync, existsSync, readFileSync } from "node:fs";
import { dirname } from "node:path";
import { KidoboError } from "../system/errors.ts";
import { removeFile, writeFiles } from "../system/files.ts";
import { mapFile } from "../system/mapped-file.ts";
import { findWritableByOthers } from "../systemd/systemd.ts";

/**
 * The first of these that only root can write to is used. Some systems let a group write to
 * /usr/local.
 */
const PLACES = ["/usr/local/bin/kidobo", "/usr/local/sbin/kidobo", "/usr/sbin/kidobo"];
const PACKAGED = "/usr/bin/kidobo";

/**
 * This reads the running binary, even if its file has been replaced or deleted since it started.
 */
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
  // Lookups need no privilege, so everyone must be able to run it, whatever the umask.
  chmodSync(path, 0o755);
}

/** Returns whether it removed the file. A binary from a package is left to the package manager. */
export function removeBinary(path: string): boolean {
  if (!PLACES.includes(path) || !existsSync(path)) return false;
  removeFile(path);
  return true;
}
