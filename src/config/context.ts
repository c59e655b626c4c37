import type { Engine } from "../cidr/engine.ts";
import type { Environment } from "../system/environment.ts";
import { describeError } from "../system/errors.ts";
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

/**
 * For the commands that are needed most when things are broken. With a `consequence`, a broken
 * config gets a warning that ends in that sentence.
 */
export function configIfValid({ paths, log }: Context, consequence?: string): Config | undefined {
  try {
    return loadConfig(paths.config);
  } catch (error) {
    if (consequence) log.warn(describeError(error), consequence);
    return undefined;
  }
}

/** For work that the firewall does not depend on: a failure costs only a warning. */
export async function orWarn<Result>(
  { log, signal }: Context,
  work: () => Result | Promise<Result>,
): Promise<Result | undefined> {
  try {
    return await work();
  } catch (error) {
    signal.throwIfAborted();
    log.warn(describeError(error));
  }
}
