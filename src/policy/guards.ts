/** What a feed may never do, whatever it says. The operator's own lists are not bound by these. */

import type { Engine, MinPrefix, Networks } from "../cidr/engine.ts";
import { contains, formatBlock, type Network, network, packNetworks } from "../cidr/network.ts";
import { countAddresses, difference, toEntries, toMinimalBlocks, union } from "../cidr/sets.ts";
import type { Source } from "./source.ts";

/** The loopback, link-local and unspecified addresses of both families. */
export const ALWAYS_LOCAL = [
  "127.0.0.0/8",
  "169.254.0.0/16",
  "0.0.0.0",
  "::1",
  "fe80::/10",
  "::",
].map(network);

const PRIVATE = ["10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "100.64.0.0/10", "fc00::/7"];
const PRIVATE_NETWORKS = PRIVATE.map(network);

/** All public IPv6 lies in it. */
const PUBLIC_IPV6 = network("2000::/3");

/** Lists of bogons hold these on purpose, so leaving them out is not worth a warning. */
const RESERVED = [
  ...["0.0.0.0/8", "127.0.0.0/8", "169.254.0.0/16", "224.0.0.0/3", "224.0.0.0/4", "240.0.0.0/4"],
  ...["::/8", "::", "::1", "fe80::/10", "fec0::/10", "ff00::/8"],
];

const PRIVATE_LABEL = "safe.protect_private";

const asBlocks = (texts: readonly string[]): ReadonlySet<string> =>
  new Set(texts.map(network).map(formatBlock));

const usualByGuarding = new Map<boolean, ReadonlySet<string>>();

/**
 * The blocks that a feed may list without a warning. Private ranges are among them only under
 * `safe.protect_private`, since otherwise such a feed cuts off the LAN.
 */
export function usualBlocks(guards: readonly Source[]): ReadonlySet<string> {
  const isGuarded = guards.some(({ label }) => label === PRIVATE_LABEL);
  return usualByGuarding.getOrInsertComputed(isGuarded, () =>
    asBlocks([...RESERVED, ...(isGuarded ? PRIVATE : [])]),
  );
}

function guard(engine: Engine, label: string, blocks: readonly Network[]): Source {
  return { id: label, role: "guard", label, entries: toEntries(engine, packNetworks(blocks)) };
}

export function hostGuard(engine: Engine, addresses: readonly Network[]): Source {
  return guard(engine, "safe.protect_host", [...ALWAYS_LOCAL, ...addresses]);
}

export function privateGuard(engine: Engine): Source {
  return guard(engine, PRIVATE_LABEL, PRIVATE_NETWORKS);
}

export function isPrivate(target: Network): boolean {
  return PRIVATE_NETWORKS.some((range) => contains(range, target));
}

/** This network, loopback, link-local, and from multicast to broadcast. */
const SPECIAL = ["0.0.0.0/8", "127.0.0.0/8", "169.254.0.0/16", "224.0.0.0/3"];

/** The public addresses that none of the lists holds. */
export function otherPublicAddresses(engine: Engine, lists: readonly Networks[]): Networks {
  const all = packNetworks([network("0.0.0.0/0"), PUBLIC_IPV6]);
  const notPublic = packNetworks([...PRIVATE_NETWORKS, ...SPECIAL.map(network)]);
  return toMinimalBlocks(difference(engine, all, union(engine, [notPublic, ...lists])));
}

/** Addresses that stand for many hosts, and so are no client. */
export function multicastGuard(engine: Engine, broadcasts: readonly Network[]): Source {
  const everywhere = ["224.0.0.0/4", "255.255.255.255", "ff00::/8"].map(network);
  return guard(engine, "the rule against multicast and broadcast", [...everywhere, ...broadcasts]);
}

function coversHalfOfIpv4(engine: Engine, entries: Networks, minPrefix: MinPrefix): boolean {
  // The plain sum counts overlaps twice, so it is an upper bound, and spares nearly every feed a
  // collapse.
  if (minPrefix[4] === 0 || countAddresses(engine, 4, entries[4]) <= 2n ** 31n) return false;
  return countAddresses(engine, 4, union(engine, [entries])[4]) > 2n ** 31n;
}

/** Public IPv6 is where a safelist could switch blocking off. */
function coversHalfOfPublicIpv6(engine: Engine, entries: Networks, minPrefix: MinPrefix): boolean {
  if (minPrefix[6] === 0) return false;
  const uncovered = difference(engine, packNetworks([PUBLIC_IPV6]), union(engine, [entries]));
  return countAddresses(engine, 6, uncovered[6]) < 2n ** 124n;
}

/** Says why a feed covers too much to be believed. The caller has left out its too-wide entries. */
export function findOverreach(
  engine: Engine,
  entries: Networks,
  minPrefix: MinPrefix,
  isSafelist: boolean,
): string | undefined {
  if (coversHalfOfIpv4(engine, entries, minPrefix)) return "it covers over half of IPv4";
  if (isSafelist && coversHalfOfPublicIpv6(engine, entries, minPrefix))
    return "it covers over half of public IPv6";
  return undefined;
}
