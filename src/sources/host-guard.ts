/** The addresses that `safe.protect_host` keeps every feed off. */

import type { Family } from "../cidr/engine.ts";
import { contains, formatTarget, type Network, network, parseAddress } from "../cidr/network.ts";
import type { Context } from "../config/context.ts";
import type { Paths } from "../config/paths.ts";
import { ALWAYS_LOCAL } from "../policy/guards.ts";
import { holds } from "../policy/split.ts";
import { readPartsOf } from "../record/list.ts";
import { readApplied, readRecord } from "../record/record.ts";
import { logins } from "../system/logins.ts";
import {
  defaultRoutes,
  dhcpServers,
  type HostAddress,
  ownAddresses,
  resolvers,
} from "../system/network.ts";
import { operatorAddresses } from "../system/operator.ts";

/** On a host that never has a default route, the remembered addresses would grow without end. */
const MOST_REMEMBERED = 256;

/**
 * The addresses that this host needs to reach, or to be reached at. While a family has no default
 * route, as at boot, its network is not up yet, so the addresses from the last sync count too.
 */
export function hostAddresses(paths: Paths, record = readRecord(paths)): HostAddress[] {
  const routes = defaultRoutes();
  const inRole = (role: HostAddress["role"], texts: readonly string[]): HostAddress[] =>
    texts
      .flatMap((text) => parseAddress(text) ?? [])
      .filter((address) => !ALWAYS_LOCAL.some((range) => contains(range, address)))
      .map((address) => ({ address: formatTarget(address), role }));
  const present = [
    ...inRole(
      "own address",
      ownAddresses().map(({ address }) => address),
    ),
    ...inRole(
      "gateway",
      routes.flatMap(({ gateways }) => gateways),
    ),
    ...inRole("resolver", resolvers()),
    ...inRole("DHCP server", dhcpServers()),
  ];
  const remembered = (record.hostAddresses ?? [])
    .filter(({ address }) => !routes.some(({ family }) => family === network(address).family))
    .slice(0, MOST_REMEMBERED);
  const byAddress = Map.groupBy([...present, ...remembered], ({ address }) => address);
  return Array.from(byAddress.values(), ([first]) => first);
}

/** Where the person who runs this is connected from. */
export function sshAddresses({ env }: Context): Network[] {
  const addresses = operatorAddresses(env).flatMap((text) => parseAddress(text) ?? []);
  return [...new Map(addresses.map((address) => [formatTarget(address), address])).values()];
}

export function loginAddresses(): Network[] {
  return logins().flatMap(({ address }) => parseAddress(address) ?? []);
}

export interface LoginFilter {
  /**
   * The logins of the person who runs this. They are not spared, so that a sync refuses and says
   * why. Sparing them would only put the lock-out off until the logout.
   */
  readonly except?: readonly Network[];
  /** Whether the kernel enforces the list on record. Without this function, it is assumed to. */
  isBlocking?(family: Family): boolean;
}

/**
 * The host's addresses, and those that people are logged in from. A login that is blocked already
 * is not spared, so a session that has been cut off does not lift its own block.
 */
export function protectedAddresses(
  { paths }: Context,
  { except = [], isBlocking = () => true }: LoginFilter = {},
): Network[] {
  const loggedIn = loginAddresses().filter(
    (login) => !except.some((other) => contains(other, login)),
  );
  const applied = loggedIn.length > 0 ? readPartsOf(paths, readApplied(paths)) : undefined;
  const isCutOff = (login: Network): boolean =>
    applied !== undefined && isBlocking(login.family) && holds(applied, login);
  return [
    ...hostAddresses(paths).map(({ address }) => network(address)),
    ...loggedIn.filter((login) => !isCutOff(login)),
  ];
}
