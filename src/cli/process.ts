/** From the process to the context that a command runs in. */

import { readFileSync } from "node:fs";
import wasmPath from "../../dist/engine.wasm" with { type: "file" };
import type { Engine } from "../cidr/engine.ts";
import { withFallback } from "../cidr/fallback.ts";
import { typescriptEngine } from "../cidr/typescript/engine.ts";
import { createWasmEngine, hasWasmSimd } from "../cidr/wasm/engine.ts";
import type { Context } from "../config/context.ts";
import { resolvePaths } from "../config/paths.ts";
import { type Environment, isTruthy } from "../system/environment.ts";
import { describeError } from "../system/errors.ts";
import { createLogger, type Logger, type LogLevel } from "../system/log.ts";
import type { Streams } from "../system/streams.ts";

export interface Process extends Streams {
  readonly argv: readonly string[];
  readonly env: Environment;
  readonly cwd: string;
  /** It is aborted with a KidoboError that carries the exit code. */
  readonly signal: AbortSignal;
  readonly readWasm?: () => Uint8Array<ArrayBuffer>;
}

function chooseEngine(
  { env, readWasm = () => readFileSync(wasmPath) }: Process,
  log: Logger,
): Engine {
  const isDisabled = isTruthy(env.KIDOBO_DISABLE_WASM);
  if (log.isVerbose) log.debug(`engine: ${isDisabled ? "TypeScript" : "WASM"}`);
  if (isDisabled) return typescriptEngine;
  return withFallback(
    () => createWasmEngine(readWasm()),
    (error) => {
      if (!hasWasmSimd())
        log.debug("this CPU cannot run the WASM engine; using the TypeScript engine");
      else
        log.warn(
          `the WASM engine failed (${describeError(error)}); finishing with the TypeScript engine`,
        );
    },
  );
}

/** Only a person at a terminal is shown the catalogue's names. */
export async function loggerOf({ env, stderr }: Process, level?: LogLevel): Promise<Logger> {
  const catalogue = stderr.isTerminal ? await import("../feeds/catalogue/index.ts") : undefined;
  return createLogger(stderr, env, level ?? "info", catalogue?.withKnownNames);
}

export function contextOf(process: Process, log: Logger, explicitConfig?: string): Context {
  const { env, cwd, signal, stdin, stdout, stderr } = process;
  const paths = resolvePaths(env, cwd, explicitConfig);
  return { env, paths, log, signal, stdin, stdout, stderr, engine: chooseEngine(process, log) };
}
