/** IP protocols: their names, and which have ports. */

import { readText } from "./files.ts";

const NAMES: Record<number, string | undefined> = {
  1: "icmp",
  2: "igmp",
  6: "tcp",
  17: "udp",
  47: "gre",
  50: "esp",
  51: "ah",
  58: "icmpv6",
  132: "sctp",
  136: "udplite",
};

/** TCP, UDP, SCTP and UDP-Lite. */
export const PROTOCOLS_WITH_PORTS = [6, 17, 132, 136];

export const hasPorts = (protocol: number): boolean => PROTOCOLS_WITH_PORTS.includes(protocol);

/** IANA has reserved it, so it can stand for a name that nobody knows. */
const UNKNOWN = 255;

/** The same on every host. A protocol that is rare goes by its number. */
export const protocolName = (protocol: number): string => NAMES[protocol] ?? String(protocol);

/** As in `22/tcp`, or `icmp` for a protocol that has no ports. */
export function formatService({ protocol, port }: { protocol: number; port: number }): string {
  return (hasPorts(protocol) ? `${port}/` : "") + protocolName(protocol);
}

let numbers: Map<string, number> | undefined;

/** Reads a number, or a name that a tool has taken from /etc/protocols. */
export function protocolNumber(name: string): number {
  numbers ??= new Map([
    ...readText("/etc/protocols")
      .matchAll(/^([^#\s]+)\s+(\d+)/gm)
      .map(([, known, number]) => [known, Number(number)] as const),
    ...Object.entries(NAMES).map(([number, known = ""]) => [known, Number(number)] as const),
  ]);
  return numbers.get(name) ?? (/^\d+$/.test(name) ? Number(name) : UNKNOWN);
}
