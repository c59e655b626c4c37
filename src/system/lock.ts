/** flock(2) locks, which the kernel releases however the process ends. */

import { closeSync, constants, fchmodSync, fstatSync, openSync } from "node:fs";
import { dirname } from "node:path";
import { fileError, isUnwritable, KidoboError } from "./errors.ts";
import { makeDirectory, PRIVATE_FILE, statIfPresent } from "./files.ts";
import { CLOSE_ON_EXEC, tryLock } from "./libc.ts";

/**
 * A run that needs several takes them in this order:
 * - `sync` keeps two syncs apart. It is the only lock that is held while a server is asked.
 * - `apply` is for changing the kernel, the record or the history.
 * - `edit` is for changing the lists, the config, the pins, the switch or a feed's cache.
 *
 * `publish` only keeps two runs of that command apart.
 */
type LockName = "sync" | "apply" | "edit" | "publish";

/** Most runs hold a lock only briefly, but fail2ban may queue hundreds of them. */
export const LOCK_WAIT_SECS = 1800;

const RETRY_MS = 20;

const OPEN_FLAGS = constants.O_NOFOLLOW | CLOSE_ON_EXEC;

function createLockFile(path: string): number {
  makeDirectory(dirname(path));
  const descriptor = openSync(
    path,
    OPEN_FLAGS | constants.O_RDWR | constants.O_CREAT,
    PRIVATE_FILE,
  );
  // Whoever can open the file can hold the lock, and flock(1) creates it readable by all.
  if ((fstatSync(descriptor).mode & 0o777) !== PRIVATE_FILE) fchmodSync(descriptor, PRIVATE_FILE);
  return descriptor;
}

/** Undefined if there is no such file and none can be made: then nobody else holds it either. */
function openLockFile(path: string): number | undefined {
  try {
    return createLockFile(path);
  } catch (error) {
    const cause = error instanceof KidoboError ? error.cause : error;
    if (!isUnwritable(cause)) throw fileError("open the lock file", path, cause);
    return statIfPresent(path) && openSync(path, OPEN_FLAGS | constants.O_RDONLY);
  }
}

function stillHeld(name: LockName, path: string): KidoboError {
  const hint =
    name === "sync"
      ? "Try again later. `sync --wait 5m` waits for it, and `disable` does not need it."
      : "Try again when it has finished.";
  return new KidoboError(`another run holds the lock ${path}`, { hint });
}

export async function withLock<Result>(
  { paths, signal }: { paths: { lock(name: LockName): string }; signal: AbortSignal },
  name: LockName,
  work: () => Result | Promise<Result>,
  { waitSecs = LOCK_WAIT_SECS } = {},
): Promise<Result> {
  const path = paths.lock(name);
  const descriptor = openLockFile(path);
  if (descriptor === undefined) return work();
  try {
    const deadline = performance.now() + 1000 * waitSecs;
    while (!tryLock(descriptor)) {
      if (performance.now() >= deadline) throw stillHeld(name, path);
      await Bun.sleep(RETRY_MS);
      signal.throwIfAborted();
    }
    return await work();
  } finally {
    closeSync(descriptor);
  }
}
