/** Every place that holds the operator's own entries, each seen as a list of lines. */

import type { Context } from "../config/context.ts";
import type { Config } from "../config/schema.ts";
import type { Role } from "../policy/source.ts";
import { rewriteFile } from "../system/files.ts";
import { configuredGroups, groupEdits } from "./groups.ts";
import { LocalList } from "./local-list.ts";
import { readRustBans, writeRustBans } from "./rust-bans.ts";

/** The text file that takes the entries of each role. */
export const TEXT_FILES = { blocklist: "blocklist", safelist: "allowlist" } as const;

export interface ListFile {
  readonly role: Role;
  /** Its name in `bans` and `allow list`. */
  readonly origin: (typeof TEXT_FILES)[Role] | "config" | "temporary-bans";
  /** Its name in a lookup. */
  readonly label: string;
  readonly list: LocalList;
  /** A list that only the operator changes, as `safe.ips` is, has no `save`. */
  save?(edited: LocalList): void | Promise<void>;
}

export const textFileLabel = (role: Role): string => `internal:${TEXT_FILES[role]}`;

function textFile({ paths }: Context, role: Role): ListFile {
  const save = ({ path, bytes }: LocalList): void => rewriteFile(path, [bytes]);
  const origin = TEXT_FILES[role];
  return { role, origin, label: textFileLabel(role), list: new LocalList(paths[origin]), save };
}

export const listOfLines = (path: string, lines: readonly string[]): LocalList =>
  new LocalList(path, Buffer.from(lines.map((line) => `${line}\n`).join("")));

const linesOf = ({ text }: LocalList): string[] => text.toString().match(/.+/g) ?? [];

function configFiles({ paths }: Context, config: Config): ListFile[] {
  const groups = configuredGroups(config);
  async function save(edited: LocalList): Promise<void> {
    const { rewriteConfig } = await import("../config/rewrite.ts");
    const subjects = linesOf(edited).map((line) => line.split(" ")[0]);
    rewriteConfig(paths.config, groupEdits(groups, subjects));
  }
  const [bans, safe] = [groups, config.safe.ips].map((lines) => listOfLines(paths.config, lines));
  return [
    { role: "blocklist", origin: "config", label: "config", list: bans, save },
    { role: "safelist", origin: "config", label: "safe.ips", list: safe },
  ];
}

export function openLists(context: Context, config: Config | undefined): ListFile[] {
  const { rustBans } = context.paths;
  return [
    ...(config ? configFiles(context, config) : []),
    textFile(context, "blocklist"),
    textFile(context, "safelist"),
    {
      role: "blocklist",
      origin: "temporary-bans",
      label: "internal:temporary-bans",
      list: listOfLines(rustBans, readRustBans(rustBans)),
      save: (edited) => writeRustBans(rustBans, linesOf(edited)),
    },
  ];
}

export function isTextFile({ origin, role }: ListFile): boolean {
  return origin === TEXT_FILES[role];
}
