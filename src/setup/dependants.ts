/** What else on this host goes wrong once kidobo is gone. None of it is kidobo's to change. */

import { basename, extname } from "node:path";
import type { FirewallSettings } from "../firewall/firewall.ts";
import { findSavedFiles, type SavedFile } from "../firewall/saved-rules.ts";
import { crontabsThatRunKidobo } from "../status/cron.ts";
import { UNLOADABLE } from "../status/warnings.ts";
import { filesMatching, readText } from "../system/files.ts";

const WILL_NOT_LOAD = "names kidobo's sets, so none of its rules will load at the next boot";

const WITHOUT_KIDOBO: Record<SavedFile["holds"], string> = {
  "iptables rules": `${WILL_NOT_LOAD}; delete the lines that name kidobo, or save the rules again`,
  "operator's rules": `${WILL_NOT_LOAD}; delete the rules that name those sets`,
  ipsets: "holds an old copy of kidobo's list; delete the lines of kidobo's sets",
  "nftables rules":
    "holds an old copy of kidobo's rules, which is loaded at each boot; " +
    "delete kidobo's table or chains from it",
};

const FAIL2BAN = "/etc/fail2ban";

const settingsIn = (path: string): string => readText(path).replace(/^\s*[#;].*/gm, "");

function fail2banActions(): string[] {
  const jails = ["jail.{conf,local}", "jail.d/*.{conf,local}"].flatMap((pattern) =>
    filesMatching(`${FAIL2BAN}/${pattern}`),
  );
  return filesMatching(`${FAIL2BAN}/action.d/*.{conf,local}`)
    .filter((path) => /\bkidobo\b/.test(settingsIn(path)))
    .map((path) => {
      const name = basename(path, extname(path));
      const users = jails.filter((jail) =>
        settingsIn(jail)
          .split(/[\s=[]+/)
          .includes(name),
      );
      const which = users.length > 0 ? `the jails in ${users.join(", ")}` : "any jail that has it";
      return `${path} is an action that calls kidobo, so its bans will block nobody; give ${which} another action`;
    });
}

export function findDependants({ setNames }: FirewallSettings): string[] {
  const saved = findSavedFiles(Object.values(setNames));
  return [
    ...saved.map(
      ({ path, holds, isUnloadable }) =>
        `${path} ${isUnloadable ? UNLOADABLE : WITHOUT_KIDOBO[holds]}`,
    ),
    ...fail2banActions(),
    ...crontabsThatRunKidobo().map((path) => `${path} has lines that run kidobo; delete them`),
  ];
}
