import { lines } from "../support.ts";

export const YAML_CASES = {
  "YAML items that other types resemble": [
    lines("- $A # x", "- 1:2:3:4:5:6:7:8", "- 2001:db8::", "- ::1", "- 10.0.0.0/31", "- !10.0.0.1"),
    "10.0.0.0 $A ::1 1:2:3:4:5:6:7:8 2001:db8::",
  ],
  "YAML records with verdicts, and a bracket below its key": [
    lines(
      "- action: ALLOW",
      "  addresses: [",
      '    "$B",',
      "  ]",
      "- action: DENY",
      "  addresses:",
      "  - $A",
    ),
    "$A",
    { safe: "$B" },
  ],
  "YAML keyed by address": [lines("$A:", "  at: 2026-01-01", "$V:", "  at: 2026-01-01"), "$A $V"],
  "YAML of one level": [lines("a: $A", "b: $B", "c: $C"), "$A $B $C"],
  "YAML with remarks on addresses": [lines("$A: spam", "$B: scan"), "$A $B"],
  "YAML under names of daemons": [
    lines("ssh_allowed: [$B]", "ssh_blocked: [$A]", "secret: !vault |", "  123"),
    "$A",
    { names: "ssh_allowed" },
  ],
  "YAML in several documents": [
    lines("%YAML 1.2", "---", "ip: $A", "...", "---", "# none", "--- # more", "ip: $B"),
    "$A $B",
  ],
  "YAML with aliases and merges": [
    lines(
      ...["base: &base { action: allow }", "rules:", "- <<: *base", "  ip: &office $B"],
      ...["- <<: [*base]", "  action: deny", "  ip: [$A, *office]"],
    ),
    "$A",
  ],
  "YAML with a key twice": [lines("deny: [$A]", "deny: [$B]"), "$A $B"],
  "YAML values as they are written": [
    lines("- { ip: $A, code: 010, tor: True }", "- { ip: $B, code: 10, tor: true }"),
    "$A",
    { where: { code: ["010"], tor: ["true"] } },
  ],
  "YAML with a list in a block of text": [
    lines("data:", "  list.txt: |", "    # scanners", "    $A # ssh", "    $B"),
    "$A $B",
  ],
  "YAML with an item that is no entry": [
    lines("- $A", "# x", "- see $B"),
    "$A",
    { names: "line 3 " },
  ],
  "YAML with resolvers beside the list": [
    lines("blocked_ips: [$A]", "dns_servers: [$B]"),
    "$A $B",
    { names: '"dns_servers" too' },
  ],
  "YAML of network policies": [
    lines("spec:", "  ingress:", "  - fromCIDR: [$NB]", "  ingressDeny:", "  - fromCIDR: [$NA]"),
    "$NA",
    { names: "spec.ingress.fromCIDR" },
  ],
  "YAML of a proxy's rules": [
    lines(
      "payload:",
      "- IP-CIDR,$NA,no-resolve",
      "- DOMAIN,a.example",
      "- IP-CIDR,$NB,DIRECT",
      "- IP-CIDR6,$NV,REJECT",
    ),
    "$NA $NV",
  ],
  "YAML in flow style, by its format": ["{ deny: [$A, $B] }", "$A $B", { format: "yaml" }],
  "YAML without entries": [lines("---", "blocklist: []"), ""],
  "remarks with colons are no YAML": [lines("$A seen: x", "$B seen: y", "$C seen: z"), "$A $B $C"],
  "addresses that end in colons are no YAML": [
    lines("2001:db8::", "2001:db9:: permit"),
    "2001:db8::",
  ],
  "ranges after names and a blank": [
    lines("Acme, Inc: 10.0.0.0-10.0.0.3", "ads: 10.0.1.0-10.0.1.3", "allow: 10.0.1.2-10.0.1.3"),
    "10.0.0.0/30 10.0.1.0/31",
  ],
  "hosts.deny with brackets is no YAML": [lines("sshd: [$V]", "ALL: $A EXCEPT $B"), "$A $V"],
};
