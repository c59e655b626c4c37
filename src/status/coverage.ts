/** Traffic that reaches this host, or goes through it, and that no rule of kidobo sees. */

import type { Firewall, FirewallSettings } from "../firewall/firewall.ts";
import { EVERYWHERE, matchesInterface } from "../firewall/scope.ts";
import { readText } from "../system/files.ts";
import { defaultRoutes, type Link, links, ownAddresses } from "../system/network.ts";
import { someOf } from "../system/text.ts";
import { named, type Warning } from "./warnings.ts";

const ADD_FORWARD = 'add "forward" to firewall.chains';

export const DOCKER_BYPASS = `Docker's published ports bypass INPUT: ${ADD_FORWARD}`;

const isDockerBridge = ({ name }: Link): boolean => /^(docker0|br-[0-9a-f]{12})$/.test(name);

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
    (link) => link.kind === "bridge" && !isDockerBridge(link) && portsOf(link).some(isGuest),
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

/** Routing between links is how every kind of container, VPN and router passes traffic on. */
function routedLinks(all: readonly Link[]): string[] {
  const isForwarding = ["ipv4/ip_forward", "ipv6/conf/all/forwarding"].some(
    (setting) => readText(`/proc/sys/net/${setting}`).trim() === "1",
  );
  const routed = all.filter(({ name, isUp, master }) => isUp && name !== "lo" && !master);
  return isForwarding && routed.length > 1 ? routed.map(({ name }) => name) : [];
}

/** Says why packets go through this host without passing `input`, if they do. */
export function describeForwarding(all = links()): string | undefined {
  if (all.some(isDockerBridge)) return "Docker's published ports bypass input";
  const routed = routedLinks(all);
  return routed.length > 0 ? `this host forwards between ${someOf(routed, 3)}` : undefined;
}

/** To the firewall, a packet that came by a port of a bridge or a bond came by that bridge or bond. */
function namedPorts({ scope = EVERYWHERE }: FirewallSettings, all: readonly Link[]): string[] {
  const isNamed = ({ name }: Link): boolean =>
    scope.interfaces.some((pattern) => matchesInterface(pattern, name));
  return all.flatMap((master) => {
    const ports = all.filter((link) => link.master === master.index && isNamed(link));
    if (ports.length === 0 || isNamed(master)) return [];
    const names = someOf(
      ports.map(({ name }) => name),
      3,
    );
    return `firewall.interfaces names ${names}, which is a port of ${master.name}, so nothing is blocked there: name "${master.name}"`;
  });
}

function missingInterfaces(
  { scope = EVERYWHERE }: FirewallSettings,
  all: readonly Link[],
): string[] {
  return scope.interfaces
    .filter((pattern) => !all.some(({ name }) => matchesInterface(pattern, name)))
    .map((pattern) => `firewall.interfaces names ${pattern}, which this host does not have now`);
}

export function coverageWarnings(
  settings: FirewallSettings,
  firewall: Firewall | undefined,
): Warning[] {
  if (settings.hooks.length === 0) return [];
  const all = links();
  const hasDocker = firewall?.seesDocker || all.some(isDockerBridge);
  const lacksForward = !settings.hooks.includes("forward");
  const specific = [
    ...named("docker_forward", hasDocker && lacksForward ? [DOCKER_BYPASS] : []),
    ...named("bridged_guests", unfilteredGuests(settings, all)),
  ];
  const forwarding = lacksForward && specific.length === 0 && describeForwarding(all);
  const unfiltered = `${forwarding}, and that traffic is not filtered, as to a container's published port`;
  return [
    ...specific,
    ...named("forwarding", forwarding ? [`${unfiltered}: ${ADD_FORWARD}`] : []),
    ...named("bridge_port", namedPorts(settings, all)),
    ...named("missing_interface", missingInterfaces(settings, all)),
  ];
}
