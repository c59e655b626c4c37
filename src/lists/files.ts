/** Every place that holds the operator's own entries, each seen as a list of lines. */

import { type Context, configIfValid } from "../config/context.ts";
import type { Config } from "../config/schema.ts";
import { rewriteFile } from "../system/files.ts";
import { withLock } from "../system/lock.ts";
import { configuredGroups, groupEdits } from "./groups.ts";
import { LocalList } from "./local-list.ts";
import { readRustBans, writeRustBans } from "./rust-bans.ts";

export type Role = "blocklist" | "allowlist";

export interface ListFile {
  readonly role: Role;
  /** Its name in `bans` and `allow list`. For blocklist.txt and allowlist.txt, that is the role. */
  readonly origin: Role | "config" | "temporary-bans";
  /** Its name in a lookup. */
  readonly label: string;
  readonly list: LocalList;
  /** Left out where only the operator changes it. */
  save?(edited: LocalList): void | Promise<void>;
}

/** Runs under the edit lock, and throws if the lists must not change so. */
export type BeforeSaving = (
  before: readonly ListFile[],
  after: readonly ListFile[],
  config: Config | undefined,
) => Promise<void>;

function textFile({ paths }: Context, role: Role): ListFile {
  const save = ({ path, bytes }: LocalList): void => rewriteFile(path, [bytes]);
  return { role, origin: role, label: `internal:${role}`, list: new LocalList(paths[role]), save };
}

const fromLines = (path: string, lines: readonly string[]): LocalList =>
  new LocalList(path, Buffer.from(lines.map((line) => `${line}\n`).join("")));

const linesOf = ({ text }: LocalList): string[] => text.toString().match(/.+/g) ?? [];

function configFiles({ paths }: Context, config: Config): ListFile[] {
  const groups = configuredGroups(config);
  async function save(edited: LocalList): Promise<void> {
    const { rewriteConfig } = await import("../config/rewrite.ts");
    const subjects = linesOf(edited).map((line) => line.split(" ")[0]);
    rewriteConfig(paths.config, groupEdits(groups, subjects));
  }
  const [bans, safe] = [groups, config.safe.ips].map((lines) => fromLines(paths.config, lines));
  return [
    { role: "blocklist", origin: "config", label: "config", list: bans, save },
    { role: "allowlist", origin: "config", label: "safe.ips", list: safe },
  ];
}

export function openLists(context: Context, config: Config | undefined): ListFile[] {
  const { rustBans } = context.paths;
  return [
    ...(config ? configFiles(context, config) : []),
    textFile(context, "blocklist"),
    textFile(context, "allowlist"),
    {
      role: "blocklist",
      origin: "temporary-bans",
      label: "internal:temporary-bans",
      list: fromLines(rustBans, readRustBans(rustBans)),
      save: (edited) => writeRustBans(rustBans, linesOf(edited)),
    },
  ];
}

export function isTextFile({ origin, role }: ListFile): boolean {
  return origin === role;
}

/** Runs `change` on the lists and the config as they are under the lock. True if any changed. */
export function editLists(
  context: Context,
  beforeSaving: BeforeSaving | undefined,
  change: (files: readonly ListFile[]) => Map<ListFile, LocalList>,
): Promise<boolean> {
  return withLock(context, "edit", async () => {
    const config = configIfValid(context);
    const files = openLists(context, config);
    const edits = change(files);
    await beforeSaving?.(
      files,
      files.map((file) => ({ ...file, list: edits.get(file) ?? file.list })),
      config,
    );
    const changed = [...edits].filter(([file, list]) => list !== file.list);
    for (const [file, list] of changed) await file.save?.(list);
    return changed.length > 0;
  });
}
