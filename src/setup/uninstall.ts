/** Undoes `setup`. The config, the lists and the history are the operator's, and stay. */

import { join } from "node:path";
import { flushCache, flushFirewall } from "../apply/flush.ts";
import type { Context } from "../config/context.ts";
import { forgetSwitch } from "../record/switch.ts";
import { removeListsSetAside } from "../sources/stand-ins.ts";
import { describeError, KidoboError } from "../system/errors.ts";
import { filesMatching, removeFile, removeIfEmpty } from "../system/files.ts";
import { withLock } from "../system/lock.ts";
import { disableUnits, reloadUnits } from "../systemd/systemd.ts";
import { type InstalledFile, removeUnits, unitsBinary } from "../systemd/unit-files.ts";
import { removeBinary } from "./binary.ts";
import { systemdTools } from "./init.ts";

export async function removeCaches(context: Context): Promise<void> {
  const { paths } = context;
  await flushCache(context, { isForGood: true });
  removeListsSetAside(paths);
  const records = [paths.lastSync, paths.appliedFeeds, paths.appliedOwn, paths.lastLook];
  for (const file of [...records, ...filesMatching(join(paths.cacheDirectory, "*.lock"))])
    removeFile(file);
  for (const directory of [...Object.values(paths.feedCaches), paths.cacheDirectory])
    removeIfEmpty(directory);
}

export async function uninstall(context: Context): Promise<InstalledFile[]> {
  const { paths } = context;
  const tools = systemdTools(context);
  const binary = unitsBinary(paths);
  if (binary && !paths.root) await disableUnits(tools);
  // A later setup must not find kidobo disabled.
  await withLock(context, "edit", () => forgetSwitch(paths));
  await flushFirewall(context, { isForGood: true }).catch((cause) => {
    const problem = `the units are stopped, but some of kidobo stays: ${describeError(cause)}`;
    throw new KidoboError(problem, { cause, hint: "Put the cause right, and run this again." });
  });
  const files = removeUnits(paths);
  await removeCaches(context);
  if (paths.root) return files;
  await reloadUnits(tools);
  return [...files, ...removeBinary(binary ?? process.execPath)];
}
