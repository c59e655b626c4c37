/**
 * consola filters and dispatches. Its own reporters are not used: they write to stdout, leave
 * foreign text unescaped and know no journal, and loading them costs start-up time.
 */

import type { ConsolaInstance, LogObject } from "consola/core";
import type { Environment } from "./environment.ts";
import { type Colour, createPaint, type Output, wantsColour } from "./streams.ts";
import { printable, wrap } from "./text.ts";

export type LogLevel = "trace" | "debug" | "info" | "warn" | "error";

type Kind = LogLevel | "success";

/** Each argument is one line. Lines are escaped here, so callers may pass foreign text as it is. */
export interface Logger extends Record<Kind, (...lines: string[]) => void> {
  /** Whether a person is watching the log as it is written. */
  readonly isLive: boolean;
  readonly isVerbose: boolean;
  /** Tells of a change. It looks like an info, but the journal keeps it from a timer's run too. */
  news(line: string): void;
  /** Shows a line that the next output replaces, when a person is watching. */
  progress(text: string): void;
}

const STYLES: Record<Kind, { human: string; plain: string; colour: Colour; priority: number }> = {
  trace: { human: "·", plain: "trace:", colour: "dim", priority: 7 },
  debug: { human: "·", plain: "debug:", colour: "dim", priority: 7 },
  info: { human: "·", plain: "info:", colour: "cyan", priority: 6 },
  success: { human: "✓", plain: "info:", colour: "green", priority: 5 },
  warn: { human: "warning:", plain: "warning:", colour: "yellow", priority: 4 },
  error: { human: "error:", plain: "error:", colour: "red", priority: 3 },
};

const CLEAR_LINE = "\r\x1b[K";

function chooseFormat(output: Output, env: Environment): "human" | "journal" | "plain" {
  const asked = env.KIDOBO_LOG_FORMAT?.toLowerCase();
  if (asked === "human" || asked === "journal") return asked;
  if (output.isTerminal) return "human";
  // A service that sends this log elsewhere, as cloud-init and fail2ban do, passes the variable on.
  return env.JOURNAL_STREAM && env.JOURNAL_STREAM === output.fileId?.() ? "journal" : "plain";
}

/** `shorten` is given each line that a person is watching. */
export function createLogger(
  output: Output,
  env: Environment,
  level: LogLevel,
  shorten = (line: string): string => line,
): Logger {
  const format = chooseFormat(output, env);
  const colour = env.KIDOBO_LOG_COLOR?.toLowerCase();
  const paint = createPaint(
    colour === "always" || (colour !== "never" && wantsColour(output, env)),
  );
  const isLive = format === "human" && output.isTerminal;
  const showsProgress = isLive && env.TERM !== "dumb" && level !== "warn" && level !== "error";
  let isProgressShown = false;

  function write(text: string, isProgress = false): void {
    output.write((isProgressShown ? CLEAR_LINE : "") + text);
    isProgressShown = isProgress;
  }

  function log({ type, args }: LogObject): void {
    const style = STYLES[type as Kind];
    const lines = args.map((line) => printable(isLive ? shorten(line) : line));
    if (format === "journal") write(lines.map((line) => `<${style.priority}>${line}\n`).join(""));
    else {
      const lead = style[format];
      const width = isLive ? output.columns() - lead.length - 1 : Infinity;
      const wrapped = lines.flatMap((line) => wrap(line, width));
      write(`${paint(style.colour, lead)} ${wrapped.join("\n  ")}\n`);
    }
  }

  let consola: ConsolaInstance | undefined;
  /** Most lookups log nothing, so consola is loaded for the first line. */
  const method =
    (kind: Kind) =>
    (...lines: string[]): void => {
      const { createConsola, LogLevels } = require("consola/core") as typeof import("consola/core");
      consola ??= createConsola({ level: LogLevels[level], throttle: 0, reporters: [{ log }] });
      consola[kind](lines[0], ...lines.slice(1));
    };
  return {
    ...{ trace: method("trace"), debug: method("debug"), info: method("info") },
    ...{ success: method("success"), warn: method("warn"), error: method("error") },
    news: method(format === "journal" ? "success" : "info"),
    isLive,
    isVerbose: level === "debug" || level === "trace",
    progress(text: string) {
      const line = printable(shorten(text)).slice(0, output.columns() - 1);
      if (showsProgress) write(paint("dim", line), text !== "");
    },
  };
}
