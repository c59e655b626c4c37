import { lines } from "../support.ts";

export const TEXT_CASES = {
  "ports, URLs and defanging": [
    lines(
      "$A:8080:user:pw",
      "hxxps[://]198.51.100[.]9/a?b",
      "socks5://u:p@[$V]:1080",
      "203(.)0(.)113(.)5 c2",
      "10.1.*.*",
    ),
    "10.1.0.0/16 $A $B $C $V",
    { urlHosts: true },
  ],
  "URLs without a plain scheme": [lines("$A/bins/x", "hxxp[:]//$B/x"), "$A $B"],
  "versions in URLs": [
    lines(
      "http://$A/v/1.2.3.4/x",
      "http://a.example/1.2.3.4/y",
      "$B/app/1.2.3.4",
      "1.2.3.4.a.example",
    ),
    "$A $B",
  ],
  "proxies beside addresses": [lines("$A:8080", "socks5://$B:1080"), "$A $B"],
  "kinds before addresses": [lines("Ip:$A", "Range:$NB", "ipv6:$V"), "$A $NB $V"],
  "remarks that only look like a mail server's actions": [
    lines("$A info leak", "$B relay abuse"),
    "$A $B",
  ],
  "a title is no heading": [lines("Scanners except for search engines:", "$A"), "$A"],
  "a range and a sentence under a heading": [
    lines("10.0.0.0 - 10.0.0.3", "$A attacked $B", "[whitelist]", "$C"),
    "10.0.0.0/30",
    { names: "line 2 " },
  ],
  "escaped dots": ["192\\.0\\.2\\.7", "$A"],
  "cells with more than entries": [
    lines("kind,value", "x,a.example|$A", "x,$B:443 (tcp)", `x,"['$C', '$D']"`),
    "$A $B $C $D",
  ],
  "one address among other indicators": [
    lines("Kind,Data,Note", ...Array(5).fill("domain,a.example,x"), "ip,$A,x"),
    "$A",
  ],
  "wildcard masks and words": [
    lines("192.0.2.0 0.0.0.255", "10.0.0.8 to 10.0.0.9"),
    "10.0.0.8/31 $NA",
  ],
  "an attack in words": ["$A to $B", "$A", { names: "column" }],
  "several on a line": [lines("$A, $B; $C|$V", "$D 10.0.0.1"), "10.0.0.1 $A $B $C $D $V"],
  "one of each family on a line": ["$A $V", "$A $V"],
  "a host, its network and its gateway": ["$A $NA $B", "$A", { names: "column" }],
  "a pair, kept as it is": ["$A $B", "$A", { format: "lines" }],
  "a pair's second": [lines("$A $B", "$C  $D"), "$B $D", { column: 2 }],
  "a pair's first, beside a range": [
    lines("$A $B", "10.0.0.1 - 10.0.0.2"),
    "10.0.0.1 10.0.0.2 $A",
    { column: 1 },
  ],
  "columns between blanks": ["2026-01-02 $A ssh", "$A", { column: 2 }],
  verdicts: [
    lines("$A permit", "$B\tREJECT Access denied", "$C OK", "$D", "10.1 REJECT", "0.0.0.0/0 DUNNO"),
    "10.1.0.0/16 $B $D",
    { safe: "$A $C $D" },
  ],
  "one rule with a message": ["$A REJECT Access denied", "$A"],
  "remarks that are no verdicts": [
    lines("$A DELETE /admin", "$B # permit", "$C\t0", "$D ; allow"),
    "$A $B $C $D",
  ],
  "an allowed entry in a denied one": [
    lines("192.0.2.0/30 reject", "192.0.2.1 permit"),
    "192.0.2.0 192.0.2.2/31",
    { safe: "192.0.2.1" },
  ],
  "a denied entry in an allowed one": [
    lines("192.0.2.1 reject", "192.0.2.0/30 permit"),
    "192.0.2.1",
    { safe: "192.0.2.0 192.0.2.2/31" },
  ],
  "nothing but allowed entries": ["$A permit", "", { names: "1 marked as allowed" }],
  delegations: [
    lines(
      "2|nic|20260101|3|0|0|0",
      "nic|*|ipv4|*|2|summary",
      "nic|NZ|ipv4|192.0.2.0|256|2020|allocated|x",
      "nic||ipv4|198.51.100.0|256||reserved|",
    ),
    "$NA",
    { names: "unassigned" },
  ],
  "delegations of one country": [
    lines("nic|NZ|ipv6|2001:db8::|32|2020|allocated", "nic|AU|ipv4|192.0.2.0|256|2020|assigned"),
    "$NV",
    { where: { cc: ["NZ"] } },
  ],

  "a victim before the attacker": [lines("dst\tsrc", "$B\t$A"), "$A", { names: '"dst"' }],
  "a table with verdicts": [
    lines("ip;note;action", "$A;x;allow", "$B;y;deny"),
    "$B",
    { safe: "$A" },
  ],
  "verdicts without a header": [lines("$A,3,permit", "$B,4,drop"), "$B", { safe: "$A" }],
  "a cell of several": [lines("c2,$A|$B|$C", "c2,$D|$V|$A"), "$A $B $C $D $V"],
  "a column for each family": [lines("name,v4,v6", "a,$A,", "b,$B,$V"), "$A $B $V"],
  "a last target is no end": [lines("ip,last_ip", "$A,192.0.2.200"), "$A", { names: "last_ip" }],
  "a first and a last": [lines("first_ip,last_ip", "192.0.2.8,192.0.2.9"), "192.0.2.8/31"],
  "two columns of one name": [lines("ip,ip", "$A,$B"), "$A", { names: "column" }],
  "a comment that is no header": [lines("# Removed, see the site", "$A,x"), "$A"],
  "a geofeed": [
    lines("# prefix,country,region,city,zip", "$NA,US,US-OK,Tulsa,", "$NV,NZ,,,"),
    "$NA $NV",
  ],
  "URLs under a commented header": [
    lines(
      "# id,url,url_status",
      '"1", "http://$A:81/a,b", "online"',
      '"2", "http://$B/c", "offline"',
    ),
    "$A",
    { where: { url_status: ["online"] } },
  ],
  "where on a column's number": [lines("$A,nz", "$B,au"), "$B", { where: { 2: ["au"] } }],
  "a remark in the first cell": [lines("$A # was $C,1", "$B scanner,2"), "$A $B"],
  "addresses that start late": [
    lines("type,value", ...Array(300).fill("domain,a.example"), "ip,$A"),
    "$A",
  ],
};

export const TABLE_CASES = {
  "Zeek's header, and its types": [
    lines(
      "#separator \\x09",
      "#fields\tts\tsrc\tdst",
      "#types\ttime\taddr\taddr",
      "1.5\t$A\t$B",
      "#close\t1",
    ),
    "$A",
    { field: ["src"] },
  ],
  "a labelled header over rows that start with a victim": [
    lines("#fields\tdst\tsrc", "$B\t$A"),
    "$A",
    { names: '"dst"' },
  ],
  "a labelled header between commas": [
    lines("#fields,ts,src,dst", "1,$A,$B"),
    "$A",
    { field: ["src"] },
  ],
  "a header after an unknown label": [
    lines("#cols\tts\tsrc\tdst\tx", "1\t$A\t$B\ty"),
    "$A",
    { field: ["src"] },
  ],
  "a commented header with a column too many": [
    lines("# src,dst,note", "$A,$B"),
    "$A",
    { field: ["src"] },
  ],
  "a header after another label": [lines("# Format: dst,src", "$B,$A"), "$A", { field: ["src"] }],
  "a source that is called s": [lines("s_ip,d_ip", "$A,$B"), "$A", { names: '"d_ip"' }],
  "W3C's header": [
    lines("#Version: 1.0", "#Fields: date s-ip cs-method c-ip", "2026-01-02 $B GET $A"),
    "$A",
    { names: '"s-ip"' },
  ],
  "W3C's header over tabs": [
    lines("#Fields: date s-ip c-ip", "2026-01-02\t$B\t$A"),
    "$A",
    { field: ["c-ip"] },
  ],
  "joined logs with other columns": [
    lines("#fields\tts\tsrc\tdst", "1\t$A\t$B", "#fields\tts\tdst\tsrc\tx", "2\t$B\t$C\ty"),
    "$A $C",
    { field: ["src"] },
  ],
  "joined tables with other columns": [
    lines("src,dst", "$A,$B", "dst,src", "$B,$C"),
    "$A $C",
    { field: ["src"] },
  ],
  "decisions with kinds, of which one is simulated": [
    lines(
      "id,ip,action,simulated",
      "1,Ip:$A,ban,false",
      "2,Range:$NB,ban,false",
      "3,Ip:$C,ban,true",
      "4,Country:NZ,ban,false",
    ),
    "$A $NB",
  ],
};
