import { lines } from "../support.ts";
import { ROUTER_CASES } from "./routers.ts";

/** The first word of each name is the format. */
export const RULE_CASES = {
  "ipset save": [
    lines(
      "create bad hash:net",
      "add bad 192.0.2.0/31 timeout 9",
      "add bad 192.0.2.1 nomatch",
      'add bad $B comment "see $D"',
      "add whitelist $C",
    ),
    "192.0.2.0 $B",
    { safe: "192.0.2.0 $B $C" },
  ],
  "sections with a whitelist": [
    lines("[blacklist]", "$A", "more = $B", "[whitelist]", "$C"),
    "$A $B",
    { safe: "$C" },
  ],
  "json with a flag that is off": [
    '[{"ip":"$A","blocked":true},{"ip":"$B","blocked":false},{"ip":"$C","verdict":"clean"}]',
    "$A",
  ],
  "ipset commands": [
    lines("#!/bin/sh", "ipset -N x nethash", "/sbin/ipset -A x $A", "ipset -! add x $B,tcp:22"),
    "$A $B",
  ],
  "ipset list": [
    lines(
      ...["Name: bad", "Type: hash:net", "Members:", "192.0.2.0/31 timeout 0", "192.0.2.1 nomatch"],
      ...["Name: own-whitelist", "Type: hash:ip", "Members:", "$B"],
    ),
    "192.0.2.0",
  ],
  "ipset flags after the command": [lines("create -exist x hash:ip", "add -exist x $A"), "$A"],
  "ipset without entries": ["create bad hash:net family inet", ""],
  "nft sets": [
    lines(
      "table inet t {",
      "set friends { type ipv4_addr; elements = { $C } }",
      "set b {",
      "elements = { $A timeout 1h expires 2m, 10.0.0.0-10.0.0.3, # $D",
      "$B . 22",
      "}",
      "}",
      "chain in { type filter hook input priority 0;",
      "ip saddr @friends accept",
      "ip6 saddr $V ip6 daddr ::1 counter drop",
      "ip saddr 10.9.0.0/16 masquerade",
      "} }",
    ),
    "10.0.0.0/30 $A $B $V",
    { safe: "10.0.0.0/30 $A $B $C" },
  ],
  "nft definitions": [
    lines("define me = $D", "define bad = {", "$A,", "$B,", "$C,", "}"),
    "$A $B $C",
  ],
  "nft commands": [
    lines(
      "add element inet t bad { $A, $D }",
      "delete element inet t bad { $D }",
      "add element t m { $B : drop, $C : accept }",
    ),
    "$A $B",
  ],
  "nft sets on one long line": [`add element inet t x { ${"$A, ".repeat(20_000)}$B }`, "$A $B"],
  "nft rules": [
    lines("add rule inet t c ip saddr { $A, $B } drop", "add rule inet t c ip saddr != $C drop"),
    "$A $B",
  ],
  "iptables commands with sets": [
    lines(
      "ipset add office $B",
      "ipset -A x $A",
      "iptables -A INPUT -m set --match-set office src -j ACCEPT",
      "iptables -A INPUT -m set --match-set x src -j DROP",
    ),
    "$A",
    { safe: "$B" },
  ],
  "iptables outbound from the host's own address": ["-A OUTPUT -s $C -d $B -j DROP", "$B"],
  "iptables save": [
    lines(
      "*filter",
      ":INPUT DROP [0:0]",
      '[1:2] -A INPUT -s $A/32 -d $D/32 -m comment --comment "#1 -j ACCEPT" -j DROP',
      "-A ufw-user-input -s $C -j ACCEPT",
      "-A INPUT ! -s 10.0.0.0/8 -j REJECT",
      "-A INPUT -d 224.0.0.0/8 -j DROP",
      "-A OUTPUT -d $B -j LOGDROP",
      "-A POSTROUTING -s 172.17.0.0/16 -j MASQUERADE",
      "COMMIT",
    ),
    "$A $B",
    { safe: "10.0.0.0/8 $C" },
  ],
  "iptables commands": [
    lines(
      "iptables -I INPUT -s $A,$B -j DROP",
      "ip6tables -A INPUT -m iprange --src-range ::2-::3 -j DROP",
    ),
    "$A $B ::2/127",
  ],
  "iptables chains of one's own": [
    lines(
      "$IPT -A INPUT -p ALL --src $A -j tor",
      "$IPT -A INPUT -s $B -j office",
      "$IPT -A tor -j LOG",
      "$IPT -A tor -j DROP",
      "$IPT -A office -p tcp -j ACCEPT",
      "$IPT -A office -j DROP",
    ),
    "$A",
  ],
  "ufw commands": [
    lines("ufw insert 1 deny from $A to $D", "sudo ufw allow proto tcp from $B"),
    "$A",
    { safe: "$B" },
  ],
  "ufw status": [
    lines("Status: active", "To  Action  From", "Anywhere  DENY IN  $A", "$D 22  ALLOW  $B"),
    "$A",
  ],
  "nginx directives": [
    lines("location / { allow $A; deny $B; }", "deny $V; # $D", "deny all;"),
    "$B $V",
    { safe: "$A" },
  ],
  "nginx geo": [
    lines("geo $bad {", "default 0;", "$A 0;", "$B 1;", "$C 1;", "}"),
    "$B $C",
    { safe: "$A $B $C" },
  ],
  "nginx geo of the allowed": [
    lines("map $remote_addr $is_allowed {", '"$A" yes;', "$B no;", "}"),
    "$B",
    { safe: "$A" },
  ],
  "nginx geo that lifts a limit": [
    lines("geo $whitelist {", "default 1;", "$A 0;", "}", "deny $B;"),
    "$B",
    { safe: "$A" },
  ],
  "nginx geo, included": [lines("$A\t0;", "$B\t1; # x"), "$B"],
  "apache 2.2": [
    lines(
      "Order allow,deny",
      'ErrorDocument 403 "Access denied"',
      "Allow from $C",
      "deny from $A 10.1. a.example",
    ),
    "10.1.0.0/16 $A",
    { safe: "$C" },
  ],
  "apache first octet": [lines("Order allow,deny", "Deny from 10"), "10.0.0.0/8"],
  "apache 2.4": [
    lines(
      "<RequireAll>",
      "Require all granted",
      "Require not ip $A $V",
      "<RequireNone>",
      "Require ip $B",
      "</RequireNone>",
      "Require ip $C",
      "</RequireAll>",
    ),
    "$A $B $V",
    { safe: "$C" },
  ],
  "hosts.deny clients": [
    lines(
      "ALL: $A, 10.1. \\",
      "  [2001:db8::]/32",
      "sshd, vsftpd : 198.51.100.0/255.255.255.254 EXCEPT 198.51.100.1",
      "sshd: $C \\",
      "  10.2.0.1 : allow",
      "sshd:$D:deny",
    ),
    "10.1.0.0/16 $A 198.51.100.0 $D $NV",
  ],
  "snort rules": [
    lines(
      "ipvar HOME_NET [10.0.0.0/8]",
      'alert ip [$A,$NB] any -> $HOME_NET any (msg:"group #1"; sid:1;)',
      "drop tcp $HOME_NET any -> [ $V, $C ] [80, 443] (flags:S; sid:2;)",
      "#alert ip $D any -> $HOME_NET any (sid:3;)",
    ),
    "$A $NB $C $V",
  ],
  "snort negations, victims and passes": [
    lines(
      "drop ip [10.0.0.0/30,!10.0.0.1,![10.0.0.2]] any <> any any (sid:1;)",
      "alert tcp $EXTERNAL_NET any -> $B 80 (sid:2;)",
      "alert ip ![$D] any -> $HOME_NET any (sid:3;)",
      "alert ip [$A,$C] any -> $HOME_NET any (sid:4;)",
      "pass ip $C any -> any any (sid:5;)",
    ),
    "10.0.0.0 10.0.0.3 $A",
  ],
  "nginx geo that a condition refuses": [
    lines(
      "geo $x {",
      "$A 1;",
      "}",
      "geo $y {",
      "$B 1;",
      "}",
      "if ($x) {",
      "return 403;",
      "}",
      "if ($y = 0) { return 444; }",
    ),
    "$A",
  ],
  "iptables sets that are forwarded too": [
    lines(
      "ipset add x $A",
      "iptables -A FORWARD -m set --match-set x src -j DROP",
      "iptables -A INPUT -m set --match-set x src -j DROP",
    ),
    "$A",
  ],
  "sections of TOML": [
    lines("deny = [", '"$A",', "]", "allow = [", '"$B",', "]", 'more = ["$C"]', "ignoreip = $D"),
    "$A $C",
  ],
  "sections in braces": [lines('acl "trusted" {', "$B;", "};", "acl other {", "$A;", "};"), "$A"],
  "sections under labels": [lines("Blocked:", "$A", "Allowed:", "$B"), "$A"],
  ...ROUTER_CASES,
};

/** Rule files in which the reader has to choose. */
export const SET_CASES = {
  "nft sets of other uses": [
    lines(
      "define lan = { $NB }",
      "table ip t {",
      "set resolvers { elements = { $C } }",
      "set x { elements = { $A } }",
      "map ports { elements = { $D : 10.0.0.1 } }",
      "ip saddr $lan masquerade",
      "ip daddr @resolvers accept",
      "ip saddr @x jump log_drop",
      "}",
    ),
    "$A",
    { names: '"lan"' },
  ],
  "cisco groups of servers": [
    lines(
      ...["object-group network web", " network-object host $B"],
      ...["object-group network x", " network-object host $A"],
      "access-list in extended deny ip object-group x object-group web",
      "access-list in extended permit tcp any object-group web eq 443",
    ),
    "$A",
    { names: '"web"' },
  ],
};
