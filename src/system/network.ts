/** This host's links, addresses, routes, resolvers and DHCP servers. Addresses are text. */
import { filesMatching, readText } from "./files.ts";
import { askKernel, attributesOf, NETLINK_ROUTE, splitByLength } from "./netlink.ts";
import { addressText } from "./text.ts";

/** From linux/rtnetlink.h, linux/if_link.h and linux/if_addr.h. */
const GET = { links: 18, addresses: 22, routes: 26 };
const LINK = { headerBytes: 16, name: 3, master: 10, info: 18, infoKind: 1, upFlag: 1 };
const ADDRESS = { headerBytes: 8, address: 1, local: 2 };
const ROUTE = { headerBytes: 12, destination: 1, link: 4, gateway: 5, multipath: 9, via: 18 };
const ROUTE_TYPE = { unicast: 1, broadcast: 3 };
const NEXT_HOP_HEADER_BYTES = 8;
const FAMILY_OF = new Map<number, 4 | 6>([
  [2, 4],
  [10, 6],
]);

export interface HostAddress {
  readonly address: string;
  readonly role: "own address" | "gateway" | "resolver" | "DHCP server";
}

export interface Link {
  readonly index: number;
  readonly name: string;
  /** Such as `bridge` or `veth`. Hardware has none. */
  readonly kind: string | undefined;
  readonly isUp: boolean;
  /** The index of the bridge or bond that it is a port of. */
  readonly master: number | undefined;
}

export interface DefaultRoute {
  readonly family: 4 | 6;
  readonly link: number | undefined;
  /** One for each hop. A point-to-point link needs none. */
  readonly gateways: readonly string[];
}

/** Where netlink is closed to this process, nothing is known. */
function* dump(type: number, headerBytes: number): Generator<Buffer> {
  try {
    yield* askKernel(NETLINK_ROUTE, type, [Buffer.alloc(headerBytes)], true);
  } catch {
    return;
  }
}

const textOf = (bytes: Buffer | undefined): string | undefined => bytes?.toString().split("\0")[0];

export function links(): Link[] {
  return Array.from(dump(GET.links, LINK.headerBytes), (message) => {
    const attributes = attributesOf(message.subarray(LINK.headerBytes));
    return {
      index: message.readUInt32LE(4),
      name: textOf(attributes.get(LINK.name)) ?? "",
      isUp: (message.readUInt32LE(8) & LINK.upFlag) !== 0,
      kind: textOf(attributesOf(attributes.get(LINK.info)).get(LINK.infoKind)),
      master: attributes.get(LINK.master)?.readUInt32LE(),
    };
  });
}

/** They include those of links that are down, or have no carrier. */
export function ownAddresses(): { address: string; link: number }[] {
  const found = dump(GET.addresses, ADDRESS.headerBytes).flatMap((message) => {
    const attributes = attributesOf(message.subarray(ADDRESS.headerBytes));
    // On a point-to-point link, `address` is the far end.
    const bytes = attributes.get(ADDRESS.local) ?? attributes.get(ADDRESS.address);
    if (!bytes || !FAMILY_OF.has(message[0])) return [];
    return [{ address: addressText(bytes), link: message.readUInt32LE(4) }];
  });
  return found.toArray();
}

/** The last address of each IPv4 network that this host is on. */
export function broadcastAddresses(): string[] {
  const found = dump(GET.routes, ROUTE.headerBytes).flatMap((message) => {
    if (message[7] !== ROUTE_TYPE.broadcast) return [];
    const bytes = attributesOf(message.subarray(ROUTE.headerBytes)).get(ROUTE.destination);
    return bytes ? [addressText(bytes)] : [];
  });
  return found.toArray();
}

function gatewayOf(hop: Map<number, Buffer>): string[] {
  // A gateway of the other family comes after that family's number.
  const bytes = hop.get(ROUTE.gateway) ?? hop.get(ROUTE.via)?.subarray(2);
  return bytes ? [addressText(bytes)] : [];
}

/** They come from every routing table, and not only the main one. */
export function defaultRoutes(): DefaultRoute[] {
  const found = dump(GET.routes, ROUTE.headerBytes).flatMap((message) => {
    const family = FAMILY_OF.get(message[0]);
    const [prefix, type] = [message[1], message[7]];
    if (!family || prefix !== 0 || type !== ROUTE_TYPE.unicast) return [];
    const route = attributesOf(message.subarray(ROUTE.headerBytes));
    const hops = splitByLength(route.get(ROUTE.multipath)).map((hop) =>
      attributesOf(hop.subarray(NEXT_HOP_HEADER_BYTES)),
    );
    const link = route.get(ROUTE.link)?.readUInt32LE();
    return [{ family, link, gateways: [route, ...hops].flatMap(gatewayOf) }];
  });
  return found.toArray();
}

/** With systemd-resolved, the first names only the local stub, and the second the real servers. */
const RESOLVER_FILES = ["/etc/resolv.conf", "/run/systemd/resolve/resolv.conf"];

/** Of systemd-networkd, NetworkManager, dhclient and dhcpcd. */
const LEASE_FILES = [
  "/run/systemd/netif/leases/*",
  "/run/NetworkManager/devices/*",
  "/var/lib/NetworkManager/*.lease",
  "/var/lib/dhcp/dhclient*.leases",
  "/var/lib/dhclient/*.lease*",
  "/var/lib/dhcpcd/*.lease",
];

const SERVER_IN_TEXT = /(?:^SERVER_ADDRESS=|dhcp[-_]server[-_]identifier[ =])([\d.]+)/gm;

/** RFC 2131. dhcpcd keeps the server's packet as it came. */
const PACKET = { cookie: "\x63\x82\x53\x63", cookieAt: 236, pad: 0, server: 54, end: 255 };

export function resolvers(): string[] {
  const text = RESOLVER_FILES.map((path) => readText(path)).join("\n");
  return Array.from(text.matchAll(/^\s*nameserver\s+([^\s%]+)/gm), (match) => match[1]);
}

function serverInPacket(packet: Buffer): string | undefined {
  let at = PACKET.cookieAt + PACKET.cookie.length;
  while (at < packet.length && packet[at] !== PACKET.end) {
    if (packet[at] === PACKET.server) return packet.subarray(at + 2, at + 6).join(".");
    at += packet[at] === PACKET.pad ? 1 : 2 + packet[at + 1];
  }
  return undefined;
}

function serverInLease(path: string): string | undefined {
  const lease = readText(path, "latin1");
  if (lease.startsWith(PACKET.cookie, PACKET.cookieAt))
    return serverInPacket(Buffer.from(lease, "latin1"));
  // dhclient appends each new lease.
  return [...lease.matchAll(SERVER_IN_TEXT)].at(-1)?.[1];
}

export function dhcpServers(): string[] {
  return LEASE_FILES.flatMap(filesMatching).flatMap((path) => serverInLease(path) ?? []);
}
