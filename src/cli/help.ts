/**
 * The text of `--help`. citty's own is not wrapped, has no examples, and is coloured even in a
 * pipe.
 */
import { wrap } from "../system/text.ts";
import { type Command, type Commands, type Flags, GLOBAL_FLAGS, spellings } from "./command.ts";

const WIDTH = 80;

export type HelpRow = [term: string, description: string];

export function flagRows(flags: Flags): HelpRow[] {
  return Object.entries(flags).flatMap(([name, flag]): HelpRow[] => {
    const { options, description = "", valueHint = name.split("-").at(-1)?.toUpperCase() } = flag;
    const term = spellings([name, flag])
      .filter((word) => word !== `--no-${name}`)
      .join(", ");
    const row: HelpRow = [
      flag.type === "boolean" ? term : `${term} ${valueHint}`,
      options ? `${options.join(", ")}. ${description}` : description,
    ];
    const negative = "negativeDescription" in flag && flag.negativeDescription;
    return negative ? [row, [`--no-${name}`, negative]] : [row];
  });
}

export function usageLine(path: readonly string[], { operands, subCommands }: Command): string {
  const words = ["kidobo", ...path, subCommands && "[COMMAND]", "[OPTIONS]", operands?.usage];
  return words.filter(Boolean).join(" ");
}

/** Lays out each heading with its rows. All the descriptions start in one column. */
function sections(all: readonly [heading: string, rows: HelpRow[]][]): string[] {
  const termWidth = Math.max(...all.flatMap(([, rows]) => rows.map(([term]) => term.length))) + 2;
  const rowLines = ([term, description]: HelpRow): string[] =>
    wrap(description, WIDTH - termWidth - 2).map(
      (line, index) => `  ${(index === 0 ? term : "").padEnd(termWidth)}${line}`,
    );
  return all.flatMap(([heading, rows]) => ["", `${heading}:`, ...rows.flatMap(rowLines)]);
}

async function commandRows(commands: Commands): Promise<HelpRow[]> {
  const rows: HelpRow[] = [];
  for (const [name, load] of Object.entries(commands))
    rows.push([name, (await load()).meta.description]);
  return rows;
}

export async function renderHelp(path: readonly string[], command: Command): Promise<string> {
  const { description, details, examples } = command.meta;
  const { subCommands, groups = subCommands ? { Commands: subCommands } : {} } = command;
  const commands: [string, HelpRow[]][] = [];
  for (const [heading, group] of Object.entries(groups))
    commands.push([heading, await commandRows(group)]);
  return [
    ...wrap(`${description}.`, WIDTH),
    "",
    `Usage: ${usageLine(path, command)}`,
    ...(details ? ["", ...wrap(details, WIDTH)] : []),
    ...sections(commands),
    ...sections([["Options", flagRows({ ...command.args, ...GLOBAL_FLAGS })]]),
    "",
    "Examples:",
    ...examples.map((example) => `  ${example}`),
    "",
  ].join("\n");
}
