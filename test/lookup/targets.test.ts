import { describe, expect, test } from "bun:test";
import { arrange, targetAt } from "../../src/cidr/matches.ts";
import { formatTarget } from "../../src/cidr/network.ts";
import { parseTarget } from "../../src/formats/addresses/in-targets.ts";
import { toPlainText } from "../../src/formats/text/encoding.ts";
import { readTargets } from "../../src/lookup/target-files.ts";
import { ENGINES } from "../support/engines.ts";

test.each([
  ["192.0.2.1:443", "192.0.2.1"],
  ["[2001:db8::1]:443", "2001:db8::1"],
  ["[2001:DB8::1]", "2001:db8::1"],
  ["fe80::1%eth0", "fe80::1"],
  ["[fe80::1%eth0.5]:22", "fe80::1"],
  ["::ffff:192.0.2.1", "192.0.2.1"],
  ["192.0.2[.]1", "192.0.2.1"],
  ["192(.)0[dot]2{.}1:80", "192.0.2.1"],
  ["2001[:]db8[:][:]1", "2001:db8::1"],
  [" '192.0.2.9/24' ", "192.0.2.0/24"],
  ["192.0.2.1:70000", undefined],
  ["192.0.2.1%eth0", undefined],
  ["example.org", undefined],
])("the target %s is %s", (text, expected) => {
  const target = parseTarget(text);
  expect(target && formatTarget(target)).toBe(expected);
});

describe.each(ENGINES)("target files on %s", (_, engine) => {
  function read(content) {
    const { targets, invalid } = readTargets(engine, toPlainText(Buffer.from(content)));
    const { sorted, order } = arrange(engine, targets);
    return [
      Array.from(order, (slot) => formatTarget(targetAt(sorted, slot))).join(" "),
      invalid.map(({ place }) => Number(place.split(" ")[1])),
    ];
  }

  test("keeps the order across families and spellings, once each", () => {
    const lines = [
      "IP Address",
      "203.0.113.9",
      "",
      "# note",
      "2001:db8::1",
      '"192.0.2.1:443"',
      "198.51.100.1 scanner",
      "192.0.2.1",
    ];
    const expected = ["203.0.113.9 2001:db8::1 192.0.2.1 198.51.100.1", []];
    for (const end of ["\n", "\r\n", "\r"]) expect(read(lines.join(end))).toEqual(expected);
    expect(read(Buffer.from(`\ufeff${lines.join("\r\n")}`, "utf16le"))).toEqual(expected);
  });

  test("numbers the invalid lines, a first one too", () => {
    expect(
      read("not-an-ip\n192.0.2.1\n999.1.1.1\n\n192.0.2.2 192.0.2.3\n192.0.2.9-192.0.2.4\nip"),
    ).toEqual(["192.0.2.1", [1, 3, 5, 6, 7]]);
  });

  test("takes the column of addresses from a CSV export", () => {
    expect(read('Report\ntime;"src";note\n1;"192.0.2[.]1:80";"a\nb"\n2;oops;\n;;\n3;::1;')).toEqual(
      ["192.0.2.1 ::1", [5]],
    );
    expect(read("ip,count\n192.0.2.1,4")).toEqual(["192.0.2.1", []]);
  });

  test("takes no invalid row for a header, and loses no target without a word", () => {
    expect(read("time,ip\n1,n/a\n2,client\n3,192.0.2.2")).toEqual(["192.0.2.2", [2, 3]]);
    expect(read("evil-host.example.com\n192.0.2.1 -> 192.0.2.2")).toEqual(["", [1, 2]]);
    expect(read("user;srcaddr\n;192.0.2.1\nx;192.0.2.2")).toEqual(["192.0.2.1 192.0.2.2", []]);
    expect(read(`"${" ".repeat(60_000)}x`)).toEqual(["", [1]]);
    expect(() => read("a,b\n192.0.2.1,\n192.0.2.2,\n192.0.2.3,203.0.113.1")).toThrow(
      "hold addresses",
    );
  });

  test("does not guess between two columns of addresses", () => {
    expect(() => read("src,dst\n192.0.2.1,203.0.113.1")).toThrow(
      "columns 1 (src) and 2 (dst) hold addresses",
    );
  });

  test("takes a range as its fewest blocks", () => {
    expect(read("192.0.2.4-192.0.2.9\n2001:db8:: – 2001:db8::ff # lab\n192.0.2.1 - - x")).toEqual([
      "192.0.2.4/30 192.0.2.8/31 2001:db8::/120 192.0.2.1",
      [],
    ]);
    expect(read("id,range\n1,192.0.2.0 - 192.0.2.255\n2,192.0.2.1-::1")).toEqual([
      "192.0.2.0/24",
      [3],
    ]);
    expect(read("192.0.2.1-192.0.2.2 192.0.2.9\n192.0.2.1 192.0.2.4-192.0.2.9")).toEqual([
      "",
      [1, 2],
    ]);
  });

  test("takes a JSON array of targets, or of objects with one field of them", () => {
    expect(read('[\n "192.0.2.1:80", 7, "::1", null, "x"]')).toEqual(["192.0.2.1 ::1", [2, 4, 5]]);
    expect(read('[{"n":1,"ip":"192.0.2.1"},{"n":2},{"ip":"::1"}]')).toEqual(["192.0.2.1 ::1", [2]]);
    expect(read("[]")).toEqual(["", []]);
    expect(read("[2001:db8::1]:443")).toEqual(["2001:db8::1", []]);
    expect(() => read('[{"a":"::1","b":"::2"}]')).toThrow('fields "a" and "b" hold addresses');
    expect(() => read('["192.0.2.1",')).toThrow("JSON");
  });

  test("takes the output of uniq -c", () => {
    expect(read("      2 \n     12 192.0.2.1\n      3 -\n1234567 ::1 root")).toEqual([
      "192.0.2.1 ::1",
      [3],
    ]);
  });
});
