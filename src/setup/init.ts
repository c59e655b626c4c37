/** Creates kidobo's files, and puts its units to work. */

import exampleConfig from "../../config.example.toml" with { type: "text" };
import type { Context } from "../config/context.ts";
import { sync } from "../sync/sync.ts";
import { createFile, makeDirectory } from "../system/files.ts";
import { LOCK_WAIT_SECS, withLock } from "../system/lock.ts";
import { createTools, type Tools } from "../system/tools.ts";
import { enableUnits, hasSystemd, reloadUnits, requireRootOnly } from "../systemd/systemd.ts";
import { findHarmfulUnits, type InstalledFile, installUnits } from "../systemd/unit-files.ts";

const SYSTEMCTL_TIMEOUT_SECS = 300;

const BLOCKLIST = `# Addresses to block: one address, CIDR or range a line. Edit this by hand,
# or with \`kidobo ban\` and \`kidobo unban\`. The next sync applies it.
`;

const ALLOWLIST = `\
# Addresses never to block, whatever lists them: one address, CIDR or range a line.
# Edit this by hand, or with \`kidobo allow\`. The next sync applies it.
`;

export function createFiles(context: Context): Promise<InstalledFile[]> {
  const { config, blocklist, allowlist, feedCaches } = context.paths;
  const files = { [config]: exampleConfig, [blocklist]: BLOCKLIST, [allowlist]: ALLOWLIST };
  makeDirectory(feedCaches.blocklist);
  return withLock(context, "edit", () =>
    Object.entries(files).map(([path, content]) => ({
      path,
      outcome: createFile(path, content) ? "created" : "kept",
    })),
  );
}

export function canRunUnits({ paths }: Context): boolean {
  return !paths.root && hasSystemd();
}

export const systemdTools = ({ env, log, signal }: Context): Tools =>
  createTools(env, log, signal, SYSTEMCTL_TIMEOUT_SECS);

export async function writeUnits(
  context: Context,
  binary = process.execPath,
): Promise<InstalledFile[]> {
  const { paths, log } = context;
  if (!paths.root) requireRootOnly(binary);
  const units = await withLock(context, "edit", () => installUnits(paths, binary));
  for (const harm of findHarmfulUnits(paths)) log.warn(harm);
  if (!paths.root) await reloadUnits(systemdTools(context));
  return units;
}

/** The first sync runs here, where it can refuse a lock-out. A timer's run would not. */
export async function startUnits(context: Context, allowLockout = false): Promise<void> {
  await sync(context, { allowLockout, waitSecs: LOCK_WAIT_SECS });
  await enableUnits(systemdTools(context));
}
