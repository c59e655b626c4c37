/** Whether anything will load the list at the next boot, update it and repair it. */

import type { Context } from "../config/context.ts";
import { isRoot } from "../system/environment.ts";
import type { Tools } from "../system/tools.ts";
import { areUnitsAtWork, hasSystemd, isSystemdRunning } from "../systemd/systemd.ts";
import { isCronRunning, missingCronLines, NO_SCHEDULE } from "./cron.ts";
import { named, type Warning } from "./warnings.ts";

const UNITS_IDLE =
  "kidobo's units are not all enabled and started, so the list may not be loaded at boot, " +
  "updated or repaired; run `kidobo init --systemd`, unless you schedule that yourself";

export const UNITS_WAIT = "systemd is not running, so nothing updates the list until it has booted";

const CRON_IDLE = "root's crontab has kidobo's lines, but no cron daemon is running: start it";

async function findGaps(context: Context, tools: Tools): Promise<string[]> {
  const lines = missingCronLines(context, process.execPath);
  // systemd can run a crontab without a daemon.
  if (lines.length === 0) return isSystemdRunning() || isCronRunning() ? [] : [CRON_IDLE];
  if (!hasSystemd())
    return lines.map((line) => `there is no systemd, and root's crontab lacks this line: ${line}`);
  if (!(await areUnitsAtWork(context.paths, tools).catch(() => false))) return [UNITS_IDLE];
  return isSystemdRunning() ? [] : [UNITS_WAIT];
}

export async function scheduleWarnings(context: Context, tools: Tools): Promise<Warning[]> {
  // The system's schedule serves only the system's paths, and only root can read its crontab.
  if (context.paths.root || !isRoot()) return [];
  return named(NO_SCHEDULE.name, await findGaps(context, tools));
}
