import type { Engine } from "../cidr/engine.ts";
import type { Environment } from "../system/environment.ts";
import { describeError } from "../system/errors.ts";
import { withLock } from "../system/lock.ts";
import type { Logger } from "../system/log.ts";
import type { Streams } from "../system/streams.ts";
import { loadConfig } from "./load.ts";
import type { Paths } from "./paths.ts";
import type { Config } from "./schema.ts";

/** All that a command knows of the process that it runs in. */
export interface Context extends Streams {
  readonly env: Environment;
  readonly paths: Paths;
  readonly log: Logger;
  readonly engine: Engine;
  /** Aborted on SIGINT and SIGTERM. */
  readonly signal: AbortSignal;
}

/** Each run holds the edit lock or the apply lock briefly, but fail2ban may queue hundreds. */
const QUEUE_WAIT_SECS = 1800;

/** For the commands that are needed most when things are broken. `consequence` ends the warning. */
export function configIfValid({ paths, log }: Context, consequence: string): Config | undefined {
  try {
    return loadConfig(paths.config);
  } catch (error) {
    log.warn(describeError(error), consequence);
    return undefined;
  }
}

/** Undefined where a caller has already said what is wrong with it, or has no need to. */
export function configOrNothing({ paths }: Context): Config | undefined {
  try {
    return loadConfig(paths.config);
  } catch {
    return undefined;
  }
}

type Work<Result> = () => Result | Promise<Result>;

/**
 * Keeps two syncs apart, and is the only lock that is held while a server is asked. A run that
 * needs several locks takes them in this order: sync, apply, edit.
 */
export function withSyncLock<Result>(
  { paths, signal }: Context,
  waitSecs: number | undefined,
  work: Work<Result>,
): Promise<Result> {
  const hint = "Try again later. `sync --wait 5m` waits for it, and `disable` does not need it.";
  return withLock(paths.syncLock, { waitSecs, signal, hint }, work);
}

/** For whoever changes the kernel, the record or the history. */
export function withApplyLock<Result>(
  { paths, signal }: Context,
  work: Work<Result>,
): Promise<Result> {
  return withLock(paths.applyLock, { waitSecs: QUEUE_WAIT_SECS, signal }, work);
}

/** For whoever changes the lists, the config, the pins, the switch or a feed's cache. */
export function withEditLock<Result>(
  { paths, signal }: Context,
  work: Work<Result>,
): Promise<Result> {
  return withLock(paths.editLock, { waitSecs: QUEUE_WAIT_SECS, signal }, work);
}

/** For work that the firewall does not depend on: a failure costs only a warning. */
export async function orWarn({ log, signal }: Context, work: () => unknown): Promise<void> {
  try {
    await work();
  } catch (error) {
    signal.throwIfAborted();
    log.warn(describeError(error));
  }
}
