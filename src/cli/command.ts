import type { ArgDef, ParsedArgs } from "citty";
import type { Context } from "../config/context.ts";
import { usageError } from "../system/errors.ts";
import type { LogLevel } from "../system/log.ts";
import { quote } from "../system/text.ts";
import { parseDuration } from "../system/time.ts";

/** citty's definition of a flag. A `repeatable` one takes its values joined by its `separator`. */
export type Flag = ArgDef & {
  readonly repeatable?: boolean;
  /** What joins repeated values. The default is a comma. */
  readonly separator?: string;
  readonly options?: string[];
};

/** Joins repeated paths. A path may hold a comma, but no argument can hold a NUL. */
export const PATH_SEPARATOR = "\0";

export type Flags = Record<string, Flag>;

/** Commands by name, each as the function that loads it. */
export type Commands = Record<string, () => Promise<Command>>;

/**
 * A command in citty's shape, from which help, completions and the man page are made too.
 * citty's runner is not used: it would run each parent command as well, and drop the exit code.
 */
export interface Command<Own extends Flags = Flags> {
  readonly meta: { description: string; details?: string; examples: string[] };
  readonly args?: Own;
  /** What follows the command, such as `TARGET...`, and any fixed choices. */
  readonly operands?: { readonly usage: string; readonly choices?: readonly string[] };
  readonly subCommands?: Commands;
  /** The same subcommands by heading, where there are too many for one list. */
  readonly groups?: Record<string, Commands>;
  /**
   * What other tools call its subcommands, such as `block` for `ban`. These are suggested, never
   * run.
   */
  readonly synonyms?: Readonly<Record<string, string>>;
  /** Returns the exit code, unless it is 0. */
  run(context: Context, args: ParsedArgs<Own>): Promise<number | undefined>;
}

export function defineCommand<const Own extends Flags>(command: Command<Own>): Command {
  return command as unknown as Command;
}

export const toggle = (description: string): { type: "boolean"; description: string } => ({
  type: "boolean",
  description,
});

export function valued(
  valueHint: string,
  description: string,
): { type: "string"; valueHint: string; description: string } {
  return { type: "string", valueHint, description };
}

export function choice<const Options extends string[]>(
  options: Options,
  description = `Default: ${options[0]}`,
): { type: "enum"; options: Options; description: string } {
  return { type: "enum", options, description };
}

const LOG_LEVELS: LogLevel[] = ["trace", "debug", "info", "warn", "error"];

export const GLOBAL_FLAGS = {
  config: valued("PATH", "Use this config file"),
  "log-level": choice(LOG_LEVELS, "How much to log (default: info)"),
  help: { ...toggle("Show help"), alias: "h" },
  version: { ...toggle("Show the version"), alias: "V" },
} satisfies Flags;

export const TRY = {
  try: valued("DURATION", "Undo it after this long, unless Enter or `kidobo confirm` keeps it"),
};

export const ALLOW_LOCKOUT = {
  "allow-lockout": toggle("Go ahead even if it blocks your own SSH connection"),
};

/** Returns a command and every command under it, each with the words that call it. */
export async function allCommands(
  command: Command,
  path: string[] = [],
): Promise<[string[], Command][]> {
  const all: [string[], Command][] = [[path, command]];
  for (const [name, load] of Object.entries(command.subCommands ?? {}))
    all.push(...(await allCommands(await load(), [...path, name])));
  return all;
}

/** Returns the ways to write a flag, such as `-h` and `--help`, or `--apply` and `--no-apply`. */
export function spellings([name, flag]: [string, Flag]): string[] {
  const short = "alias" in flag && flag.alias ? [`-${flag.alias}`] : [];
  return [...short, `--${name}`, ...("negativeDescription" in flag ? [`--no-${name}`] : [])];
}

export function durationFlag(name: string, text: string | undefined): number | undefined {
  const secs = text === undefined ? undefined : parseDuration(text);
  if (text === undefined || secs !== undefined) return secs;
  throw usageError(`--${name} must be a duration such as 90s, 10m, 4h or 7d, not ${quote(text)}`);
}

/** Reads a duration for which something lasts, and so refuses zero. */
export function lastingFlag(name: string, text: string | undefined): number | undefined {
  const secs = durationFlag(name, text);
  if (secs === 0) throw usageError(`--${name} must be at least 1s`);
  return secs;
}

export function countFlag(name: string, text: string | undefined): number | undefined {
  if (text === undefined) return undefined;
  if (/^[1-9]\d{0,14}$/.test(text)) return Number(text);
  throw usageError(`--${name} must be a whole number from 1, not ${quote(text)}`);
}

/** Throws if more than one of the named flags is given. */
export function exclusive(flags: Record<string, unknown>): void {
  const given = Object.keys(flags).filter((name) => flags[name]);
  if (given.length > 1) throw usageError(`${given.join(" and ")} exclude each other`);
}
