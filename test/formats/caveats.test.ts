import { describe, expect, test } from "bun:test";
import { ENGINES } from "../support/engines.ts";
import { entriesOf, lines, readerOn, withPrefixes } from "./support.ts";

const many = (count, spell = (address) => address) =>
  Array.from({ length: count }, (_, at) => spell(`10.0.${at >> 8}.${at & 255}`));

/** Each lists $A, and names $B where it may be a bystander. */
const DOUBTFUL = {
  "Postfix's PREPEND": lines("$A REJECT go, away", "$B PREPEND X-Seen: a, b"),
  "Postfix's filter": lines("$A\tREJECT", "$B\tfilter smtp:[127.0.0.1]:10025"),
  "a geo block": lines("geo $good_guys {", "default 0;", "$B 1;", "}", "deny $A;"),
  "a map block": lines('map "$remote_addr" $kind {', "$B office;", "$A spammer;", "}"),
  "a forwarded source": lines("-A INPUT -s $A -j DROP", "-A FORWARD -s $B -j DROP"),
  "a forwarded destination": lines("-A INPUT -s $A -j DROP", "-A FORWARD -d $B -j DROP"),
  "a chain that only FORWARD reaches": lines(
    ...["-A FORWARD -j kids", "-A kids -s $B -j REJECT"],
    ...["-A FORWARD -j both", "-A INPUT -j both", "-A both -s $A -j DROP"],
  ),
  "nft's forward hook": lines(
    ...[
      "table ip t {",
      "chain a {",
      "type filter hook forward priority 0;",
      "ip saddr $B drop",
      "}",
    ],
    ...["chain b {", "ip saddr $A drop", "}", "}"],
  ),
  "RouterOS's forward chain": lines(
    ...["/ip firewall address-list", "add list=kids address=$B", "add list=x address=$A"],
    "add chain=forward action=drop src-address-list=kids",
  ),
  "Cisco's destination": lines("deny ip host $A any", "deny tcp any host $B eq 23"),
  "Cisco's group of destinations": lines(
    ...["object-group network web", "network-object host $B"],
    ...[
      "access-list x extended deny ip any object-group web",
      "access-list x extended deny ip host $A any",
    ],
  ),
  "a rule about a payload": lines(
    "alert ip $A any -> $HOME_NET any (sid:1;)",
    'alert udp $HOME_NET any -> $B 53 (msg:"#2"; content:"x"; sid:2;)',
  ),
  "a rule that faces no network": lines(
    "drop ip $A any -> any any (sid:1;)",
    "alert ip any any -> $B any (sid:2;)",
  ),
  "a challenge": [
    { ip: "$A", type: "ban" },
    { ip: "$B", type: "captcha" },
  ],
};

/** Each lists $A, and has $B as the host of a URL. */
const WITH_URLS = {
  lines: lines("$A", "hxxps://$B"),
  "lines without a scheme": lines("$A", "$B/bins/x.sh"),
  "a table": lines("indicator,kind", "$A,ip", "http://$B:81/ca,url"),
  JSON: [{ value: "$A" }, { value: "http://$B/ca" }],
  STIX: [{ pattern: "[ipv4-addr:value = '$A']" }, { pattern: "[url:value = 'http://$B/ca']" }],
};

test("a YAML list of addresses may be longer than other YAML", () => {
  const { counts } = readerOn(ENGINES[0][1])("- 192.0.2.7\n".repeat(600_000)).accounting;
  expect(counts.taken).toBe(600_000);
});

describe.each(ENGINES)("caveats on %s", (_, engine) => {
  const read = readerOn(engine);
  const outcomeOf = (body, options) => {
    const reading = read(body, options);
    return [entriesOf(reading), ...reading.remarks];
  };
  const [one, both] = [withPrefixes("$A"), withPrefixes("$A $B")];

  test.each(Object.entries(DOUBTFUL))("%s is left out aloud, unless asked for", (_, body) => {
    expect(outcomeOf(body)).toEqual([one, expect.stringMatching(/100\.9.*set doubtful = true/)]);
    expect(outcomeOf(body, { doubtful: false })).toEqual([one]);
    expect(outcomeOf(body, { doubtful: true })[0]).toEqual(both);
  });

  test("an address that another rule lists is not called left out", () => {
    const rules = ["-A INPUT -s $A -j DROP", "-A FORWARD -s $A -j DROP"];
    expect(outcomeOf(lines(...rules))).toEqual([one]);
    expect(outcomeOf(lines(...rules, "-A FORWARD -s $B -j DROP"))).toEqual([
      one,
      expect.stringContaining("left out 1 address, such as 198.51.100.9"),
    ]);
  });

  test("a proxy's rules spare what goes direct, also as bare rows", () => {
    const body = lines("DOMAIN,a.example,REJECT", "IP-CIDR,$B,DIRECT", "IP-CIDR,$A,REJECT");
    expect(outcomeOf(body)).toEqual([one]);
  });

  test.each([
    [
      { source: "$A", jump: "DROP" },
      { source: "$B", jump: "ACCEPT" },
    ],
    [
      { source: "$A", state: "present" },
      { source: "$B", state: "absent" },
    ],
    [
      { source: "$A", zone: "drop" },
      { source: "$B", zone: "trusted" },
    ],
    [
      { ip: "$A", policy: "deny" },
      { ip: "$B", policy: "bypass" },
    ],
    [
      { ip: "$A", "meta.whitelist": "F" },
      { ip: "$B", "meta.whitelist": "T" },
    ],
    [
      { ip: "$A", active: "on" },
      { ip: "$B", active: "off" },
    ],
  ])("%j is listed, and %j is not", (...records) => {
    expect(outcomeOf(records)).toEqual([one]);
  });

  test.each(["whitelist", "deleted", "proxy-real-ip-cidr", "bypass_block"])(
    "a list named %s is not taken, and the advice warns of naming it",
    (name) =>
      expect(outcomeOf({ deny: ["$A"], [name]: ["$B"] })).toEqual([
        one,
        expect.stringContaining("whatever its name says"),
      ]),
  );

  test("a long YAML list keeps its marks and its line numbers", () => {
    const items = many(2500, (address) => `  - ${address}`);
    items[700] = "  - 999.0.0.1";
    items[1500] = "  - '2001:db8::'";
    const body = lines("deny:", ...items, "allow:", ...items.slice(0, 100));
    const { counts } = read(body).accounting;
    expect([counts.taken, counts.allowed]).toEqual([2499, 100]);
    expect(() => read(lines("deny:", ...items, "\t- x"))).toThrow("invalid on line 2502");
  });

  test("addresses that are indented under headings are no YAML", () => {
    const body = lines("Scanners:", "  $A", "  $C # why", "Spammers:", "  $B ; SBL1", "  $D spam");
    expect(read(body)).toMatchObject({ format: "lines", accounting: { counts: { taken: 4 } } });
  });

  test.each([[["$B spam", "$C spam"]], ["$B ; x\n$C ; x"]])("%j is not lost in silence", (more) => {
    expect(outcomeOf({ ips: ["$A"], more })).toEqual([
      one,
      expect.stringContaining('left out "more"'),
    ]);
  });

  test("a rule's variable is not lost in silence", () => {
    const rule = (source) => `drop ip ${source} any -> $HOME_NET any (sid:1;)`;
    const body = lines("ipvar HOME_NET [$C]", "ipvar LISTED [$B]", rule("$LISTED"), rule("$A"));
    expect(outcomeOf(body)).toEqual([one, expect.stringContaining("line 2 does not fit")]);
  });

  test("a safelist has no doubts", () => {
    const body = lines("geo $good_guys {", "$A 1;", "}");
    expect(outcomeOf(body, { isSafelist: true })).toEqual([one]);
  });

  test.each(Object.entries(WITH_URLS))("a URL's host in %s is taken aloud", (_, body) => {
    expect(outcomeOf(body)).toEqual([both, expect.stringMatching(/1 URL.*url_hosts = false/)]);
    expect(outcomeOf(body, { urlHosts: true })).toEqual([both]);
    expect(outcomeOf(body, { urlHosts: false })).toEqual([one]);
  });

  test.each([
    [1, 4, false],
    [9, 5, true],
    [10, 5, false],
    [250, 126, true],
  ])("%d lines that fit and %d that do not: refused is %p", (fitting, others, isRefused) => {
    const body = lines(...many(fitting), ...many(others, (address) => `tcp|in|s=${address}`));
    const said = expect.stringContaining(`line ${fitting + 1} and ${others - 1} more do not fit`);
    const { refusal, remarks } = read(body);
    expect([refusal, remarks]).toEqual(isRefused ? [said, []] : [undefined, [said]]);
    const accepted = read(body, { format: "lines" });
    expect([accepted.refusal, accepted.remarks]).toEqual([undefined, [said]]);
  });

  test("a heading past the sample is not passed over", () => {
    const body = lines(...many(250), "[whitelist]", "$B");
    expect(read(body).refusal).toMatch(/line 251 is a heading.*"sections"/);
    expect(entriesOf(read(body, { format: "sections" }))).toHaveLength(250);
  });

  test("a row of another width does not fit, but one without an entry may", () => {
    const rows = ["src,dst", ...many(250, (address) => `${address},$B`), ",$C", "a,b,$D"];
    expect(read(lines(...rows), { field: ["src"] }).remarks).toEqual([
      "line 253 does not fit the csv format, so 1 address is not read",
    ]);
  });

  test("the first line that does not fit is shown, however many were skipped before", () => {
    const { accounting } = read(lines("$A", ...Array(20).fill("a.example"), "see $B", "$C", "$D"));
    expect(accounting.skipped.at(-1)).toEqual({ line: 22, text: "see 198.51.100.9" });
  });

  test.each([",", " ", "\n"])("a long JSON string is read between %j", (separator) => {
    const ranges = many(9000, (address) => `${address} - ${address}`);
    const reading = read({ name: "x", ips: ranges.join(separator) });
    expect([entriesOf(reading).length, reading.remarks]).toEqual([9000, []]);
  });

  test("a long JSON string that is no list is named", () => {
    const body = { ips: ["$A"], text: `seen: ${many(9000)}` };
    expect(outcomeOf(body)).toEqual([one, expect.stringContaining('left out "text"')]);
  });
});
