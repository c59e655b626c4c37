/** What takes the place of the units on a host without systemd. The operator installs it. */

import { realpathSync } from "node:fs";
import { basename } from "node:path";
import type { Context } from "../config/context.ts";
import { filesMatching, readText } from "../system/files.ts";
import { processIds } from "../system/processes.ts";
import { TIMER_SYNC } from "../systemd/units.ts";
import type { Warning } from "./warnings.ts";

const CRONTABS = [
  "/etc/crontab",
  "/etc/crontabs/root",
  "/var/spool/cron/crontabs/root",
  "/var/spool/cron/root",
];

const CRON_COMMAND = /^(\S*\/)?(busybox )?f?crond? /;

export const NO_SCHEDULE: Warning = {
  name: "no_schedule",
  detail:
    "systemd is not the init here, so cron has to load the list at boot, update and repair it",
};

function crontabsWith(line: RegExp): string[] {
  return [...CRONTABS, ...filesMatching("/etc/cron.d/*")].filter((path) =>
    line.test(readText(path)),
  );
}

export const crontabsThatRunKidobo = (): string[] => crontabsWith(/^\s*[@*\d][^#\n]*\bkidobo\b/m);

const commandOf = (pid: number): string => readText(`/proc/${pid}/cmdline`).replaceAll("\0", " ");

export const isCronRunning = (): boolean =>
  processIds().some((pid) => CRON_COMMAND.test(commandOf(pid)));

/** Some builds of BusyBox's crond ignore `@reboot`, and Debian 13's crashes on it. */
function knowsReboot(): boolean {
  return ["cron", "crond"].some((name) => {
    const daemon = Bun.which(name, { PATH: "/usr/sbin:/sbin:/usr/bin" });
    return daemon !== null && !basename(realpathSync(daemon)).startsWith("busybox");
  });
}

/**
 * The lines that root's crontab lacks. Any line that runs the same command will do for one. Without
 * `@reboot`, the first repair after a boot loads the list.
 */
export function missingCronLines({ paths }: Context, binary: string): string[] {
  const command = paths.hasExplicitConfig ? `${binary} --config ${paths.config}` : binary;
  const wanted: [line: string, like: RegExp][] = [
    [
      `*/5 * * * * ${command} ${TIMER_SYNC} --wait 1m --log-level warn`,
      /^(?!@reboot)[@*\d].*kidobo\b.* sync\b/m,
    ],
    [`* * * * * ${command} repair`, /^(?!@reboot)[@*\d].*kidobo\b.* repair\b/m],
  ];
  if (knowsReboot())
    wanted.unshift([`@reboot ${command} sync --offline --log-level warn`, /^@reboot\b.*kidobo/m]);
  return wanted.filter(([, like]) => crontabsWith(like).length === 0).map(([line]) => line);
}
