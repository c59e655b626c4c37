import { lines } from "../support.ts";

export const ALERT = {
  decisions: [{ type: "ban", scope: "Ip", value: "$A" }],
  events: [{ meta: [{ key: "SourceRange", value: "192.0.0.0/13" }] }],
  meta: [{ key: "SourceRange", value: "192.0.0.0/13" }],
  source: { cn: "NZ", ip: "$A", range: "192.0.0.0/13", value: "$A" },
};

export const CHANGES = { new: [{ value: "$A" }], deleted: [{ value: "$B" }, { value: "$A" }] };

export const JSON_CASES = {
  "a host beside its network": [[{ range: "$NA", ip: "$A" }], "$A", { names: '"range"' }],
  "a host with an odd name beside its network": [
    [{ network: "$NA", who: "$A" }],
    "$A",
    { names: "network" },
  ],
  "a host with an odd name above its network": [
    [{ who: "$A", net: { cidr: "$NA" } }],
    "$A",
    { names: "net.cidr" },
  ],
  "one host with a list of its networks": [{ who: "$A", cidrs: ["$NA"] }, "$A", { names: "cidrs" }],
  "an attacker beside a plain address": [
    [{ ip: "$B", attacker_ip: "$A" }],
    "$A",
    { names: '"ip"' },
  ],
  "a network beside its ends": [[{ cidr: "$NA", first: "192.0.2.0", last: "192.0.2.255" }], "$NA"],
  "a start and a count": [[{ start: "192.0.2.0", size: 256 }], "$NA"],
  "a count of sightings": [[{ ip: "192.0.2.0", count: 256 }], "192.0.2.0"],
  "a record that lacks the host": [
    [
      { ip: "$A", net: "$NA" },
      { ip: null, net: "$NB" },
    ],
    "$A",
    { names: "net" },
  ],
  "a network beside its gateway": [[{ gateway: "$A", cidr: "$NA" }], "$NA", { names: "gateway" }],
  "a network beside a tunnel elsewhere": [[{ gre: "$B", range: "$NA" }], "$NA", { names: "gre" }],
  alerts: [[ALERT], "$A", { names: "source.range" }],
  "one alert": [ALERT, "$A", { names: "meta.value" }],
  "one report with lists about it": [
    { ip: "$A", routes: ["$NA"], peers: ["$B"] },
    "$A",
    { names: "routes" },
  ],
  "a list beside the caller's address": [
    { ip: "$C", data: ["$A", "$B"] },
    "$A $B",
    { names: '"ip"' },
  ],
  events: [
    lines(
      { dest_ip: "$B", src_ip: "$A", alert: { action: "allowed" } },
      { dest_ip: "$B", src_ip: "$C" },
    ),
    "$A $C",
    { names: "dest_ip" },
  ],
  "keys with dots": [
    [
      {
        "destination.ip": "$B",
        "source.network": "$NA",
        "source.url": "http://$C/",
        "source.ip": "$A",
      },
    ],
    "$A",
    { names: "destination.ip" },
  ],
  "a destination alone": [[{ dst_ip: "$A" }], "$A"],
  "a destination beside a name that is seldom an address": [
    [
      { dst_ip: "$A", name: "$D" },
      { dst_ip: "$B", name: "x" },
      { dst_ip: "$C", name: "y" },
    ],
    "$A $B $C",
    { names: '"name"' },
  ],
  "records of different shapes": [[{ ip: "$A" }, { cidr: "$NB" }], "$A $NB"],
  "one field for each family": [[{ external_ip: "$A", IPv6_External: "$V " }], "$A $V"],
  "a numbered series": [[{ ip_in1: "$A", ip_in2: "$B", ip_v6_in1: "$V" }], "$A $B $V"],
  "one kind of object at two depths": [
    [
      {
        Event: {
          Attribute: [{ value: "$A|443" }, { value: "$C", deleted: true }],
          Object: [{ Attribute: [{ value: "$B" }] }],
        },
      },
    ],
    "$A $B",
  ],
  "separate lists": [
    { hooks: ["$A"], dns: ["$B"], deep: { v6: ["$NV"] } },
    "$A $B $NV",
    { names: '"dns" too' },
  ],
  "a withdrawn list": [CHANGES, "$A", { names: "deleted" }],
  "an allowed list": [
    { blocked: ["$A", "$B"], allowList: ["$B", "$C"] },
    "$A",
    { names: "allowList", safe: "$C" },
  ],
  "an address block is no verdict": [[{ cidr_block: "$NA" }], "$NA", { safe: "$NA" }],
  "verdicts in records": [
    [
      { ip: "$A", action: "allow" },
      { action: "block", ip: "$B" },
      { ip: "$C" },
      { ip: "$D", isWhitelisted: true },
    ],
    "$B $C",
    { safe: "$A $C $D" },
  ],
  "records that are switched off": [
    [
      { ip: "$A", to_ids: true, is_active: 1 },
      { ip: "$B", to_ids: false },
      { ip: "$C", is_active: 0 },
      { ip: "$D", status: "disabled" },
    ],
    "$A",
  ],
  "context that where asks for": [
    [{ ip: "$A", to_ids: false }],
    "$A",
    { where: { to_ids: ["false"] } },
  ],
  "a misspelled value of where": [
    [{ ip: "$A", zone: "north" }],
    "",
    { where: { zone: ["North"] }, names: '"zone" has values such as "north"' },
  ],
  "lists that carry their names": [
    [
      { name: "Trusted", ips: ["$A"] },
      { name: "allowlist", ips: ["$B"] },
    ],
    "$A",
  ],
  "verdicts by other names": [
    [
      { ip: "$A", RuleAction: "deny" },
      { ip: "$B", RuleAction: "allow" },
      { ip: "$C", indicator_types: ["benign"] },
    ],
    "$A",
  ],
  "an alert with a message": [{ message: "6 failed logins", source: { ip: "$A" } }, "$A"],
  "a category is no verdict": [[{ ips: ["$A"], category: "Allow", status: "ok" }], "$A"],
  "addresses as keys": [{ $A: { route: "$NA" }, $V: 3, $B: "allow" }, "$A $V", { names: "route" }],
  "serial numbers as keys": [
    {
      1: [{ ioc_value: "$A:443" }],
      2: [{ ioc_value: "a.example" }],
      3: [{ ioc_value: "http://$B/x" }],
    },
    "$A $B",
    { names: "1 URL" },
  ],
  "names as keys": [
    { by: { ip: "$A" }, exit: { ip: "$B" }, fra: { ip: "$C", ip6: "$V" } },
    "$A $B $C $V",
  ],
  "a start and an end": [[{ end: "192.0.2.9", start: "192.0.2.8" }], "192.0.2.8/31"],
  "a flow from one host to another": [
    [
      { from: "$A", to: "$B" },
      { from: "$C", to: "$B" },
    ],
    "$A $C",
    { names: '"to"' },
  ],
  "an address and a length": [[{ len: 32, addr: "2001:db8::" }, { addr: "$A" }], "$A $NV"],
  "a host and its network's length": [[{ ip: "$A", netmask: 24 }], "$A", { names: "netmask" }],
  "a network given three ways": [
    [{ network: "192.0.2.0", mask: "255.255.255.0", cidr: "$NA" }],
    "$NA",
  ],
  "a prefix beside its parent": [
    [
      { prefix: "$NA", ip: "192.0.2.0", parent: { prefix: "192.0.0.0/16" } },
      { prefix: "$NB", ip: "198.51.100.0" },
    ],
    "$NA $NB",
    { names: "parent.prefix" },
  ],
  "rows as arrays": [
    [
      ["$A", 22, "$B"],
      ["$C", 22, "$B"],
    ],
    "$A $C",
    { names: "column 3" },
  ],
  "pairs as arrays": [[["192.0.2.0", "192.0.2.255"]], "$NA"],
  "pages as arrays": [[["$A", "$B", "$C"], ["$D"]], "$A $B $C $D"],
  spellings: [
    ["$A:80", "[$V]:22", "198.51.100[.]9", "$C, $D", "10.0.0.0-10.0.0.3"],
    "10.0.0.0/30 $A $B $C $D $V",
  ],
  "a version is no address": [{ version: "1.2.3.4", ips: ["$A"] }, "$A", { names: "version" }],
  NaN: ['[{"ip": "$A", "a": NaN, "b": -Infinity}]', "$A"],
  "RFC 7464": ['\x1e{"ip":"$A"}\n\x1e{\n"ip":"$B"}\n', "$A $B"],
  "documents on one line": ['{"ip":"$A"}{"ip":"$B"} {"ip":"$C"}', "$A $B $C"],
  "a comment after a document": ['{"a":["$A"],"b":["$B"]}\n# $C\n', "$A $B"],
};
