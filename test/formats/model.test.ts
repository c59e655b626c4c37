import { describe, expect, test } from "bun:test";
import { FEED_FORMATS, optionConflict } from "../../src/formats/syntaxes/index.ts";
import { ENGINES } from "../support/engines.ts";
import { CASES } from "./cases/index.ts";
import { REFUSALS } from "./cases/refusals.ts";
import { RULE_CASES } from "./cases/rules.ts";
import { entriesOf, readerOn, withPrefixes } from "./support.ts";

describe.each(ENGINES)("the model on %s", (_, engine) => {
  const read = readerOn(engine);

  test.each(Object.entries(CASES))("%s", (_, [body, entries, { names, safe, ...options } = {}]) => {
    const reading = read(body, options);
    expect(entriesOf(reading)).toEqual(withPrefixes(entries));
    expect(reading.remarks).toEqual(names ? [expect.stringContaining(names)] : []);
    if (safe === undefined) return;
    expect(entriesOf(read(body, { ...options, isSafelist: true }))).toEqual(withPrefixes(safe));
  });

  test.each(Object.entries(RULE_CASES))("%s is recognised, and read in full", (name, [body]) => {
    const [format] = name.split(" ");
    const reading = read(body);
    expect([reading.format, reading.skippedLines]).toEqual([format, 0]);
    expect(read(body, { format })).toEqual(reading);
  });

  test.each(Object.entries(REFUSALS))("refuses %s", (_, [body, message, options]) => {
    expect(() => read(body, options)).toThrow(message);
  });

  test("the suggested field makes the same choice, without the remark", () => {
    let choices = 0;
    for (const [name, [body, , options]] of Object.entries(CASES)) {
      const reading = read(body, options);
      if (!reading.remarks[0]?.includes("left out")) continue;
      const chosen = read(body, { ...options, ...reading.accounting.fieldChoice });
      expect([entriesOf(chosen), chosen.remarks], name).toEqual([entriesOf(reading), []]);
      choices++;
    }
    expect(choices).toBeGreaterThan(20);
  });

  test("the accounting shows fields, counts and skipped lines", () => {
    const body = "src,dst,kind,action\n$A,$B,x,\n$C,$B,y,\n$D,,x,allow\n$V?,see $B,x,";
    expect(read(body, { where: { kind: ["x"] } }).accounting).toEqual({
      fields: ["src"],
      otherFields: [{ name: "dst", count: 3, example: "198.51.100.9" }],
      reasons: new Map([
        ["src", "bystander"],
        ["dst", "bystander"],
      ]),
      counts: {
        taken: 1,
        leftOut: 3,
        allowed: 1,
        withdrawn: 0,
        filtered: 1,
        skipped: 1,
        tooWide: 0,
      },
      skipped: [{ line: 5, text: "2001:db8::7?,see 198.51.100.9,x," }],
      fieldChoice: { field: ["src"] },
    });
  });

  test("many lists of one shape go by their fields' own names", () => {
    const city = (index) => [`city ${index}`, [{ range: `10.${index}.0.0/16`, gre: "$B" }]];
    const { accounting } = read(Object.fromEntries([1, 2, 3, 4, 5].map(city)));
    expect(accounting).toMatchObject({
      fields: ["range"],
      otherFields: [{ name: "gre", count: 5 }],
    });
  });

  test.each([
    ["addresses", (address) => address],
    ["objects", (address) => ({ ip: address, net: "10.0.0.0/8" })],
  ])("a map from more names than are kept to %s counts whole", (_, wrap) => {
    const pairs = Array.from({ length: 2000 }, (_, at) => [
      `${["gw", "ip", "web"][at % 3]}-${at}`,
      wrap(`10.0.${at >> 8}.${at & 255}`),
    ]);
    const body = { ...Object.fromEntries(pairs), deleted: ["$A"] };
    expect(read(body).accounting.counts).toMatchObject({ taken: 2000, withdrawn: 1 });
  });

  test("no message repeats a body's free text", () => {
    const key = "k3y9f81b77c2e0d4a6b5";
    const remarks = read([{ ip: "$A", [key]: "$B", [`your key ${key} is no good`]: "$C" }]).remarks;
    expect(remarks).toEqual([expect.not.stringContaining(key)]);
    for (const body of [{ [key]: 1 }, `bad key ${key}`, `${key},ip\nx,$A`]) {
      expect(() => read(body, { where: { a: ["b"] } })).toThrow(new RegExp(`^(?!.*${key})`));
    }
  });

  test("an empty body is an empty list, whatever the options", () => {
    for (const body of ["", "# none\n", "[]", '{"items": []}']) {
      expect(entriesOf(read(body, { field: ["ip"], where: { a: ["b"] } }))).toEqual([]);
    }
  });
});

test.each([
  [{ format: "p2p", where: { a: ["b"] } }, "p2p format has no fields"],
  [{ format: "nft", field: ["a"] }, "remove field or format"],
  [{ format: "json", column: 2 }, "no numbered columns"],
  [{ field: ["a"], column: "b" }, "keep one"],
  [{ field: [] }, "names no field"],
  [{ where: { a: [] } }, "at least one value"],
])("the options %j conflict", (options, cause) => {
  expect(optionConflict(options)).toContain(cause);
});

test("the released formats and their options stay valid", () => {
  const released = "auto lines dshield p2p tor rbldnsd csv tsv json jsonl".split(" ");
  expect(FEED_FORMATS).toEqual(expect.arrayContaining(released));
  for (const format of ["auto", "lines", "csv", "tsv"]) {
    expect(optionConflict({ format, column: 2 })).toBeUndefined();
  }
});
