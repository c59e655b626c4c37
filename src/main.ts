import { run } from "./cli/run.ts";
import { EXIT, KidoboError } from "./system/errors.ts";
import { processStreams } from "./system/streams.ts";

const controller = new AbortController();

/** The first signal lets the command clean up after itself; a second does not wait. */
function stopOn(signal: NodeJS.Signals, message: string, exitCode: number): void {
  process.on(signal, () => {
    if (controller.signal.aborted) process.exit(exitCode);
    controller.abort(new KidoboError(message, { exitCode }));
  });
}

/** A shell may sit in a directory that has been deleted. Then only relative paths need fail. */
function workingDirectory(): string {
  try {
    return process.cwd();
  } catch {
    return "/proc/self/cwd";
  }
}

// Each file is made with the mode that it needs. A stricter umask would close the lists to the users
// who look addresses up, and a published list to the web server.
process.umask(0o022);

stopOn("SIGINT", "interrupted", EXIT.interrupted);
stopOn("SIGTERM", "terminated", EXIT.terminated);

const { argv, env } = process;
process.exit(
  await run({
    ...processStreams(),
    argv: argv.slice(2),
    env,
    cwd: workingDirectory(),
    signal: controller.signal,
  }),
);
