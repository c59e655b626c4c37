import { closeSync, constants, fchmodSync, fstatSync, openSync } from "node:fs";
import { dirname } from "node:path";
import { fileError, isUnwritable, KidoboError } from "./errors.ts";
import { makeDirectory, PRIVATE_FILE, statIfPresent } from "./files.ts";
import { CLOSE_ON_EXEC, tryLock } from "./libc.ts";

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

export interface LockOptions {
  /** How long to wait for the holder. The default is not to wait. */
  readonly waitSecs?: number;
  readonly signal: AbortSignal;
  readonly hint?: string;
}

/** Runs `work` under a flock(2) lock, which the kernel releases however the process ends. */
export async function withLock<Result>(
  path: string,
  { waitSecs = 0, signal, hint = "Try again when it has finished." }: LockOptions,
  work: () => Result | Promise<Result>,
): Promise<Result> {
  const descriptor = openLockFile(path);
  if (descriptor === undefined) return work();
  try {
    const deadline = performance.now() + 1000 * waitSecs;
    while (!tryLock(descriptor)) {
      if (performance.now() >= deadline)
        throw new KidoboError(`another run holds the lock ${path}`, { hint });
      await Bun.sleep(RETRY_MS);
      signal.throwIfAborted();
    }
    return await work();
  } finally {
    closeSync(descriptor);
  }
}
