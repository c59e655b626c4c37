/** Whether anything will load the list at the next boot, update it and repair it. */

import type { Context } from "../config/context.ts";
import { isRoot } from "../system/environment.ts";
import type { Tools } from "../system/tools.ts";
import { areUnitsAtWork, hasSystemd } from "../systemd/systemd.ts";
import { missingCronLines, NO_SCHEDULE } from "./cron.ts";
import { named, type Warning } from "./warnings.ts";

const UNITS_IDLE =
  "kidobo's units are not all enabled and started, so the list may not be loaded at boot, " +
  "updated or repaired; run `kidobo init --systemd`, unless you schedule that yourself";

export async function scheduleWarnings(context: Context, tools: Tools): Promise<Warning[]> {
  const { paths } = context;
  // The system's schedule serves only the system's paths, and only root can read its crontab.
  if (paths.root || !isRoot()) return [];
  const lines = missingCronLines(context, process.execPath);
  if (lines.length === 0) return [];
  if (!hasSystemd())
    return named(
      NO_SCHEDULE.name,
      lines.map((line) => `there is no systemd, and root's crontab lacks this line: ${line}`),
    );
  const isAtWork = await areUnitsAtWork(paths, tools).catch(() => false);
  return named(NO_SCHEDULE.name, isAtWork ? [] : [UNITS_IDLE]);
}
