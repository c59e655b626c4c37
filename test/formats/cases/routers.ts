import { lines } from "../support.ts";

/** The first word of each name is the format. */
export const ROUTER_CASES = {
  "routeros lists": [
    lines(
      "/ip address add address=10.0.0.1/8 interface=x",
      "/ip firewall address-list",
      ':do { add address=$A list=bad comment="address=$D" } on-error={}',
      "add list=bad address=\\",
      "    $B",
      "add address=$D disabled=yes list=bad",
      "add address=$C list=trusted",
      "/ip route add dst-address=10.9.0.0/16 type=blackhole",
    ),
    "10.9.0.0/16 $A $B",
  ],
  "routeros rules": [
    lines(
      "/ip dns set servers=$D",
      "/ip firewall address-list",
      "add address=$C list=support",
      "add address=$A list=x; add address=$V list=x",
      "/ip firewall filter",
      "add action=accept chain=input src-address-list=\\",
      "    support",
      "add action=drop chain=input src-address=$B",
      "add action=drop chain=forward src-address=10.0.0.0/8",
    ),
    "$A $B $V",
    { safe: "$A $C $V" },
  ],
  "cisco lists as they are shown": [
    "10 deny   $A\n20 deny 198.51.100.0, wildcard bits 0.0.0.255",
    "$A $NB",
  ],
  "cisco route maps": [
    lines(
      "ip prefix-list x permit $NA le 32",
      "ip prefix-list own permit $NB",
      "ip prefix-list own deny 0.0.0.0/0 le 32",
      "route-map in deny 10",
      " match ip address prefix-list x",
    ),
    "$NA",
    { safe: "$NB" },
  ],
  "cisco access lists": [
    lines(
      "! $D",
      "access-list 1 remark $D",
      "access-list 1 deny   192.0.2.0 0.0.0.255",
      "access-list out extended deny ip 10.1.0.0 255.255.0.0 host $D",
      "ip access-list extended x",
      " 10 deny tcp host $B any eq 22",
      " permit ip host $C any",
      " permit ip any host $D",
    ),
    "10.1.0.0/16 $NA $B",
    { safe: "$C" },
  ],
  "cisco prefix lists": [
    lines(
      "ip prefix-list x seq 5 deny $NA le 32",
      "ipv6 prefix-list x deny $NV",
      "ip prefix-list x permit 0.0.0.0/0 le 32",
    ),
    "$NA $NV",
  ],
  "cisco null routes": [
    lines(
      "ip route 192.0.2.0 255.255.255.0 Null0",
      "ipv6 route $NV null 0",
      "ip route 10.0.0.0 255.0.0.0 $B",
      "ip route add blackhole $C",
    ),
    "$NA $C $NV",
  ],
  "cisco object groups": [
    lines(
      "object-group network bad",
      " network-object host $A",
      " network-object 198.51.100.0 255.255.255.0",
    ),
    "$A $NB",
  ],
};
