/** What takes the place of the units on a host without systemd. The operator installs it. */

import type { Context } from "../config/context.ts";
import type { Warning } from "../status/warnings.ts";
import { filesMatching, readText } from "../system/files.ts";
import { TIMER_SYNC } from "../systemd/units.ts";

const CRONTABS = [
  "/etc/crontab",
  "/etc/crontabs/root",
  "/var/spool/cron/crontabs/root",
  "/var/spool/cron/root",
];

export const NO_SCHEDULE: Warning = {
  name: "no_schedule",
  detail: "there is no systemd, so nothing updates the list or loads it at boot",
};

function crontabsWith(line: RegExp): string[] {
  return [...CRONTABS, ...filesMatching("/etc/cron.d/*")].filter((path) =>
    line.test(readText(path)),
  );
}

export const crontabsThatRunKidobo = (): string[] => crontabsWith(/^\s*[@*\d][^#\n]*\bkidobo\b/m);

/** The lines that root's crontab lacks. With any line of kidobo's at boot, it counts as done. */
export function missingCronLines({ paths }: Context, binary: string): string[] {
  if (crontabsWith(/^@reboot\b.*kidobo/m).length > 0) return [];
  const command = paths.hasExplicitConfig ? `${binary} --config ${paths.config}` : binary;
  return [
    `@reboot ${command} sync --offline --log-level warn`,
    `*/5 * * * * ${command} ${TIMER_SYNC} --wait 1m --log-level warn`,
    `* * * * * ${command} repair`,
  ];
}
