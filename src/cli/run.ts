import { version } from "../../package.json";
import { describeError, EXIT, KidoboError } from "../system/errors.ts";
import type { Logger } from "../system/log.ts";
import { parseCommandLine } from "./arguments.ts";
import type { Process } from "./process.ts";
import { root } from "./root.ts";

function reportFailure(log: Logger, error: unknown): number {
  const known = error instanceof KidoboError ? error : undefined;
  const hint = known ? known.hint : "This is a fault in kidobo. --log-level debug shows where.";
  log.error(describeError(error), ...(hint ? [hint] : []));
  if (error instanceof Error && error.stack) log.debug(...error.stack.split("\n"));
  return known?.exitCode ?? EXIT.failure;
}

/**
 * The whole command line, as a function: it returns the exit code and never throws. Loading code is
 * most of a short run, so each part is loaded only once it is needed.
 */
export async function run(process: Process): Promise<number> {
  const { argv, signal, stdout } = process;
  let log: Logger | undefined;
  try {
    const { path, command, args } = await parseCommandLine(root, argv);
    if (args.help) stdout.write(await (await import("./help.ts")).renderHelp(path, command));
    else if (args.version) await (stdout.writeOnly ?? stdout.write)(`kidobo ${version}\n`);
    if (args.help || args.version) return EXIT.ok;
    const { contextOf, loggerOf } = await import("./process.ts");
    log = await loggerOf(process, args["log-level"]);
    const code = await command.run(contextOf(process, log, args.config), args);
    // A signal that came during a long computation is only delivered once the event loop turns.
    await new Promise(setImmediate);
    signal.throwIfAborted();
    return code ?? EXIT.ok;
  } catch (error) {
    log ??= await (await import("./process.ts")).loggerOf(process);
    return reportFailure(log, signal.aborted ? signal.reason : error);
  }
}
