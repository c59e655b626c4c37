/** citty parses a command's flags, but would take a misspelt or repeated flag in silence. */

import type { ParsedArgs } from "citty";
import { type KidoboError, usageError } from "../system/errors.ts";
import { nearest, quote } from "../system/text.ts";
import { type Command, type Flag, type Flags, GLOBAL_FLAGS, spellings } from "./command.ts";

export interface Invocation {
  readonly path: readonly string[];
  readonly command: Command;
  readonly args: ParsedArgs<Flags> & ParsedArgs<typeof GLOBAL_FLAGS>;
}

function unknown(
  kind: string,
  word: string,
  known: string[],
  path: string[],
  synonyms: Command["synonyms"] = {},
): KidoboError {
  const suggestion = Object.hasOwn(synonyms, word) ? synonyms[word] : nearest(word, known);
  const advice = [
    suggestion && `Did you mean ${suggestion}?`,
    kind === "command" && path.length > 0 && `It takes ${known.join(", ")}.`,
    `See \`${["kidobo", ...path].join(" ")} --help\`.`,
  ];
  return usageError(`unknown ${kind} ${quote(word)}`, advice.filter(Boolean).join(" "));
}

/** A shell's glob after a repeatable flag gives it one value, and leaves the rest over. */
function extraArgument(word: string, argv: readonly string[], flags: Flags, path: string[]): Error {
  const before = argv[argv.lastIndexOf(word) - 2] ?? "";
  if (!flags[before.replace("--", "")]?.repeatable) return unknown("argument", word, [], path);
  return usageError(`unknown argument ${quote(word)}`, `Repeat ${before} for each value.`);
}

function checkedValue(spelling: string, { options }: Flag, value: string | undefined): string {
  if (!value) throw usageError(`${spelling} needs a value`);
  if (!options) return value;
  if (options.includes(value.toLowerCase())) return value.toLowerCase();
  throw usageError(`${spelling} must be one of ${options.join(", ")}, not ${quote(value)}`);
}

interface CheckedWords {
  readonly operands: readonly string[];
  /** The values, with repeats joined and choices in lower case, which citty does not do. */
  readonly values: Readonly<Record<string, string>>;
  readonly flagNames: readonly string[];
}

/**
 * Throws for a flag that is unknown, lacks its value or contradicts an earlier one. It stops after
 * `mostOperands`, since the flags that follow a subcommand are that command's.
 */
function checkWords(
  argv: readonly string[],
  flags: Flags,
  path: string[],
  mostOperands = Infinity,
): CheckedWords {
  const known = Object.entries(flags);
  const operands: string[] = [];
  const values: Record<string, string> = {};
  const seen = new Map<string, string>();
  for (let at = 0; at < argv.length && operands.length < mostOperands; at++) {
    if (argv[at] === "--") {
      operands.push(...argv.slice(at + 1));
      break;
    }
    const [, spelling, attached] = /^(-[^=]+)(?:=(.*))?$/s.exec(argv[at]) ?? [];
    if (!spelling) {
      operands.push(argv[at]);
      continue;
    }
    const [name, flag] = known.find((entry) => spellings(entry).includes(spelling)) ?? [];
    if (!name || !flag) throw unknown("flag", spelling, known.flatMap(spellings), path);

    let written = spelling;
    if (flag.type !== "boolean") {
      const given = attached ?? (argv[at + 1]?.startsWith("--") ? undefined : argv[++at]);
      const value = checkedValue(spelling, flag, given);
      const earlier = flag.repeatable && values[name];
      values[name] = earlier ? [earlier, value].join(flag.separator ?? ",") : value;
      written = `${spelling}=${value}`;
    } else if (attached !== undefined) throw usageError(`${spelling} takes no value`);
    const before = seen.getOrInsert(name, written);
    const mayDiffer = name in GLOBAL_FLAGS || flag.repeatable;
    if (before !== written && !mayDiffer)
      throw usageError(`${before} and ${written} exclude each other`);
  }
  return { operands, values, flagNames: [...seen.keys()] };
}

/**
 * Loading citty takes a fifth of the start-up, so that waits for a toggle of the command's own. The
 * choices are hidden from it, since it would accept only one letter case and colour its complaint.
 */
async function parseOwnFlags(argv: readonly string[], flags: Flags): Promise<object> {
  const { parseArgs } = await import("citty");
  const unchecked = Object.entries(flags).map(([name, flag]) => [name, { ...flag, options: [] }]);
  return parseArgs([...argv], Object.fromEntries(unchecked));
}

export async function parseCommandLine(
  root: Command,
  argv: readonly string[],
): Promise<Invocation> {
  const path: string[] = [];
  let command = root;
  let wordsUsed = 0;
  const flags = (): Flags => ({ ...GLOBAL_FLAGS, ...command.args });

  while (command.subCommands) {
    const word = checkWords(argv, flags(), path, wordsUsed + 1).operands[wordsUsed];
    if (word === undefined) break;
    wordsUsed++;
    if (word === "help") continue;
    const names = Object.keys(command.subCommands);
    if (!names.includes(word)) throw unknown("command", word, names, path, command.synonyms);
    command = await command.subCommands[word]();
    path.push(word);
  }

  const { values, flagNames, ...words } = checkWords(argv, flags(), path);
  const operands = words.operands.slice(wordsUsed);
  const { usage } = command.operands ?? {};
  const extra = usage?.includes("...") ? undefined : operands[usage?.split(" ").length ?? 0];
  if (extra !== undefined) throw extraArgument(extra, argv, flags(), path);
  const hasOwnToggle = flagNames.some((name) => !(name in GLOBAL_FLAGS || name in values));
  const args = {
    ...(hasOwnToggle ? await parseOwnFlags(argv, flags()) : {}),
    ...values,
    help: flagNames.includes("help") || wordsUsed > path.length,
    version: flagNames.includes("version"),
    _: operands,
  };
  return { path, command, args: args as Invocation["args"] };
}
