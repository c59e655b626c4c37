import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { FIELD_RULES } from "../../src/formats/fields/rules.ts";
import { wasmEngine } from "../support/engines.ts";
import { readerOn } from "./support.ts";

const read = readerOn(wasmEngine);

/** Three records, of which only the first has the rare fields. */
const withRare = (rare, common) => [{ ...rare, ...common }, common, common];

/** For each rule: a body, the fields that are taken, the field that it decides, and any options. */
const EXAMPLES = {
  text: [[{ ip: "seen at $B", who: "$A" }], ["who"], "ip"],
  part: [[{ ip: "255.255.255.0", who: "$A" }], ["who"], "ip"],
  option: [[{ ip: "$B", who: "$A" }], ["who"], "ip", { field: ["who"] }],
  aside: [{ meta: ["$B"], web: ["$A"] }, ["web"], "meta"],
  stix: [[{ ip: "$B", pattern: "[ipv4-addr:value = '$A']" }], ["pattern"], "ip"],
  mark: [[{ deleted_ip: "$B", who: "$A" }], ["who"], "deleted_ip"],
  list: [{ ips: ["$A"], dns: ["$B"] }, ["ips", "dns"], "dns"],
  stray: [withRare({ note: "$B" }, { dst_ip: "$A" }), ["dst_ip"], "note"],
  bystander: [[{ dst_ip: "$B" }, { who: "$A" }], ["who"], "dst_ip"],
  network: [[{ cidr: "$NA", who: "$A" }], ["who"], "cidr"],
  rare: [withRare({ ip: "$B" }, { cidr: "$NA" }), ["cidr"], "ip"],
  name: [[{ cidr: "$NB", ip: "$A" }], ["ip"], "cidr"],
  order: [[{ one: "$A", other: "$B" }], ["one"], "other"],
  apart: [[{ ip: "$A" }, { cidr: "$NB" }], ["ip", "cidr"], "cidr"],
  series: [[{ ip_1: "$A", ip_2: "$B" }], ["ip_1", "ip_2"], "ip_2"],
  equal: [{ one: "$A", other: "$B" }, ["one", "other"], "other"],
  map: [
    { a: { ip: "$A" }, b: { ip: "$B" }, dns: { ip: "$C" } },
    ["a.ip", "b.ip", "dns.ip"],
    "dns.ip",
  ],
  document: [{ ip: "$B", data: ["$A"] }, ["data"], "ip"],
};

test.each(Object.keys(FIELD_RULES))("the rule %s decides its example", (rule) => {
  const [body, taken, decided, options] = EXAMPLES[rule];
  const { fields, reasons } = read(body, options).accounting;
  expect([fields, reasons.get(decided)]).toEqual([taken, rule]);
});

test.each([
  ["a network named `value` beats a host named nothing", [{ who: "$A", value: "$NA" }], "value"],
  ["a network named `value` beats a rare host", withRare({ ip: "$A" }, { value: "$NA" }), "value"],
  ["a network named `value` loses to `src_ip`", [{ value: "$NA", src_ip: "$A" }], "src_ip"],
  ["a rare `ip` beats a name that says nothing", withRare({ ip: "$A" }, { who: "$B" }), "ip"],
  ["a rare `attacker` beats `client`", withRare({ attacker: "$A" }, { client: "$B" }), "attacker"],
  ["a rare `attacker` loses to `cidr`", withRare({ attacker: "$B" }, { cidr: "$NA" }), "cidr"],
  [
    "a rare `attacker.ip` beats `cidr`",
    withRare({ attacker: { ip: "$B" } }, { cidr: "$NA" }),
    "attacker.ip",
  ],
])("%s", (_, body, taken) => expect(read(body).accounting.fields).toEqual([taken]));

test("a field that is asked for, but marked, is left out by its mark", () => {
  const body = { new: [{ ip: "$A" }], deleted: [{ ip: "$B" }] };
  expect([...read(body, { field: ["ip"] }).accounting.reasons]).toEqual([
    ["new.ip", "option"],
    ["deleted.ip", "mark"],
  ]);
});

test("names win in the order that their rule gives", () => {
  const { sentence } = FIELD_RULES.name;
  const places = sentence.split(", ").map((place) => place.match(/(?<=`)[\w.]+(?=`)/g) ?? []);
  const names = [...places.filter(({ length }) => length > 0), ["who"]];
  expect(names).toHaveLength(9);
  for (const [index, worse] of names.slice(1).entries()) {
    for (const [better, other] of names[index].flatMap((one) => worse.map((two) => [one, two]))) {
      const { fields } = read([{ [other]: "$B", [better]: "$A" }]).accounting;
      expect(fields).toEqual([better]);
    }
  }
});

test("the comparisons never go round in a circle", () => {
  const names = "attacker.ip attacker_ip ip src_ip peer_ip src_net cidr client who".split(" ");
  const fields = names.flatMap((namedLike) =>
    Array.from({ length: 8 }, (_, bits) => ({
      namedLike,
      bystanders: bits & 1,
      isRare: (bits & 2) > 0,
      surroundsHost: (bits & 4) > 0,
      field: {},
    })),
  );
  const comparisons = Object.values(FIELD_RULES).flatMap(({ beats }) => beats ?? []);
  const wins = (a, b) => comparisons.find((beats) => beats(a, b) || beats(b, a))?.(a, b);
  // Only in a strict order does each field beat a different number of the others.
  const victories = fields.map((a) => fields.filter((b) => wins(a, b)).length);
  expect(victories.sort((a, b) => a - b)).toEqual([...fields.keys()]);
});

test("the manual prints the rules, in their order", () => {
  const manual = readFileSync(new URL("../../docs/formats.md", import.meta.url), "utf8");
  const printed = [...manual.matchAll(/^\d+\. `(\w+)`: (.+)$/gm)].map((match) => match.slice(1));
  expect(printed).toEqual(
    Object.entries(FIELD_RULES).map(([rule, { sentence }]) => [rule, sentence]),
  );
});
