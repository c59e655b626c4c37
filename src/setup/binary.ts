/** The copy of the running binary that the units run, and the link by which sudo finds it. */

import { existsSync, lstatSync, readFileSync, readlinkSync, symlinkSync } from "node:fs";
import { dirname } from "node:path";
import { fileError, ignoringFailure, KidoboError } from "../system/errors.ts";
import { filesMatching, readText, removeFile, writeFiles } from "../system/files.ts";
import { mapFile } from "../system/mapped-file.ts";
import { findWritableByOthers } from "../systemd/systemd.ts";
import type { InstalledFile } from "../systemd/unit-files.ts";

/**
 * The first of these that only root can write to is used. Some systems let a group write to
 * /usr/local.
 */
const PLACES = ["/usr/local/bin/kidobo", "/usr/local/sbin/kidobo", "/usr/sbin/kidobo"];
const PACKAGED = "/usr/bin/kidobo";
const LINK = "/usr/sbin/kidobo";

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

const running = (): Buffer => mapFile(RUNNING) ?? readFileSync(RUNNING);

/** Whether sudo would not find a command in this directory, as in /usr/local/bin on RHEL 9. */
function isHiddenFromSudo(directory: string): boolean {
  const files = ["/etc/sudoers", ...filesMatching("/etc/sudoers.d/*").sort()];
  const settings = files.map((path) => readText(path)).join("\n");
  const securePath = settings.match(/(?<=^Defaults\s+secure_path\s*=\s*"?)\/[^"\s]*/gm)?.at(-1);
  return securePath !== undefined && !securePath.split(":").includes(directory);
}

/** What `installBinary` would write. */
export function planBinary(path: string): InstalledFile[] {
  const isCurrent =
    path === process.execPath || (existsSync(path) && mapFile(path)?.equals(running()));
  const needsLink =
    isHiddenFromSudo(dirname(path)) && path !== LINK && !lstatSync(LINK, { throwIfNoEntry: false });
  return [
    ...(isCurrent ? [] : [{ path, outcome: existsSync(path) ? "replaced" : "created" } as const]),
    ...(needsLink ? [{ path: LINK, outcome: "created" } as const] : []),
  ];
}

export function installBinary(path: string): void {
  for (const file of planBinary(path)) {
    if (file.path === path) writeFiles({ path, content: [running()], mode: 0o755 });
    else link(path);
  }
}

function link(path: string): void {
  try {
    symlinkSync(path, LINK);
  } catch (error) {
    throw fileError("create", LINK, error);
  }
}

/** Returns what it removed. A binary from a package is left to the package manager. */
export function removeBinary(path: string): InstalledFile[] {
  const isLinked = ignoringFailure(() => readlinkSync(LINK)) === path;
  const own = [
    ...(isLinked ? [LINK] : []),
    ...(PLACES.includes(path) && existsSync(path) ? [path] : []),
  ];
  for (const file of own) removeFile(file);
  return own.map((file) => ({ path: file, outcome: "removed" }));
}
