/** Where blocking applies, if not everywhere. Only what passes these parsers reaches a rule. */

const PORT_PROTOCOLS = ["tcp", "udp"] as const;

export interface PortRange {
  readonly protocol: (typeof PORT_PROTOCOLS)[number];
  readonly first: number;
  readonly last: number;
}

export interface RuleScope {
  /** An empty list sets no limit. At least one of `ports` and `exceptPorts` is empty. */
  readonly ports: readonly PortRange[];
  readonly exceptPorts: readonly PortRange[];
  /** A name may end in `*`. */
  readonly interfaces: readonly string[];
}

export const EVERYWHERE: RuleScope = { ports: [], exceptPorts: [], interfaces: [] };

/** `22/tcp`, or `8000-8100` for both protocols. */
export function parsePorts(text: string): PortRange[] | undefined {
  const match = /^([1-9]\d{0,4})(?:-([1-9]\d{0,4}))?(?:\/(tcp|udp))?$/.exec(text.toLowerCase());
  if (!match) return undefined;
  const [first, last] = [Number(match[1]), Number(match[2] ?? match[1])];
  if (first > last || last > 65_535) return undefined;
  const protocols = PORT_PROTOCOLS.filter((protocol) => (match[3] ?? protocol) === protocol);
  return protocols.map((protocol) => ({ protocol, first, last }));
}

/** Sorts the ranges, and joins those that overlap, since nft refuses an overlap. */
export function mergePorts(ranges: readonly PortRange[]): PortRange[] {
  const merged: PortRange[] = [];
  const inOrder = ranges.toSorted(
    (a, b) => a.protocol.localeCompare(b.protocol) || a.first - b.first,
  );
  for (const range of inOrder) {
    const before = merged.at(-1);
    if (before?.protocol !== range.protocol || range.first > before.last) merged.push(range);
    else merged[merged.length - 1] = { ...before, last: Math.max(before.last, range.last) };
  }
  return merged;
}

export function formatPorts({ first, last }: PortRange, separator = "-"): string {
  return first === last ? `${first}` : `${first}${separator}${last}`;
}

/** iptables' `eth+` is `eth*`. An alias such as `eth0:1` is no interface to a firewall. */
export function parseInterface(text: string): string | undefined {
  return text.length <= 15 && /^\w[\w.-]*[*+]?$/.test(text) ? text.replace("+", "*") : undefined;
}

export function matchesInterface(pattern: string, name: string): boolean {
  return pattern.endsWith("*") ? name.startsWith(pattern.slice(0, -1)) : name === pattern;
}
