/** What is amiss around kidobo, though a sync can run. */

import { FAMILIES } from "../cidr/engine.ts";
import type { Paths } from "../config/paths.ts";
import { type Enforcing, stateOf } from "../firewall/backends.ts";
import type { Firewall, FirewallSettings } from "../firewall/firewall.ts";
import { findSavedFiles, type SavedFile } from "../firewall/saved-rules.ts";
import { EVERYWHERE, matchesInterface } from "../firewall/scope.ts";
import { listDirectory, readText } from "../system/files.ts";
import { defaultRoutes, type Link, links, ownAddresses } from "../system/network.ts";
import { someOf } from "../system/text.ts";
import { findHarmfulUnits } from "../systemd/unit-files.ts";

export interface Warning {
  readonly name: string;
  readonly detail: string;
}

const ADD_FORWARD = 'add "forward" to firewall.chains';
export const DOCKER_BRIDGE = /^(docker0|br-[0-9a-f]{12})$/;

export const DOCKER_BYPASS = `Docker's published ports bypass INPUT: ${ADD_FORWARD}`;

const named = (name: string, details: readonly string[]): Warning[] =>
  details.map((detail) => ({ name, detail }));

/**
 * A container is attached to a bridge by a veth link, and a virtual machine by a tap, whose kind is
 * `tun`.
 */
const isGuest = ({ kind }: Link): boolean => kind === "veth" || kind === "tun";

/**
 * Whether traffic from outside reaches the bridge's guests by switching, as when the bridge also
 * holds a physical port. Switched traffic bypasses the forward chain unless br_netfilter is on.
 */
function isSwitch(bridge: Link, ports: readonly Link[]): boolean {
  if (ports.length < 2) return false;
  if (!ports.every(isGuest) || defaultRoutes().some(({ link }) => link === bridge.index))
    return true;
  return !ownAddresses().some(
    ({ link, address }) => link === bridge.index && !address.startsWith("fe80"),
  );
}

function unfilteredGuests(settings: FirewallSettings, all: readonly Link[]): string[] {
  const portsOf = (bridge: Link): Link[] => all.filter(({ master }) => master === bridge.index);
  const bridges = all.filter(
    (link) =>
      link.kind === "bridge" && !DOCKER_BRIDGE.test(link.name) && portsOf(link).some(isGuest),
  );
  const isSwitchingFiltered =
    readText("/proc/sys/net/bridge/bridge-nf-call-iptables").trim() === "1";
  const switches = isSwitchingFiltered
    ? []
    : bridges.filter((link) => isSwitch(link, portsOf(link)));
  const isForwarded = settings.hooks.includes("forward");
  const exposed = (isForwarded ? switches : bridges).map(({ name }) => name);
  const remedies = [
    ...(isForwarded ? [] : [ADD_FORWARD]),
    ...(switches.length > 0
      ? ["load br_netfilter, with net.bridge.bridge-nf-call-iptables=1"]
      : []),
  ];
  if (exposed.length === 0) return [];
  return [
    `traffic to the guests on ${someOf(exposed, 3)} is not filtered: ${remedies.join(", and ")}`,
  ];
}

function missingInterfaces(
  { scope = EVERYWHERE }: FirewallSettings,
  all: readonly Link[],
): string[] {
  return scope.interfaces
    .filter((pattern) => !all.some(({ name }) => matchesInterface(pattern, name)))
    .map((pattern) => `firewall.interfaces names ${pattern}, which this host does not have now`);
}

/** Warns of traffic to this machine that no rule of kidobo sees. */
export function coverageWarnings(
  settings: FirewallSettings,
  firewall: Firewall | undefined,
): Warning[] {
  if (settings.hooks.length === 0) return [];
  const all = links();
  const hasDocker = firewall?.seesDocker || all.some(({ name }) => DOCKER_BRIDGE.test(name));
  return [
    ...named(
      "docker_forward",
      hasDocker && !settings.hooks.includes("forward") ? [DOCKER_BYPASS] : [],
    ),
    ...named("bridged_guests", unfilteredGuests(settings, all)),
    ...named("missing_interface", missingInterfaces(settings, all)),
  ];
}

export function unitWarnings(paths: Paths): Warning[] {
  return named("harmful_unit", findHarmfulUnits(paths));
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
  return listDirectory("/proc").some(
    (pid) => /^\d+$/.test(pid) && readText(`/proc/${pid}/comm`) === "firewalld\n",
  );
}

export function firewalldWarnings({ backend, hooks }: FirewallSettings): Warning[] {
  if (backend !== "ipset" || hooks.length === 0 || !isFirewalldRunning()) return [];
  return named("firewalld", [
    "firewalld removes kidobo's iptables rules at each reload, and the host is open " +
      'until they are repaired: set firewall.backend = "nftables"',
  ]);
}

const SAVED_RISKS: Record<SavedFile["holds"], string> = {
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

const UNLOADABLE =
  "will not load, and none of your rules in it will: nft cannot read back iptables' set match; " +
  "delete the kidobo-* chains and the jumps to them from it";

export function savedRuleWarnings({ setNames, hooks }: FirewallSettings): Warning[] {
  // Where kidobo makes no rule, those that name its sets are the operator's own.
  const files = findSavedFiles(Object.values(setNames)).filter(
    ({ holds }) => hooks.length > 0 || holds !== "iptables rules",
  );
  const details = files.map(
    ({ path, holds, isUnloadable }) => `${path} ${isUnloadable ? UNLOADABLE : SAVED_RISKS[holds]}`,
  );
  return named("saved_rules", details);
}
