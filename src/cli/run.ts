import { readFileSync } from "node:fs";
import wasmPath from "../../dist/engine.wasm" with { type: "file" };
import { version } from "../../package.json";
import type { Engine } from "../cidr/engine.ts";
import { withFallback } from "../cidr/fallback.ts";
import { typescriptEngine } from "../cidr/typescript/engine.ts";
import { createWasmEngine, hasWasmSimd } from "../cidr/wasm/engine.ts";
import { resolvePaths } from "../config/paths.ts";
import { withKnownNames } from "../feeds/catalogue/index.ts";
import { type Environment, isTruthy } from "../system/environment.ts";
import { describeError, EXIT, KidoboError } from "../system/errors.ts";
import { createLogger, type Logger } from "../system/log.ts";
import type { Streams } from "../system/streams.ts";
import { parseCommandLine } from "./arguments.ts";
import { root } from "./root.ts";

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
  log.debug(`engine: ${isDisabled ? "TypeScript" : "WASM"}`);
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

function reportFailure(log: Logger, error: unknown): number {
  const known = error instanceof KidoboError ? error : undefined;
  const hint = known ? known.hint : "This is a fault in kidobo. --log-level debug shows where.";
  log.error(describeError(error), ...(hint ? [hint] : []));
  if (error instanceof Error && error.stack) log.debug(...error.stack.split("\n"));
  return known?.exitCode ?? EXIT.failure;
}

/** The whole command line, as a function: it returns the exit code and never throws. */
export async function run(process: Process): Promise<number> {
  const { argv, env, cwd, signal, stdin, stdout, stderr } = process;
  let log = createLogger(stderr, env, "info");
  try {
    const { path, command, args } = await parseCommandLine(root, argv);
    log = createLogger(stderr, env, args["log-level"] ?? "info", withKnownNames);
    if (args.help) stdout.write(await (await import("./help.ts")).renderHelp(path, command));
    else if (args.version) stdout.write(`kidobo ${version}\n`);
    if (args.help || args.version) return EXIT.ok;
    const paths = resolvePaths(env, cwd, args.config);
    const engine = chooseEngine(process, log);
    const context = { env, paths, log, signal, stdin, stdout, stderr, engine };
    const code = await command.run(context, args);
    // A signal that came during a long computation is only delivered once the event loop turns.
    await new Promise(setImmediate);
    signal.throwIfAborted();
    return code ?? EXIT.ok;
  } catch (error) {
    return reportFailure(log, signal.aborted ? signal.reason : error);
  }
}
