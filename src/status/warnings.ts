/** What is amiss around kidobo. */

import { FAMILIES } from "../cidr/engine.ts";
import type { Paths } from "../config/paths.ts";
import type { Config } from "../config/schema.ts";
import { firewallSettings } from "../config/settings.ts";
import type { FeedState } from "../feeds/state.ts";
import { type Enforcing, stateOf } from "../firewall/backends.ts";
import type { FirewallSettings } from "../firewall/firewall.ts";
import { findSavedFiles, findSavingService, type SavedFile } from "../firewall/saved-rules.ts";
import { findUnreachableAbroad } from "../sources/country-only.ts";
import { describeOpenList, findMissingOpenList } from "../sources/inputs.ts";
import { readText } from "../system/files.ts";
import { hasUnrecordedLogins } from "../system/logins.ts";
import { processIds } from "../system/processes.ts";
import { isSystemdRunning } from "../systemd/systemd.ts";
import { findHarmfulUnits } from "../systemd/unit-files.ts";

export interface Warning {
  readonly name: string;
  readonly detail: string;
}

export const named = (name: string, details: readonly string[]): Warning[] =>
  details.map((detail) => ({ name, detail }));

const UNSEEN_LOGINS =
  "neither logind nor utmp records SSH logins here, so the timer can miss one, and a feed that " +
  "lists its address then cuts it off: install libpam-systemd, or allow your addresses";

const FIREWALLD_WIPES =
  "firewalld removes kidobo's iptables rules at each reload, and the host is open until they are repaired";

export function describeSavingService(service: string): string {
  return (
    `the ${service} service saves kidobo's rules at each shutdown, and at boot fails on their ` +
    "missing sets, so that none of this host's rules is loaded"
  );
}

/** The ways in which kidobo could cost this host its own firewall or its updates, or the operator a login. */
export function harmWarnings(
  paths: Paths,
  config: Config,
  { backend, hooks } = firewallSettings(config),
): Warning[] {
  const hasIptablesRules = backend === "ipset" && hooks.length > 0;
  const saver = hasIptablesRules && findSavingService();
  const remedy = 'set firewall.backend = "nftables", and sync';
  const missesLogins = config.safe.protect_host && isSystemdRunning() && hasUnrecordedLogins();
  return [
    ...named("harmful_unit", findHarmfulUnits(paths)),
    ...named("saved_rules", saver ? [`${describeSavingService(saver)}: ${remedy}`] : []),
    ...named(
      "firewalld",
      hasIptablesRules && isFirewalldRunning() ? [`${FIREWALLD_WIPES}: ${remedy}`] : [],
    ),
    ...named("unseen_logins", missesLogins ? [UNSEEN_LOGINS] : []),
    ...named("cut_off_abroad", findUnreachableAbroad(config)),
  ];
}

/** A ban still applies then, and its success must not hide that no feed is being updated. */
export function stoppedSyncWarnings(feeds: readonly FeedState[]): Warning[] {
  const missing = findMissingOpenList(feeds);
  if (!missing?.health.error) return [];
  const detail = `no sync runs until ${describeOpenList(missing.feed)} has been fetched`;
  return named("sync_stopped", [`${detail}; \`kidobo sync --force\` asks for it again`]);
}

/**
 * Before the first sync and after a flush, `wasApplied` is false, and missing rules get no warning.
 */
export function wiringWarnings(
  settings: FirewallSettings,
  live: Enforcing,
  wasApplied: boolean,
): Warning[] {
  const problems = FAMILIES.flatMap((family) => {
    const { wiring, problem, isBlocking, entries } = stateOf(live, family);
    const isWanted = settings.families.includes(family) && (wasApplied || Boolean(entries));
    if (wiring === "right" || (wiring === "absent" && !isWanted)) return [];
    const effect =
      (isBlocking && entries !== undefined) || !isWanted
        ? "the rules are not as configured"
        : "listed addresses may get through";
    return `IPv${family}: ${problem}, so ${effect}; run \`kidobo sync\``;
  });
  return named("wiring", problems);
}

export function isFirewalldRunning(): boolean {
  return processIds().some((pid) => readText(`/proc/${pid}/comm`) === "firewalld\n");
}

const SAVED_RISKS: Partial<Record<SavedFile["holds"], string>> = {
  "iptables rules":
    "names kidobo's sets, so none of its rules loads at a boot without kidobo-boot.service; " +
    "delete the lines that name kidobo",
  ipsets:
    "holds an old copy of kidobo's list, which a reload adds to the live one " +
    "and may overflow it; delete the `add` lines of kidobo's sets",
  "nftables rules":
    "holds an old copy of kidobo's rules, which blocks after each load until it is repaired; " +
    "delete kidobo's table or chains from it",
};

export const UNLOADABLE =
  "will not load, and none of your rules in it will: nft cannot read back iptables' set match; " +
  "delete the kidobo-* chains and the jumps to them from it";

export function savedRuleWarnings({ setNames }: FirewallSettings): Warning[] {
  // The operator's own rules are meant to name the sets.
  const files = findSavedFiles(Object.values(setNames)).filter(({ holds }) => holds in SAVED_RISKS);
  const details = files.map(
    ({ path, holds, isUnloadable }) => `${path} ${isUnloadable ? UNLOADABLE : SAVED_RISKS[holds]}`,
  );
  return named("saved_rules", details);
}
