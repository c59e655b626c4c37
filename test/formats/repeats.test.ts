import { expect, test } from "bun:test";
import { totalRanges } from "../../src/cidr/engine.ts";
import { typescriptEngine } from "../../src/cidr/typescript/engine.ts";
import { KidoboError } from "../../src/system/errors.ts";
import { ENGINES, wasmEngine } from "../support/engines.ts";
import { createRandom } from "../support/random.ts";
import { readerOn } from "./support.ts";

/** It finds no repeats, which leaves every record to the general readers. */
const readSingly = readerOn({
  ...wasmEngine,
  parseRepeats: (_, pattern) => wasmEngine.parseRepeats(new Uint8Array(), pattern),
});

const ODD_ADDRESSES = [
  ...["2001:db8::7", "2001:db8::/32", "::ffff:192.0.2.9", "192.0.2.9/24", "255.255.255.0"],
  ...["192.0.2.300", "192.0.2.07", "192.0.2.1/33", "192.0.2.1-192.0.2.9", "192.0.2.1:80", ""],
  ...["!192.0.2.0/25", " 192.0.2.8 ", "192.0.2.8 192.0.2.9", "192.0.2.8 x", "ip", "null"],
];
const ODD_RANGES = [
  ...["192.0.2.9-192.0.2.1", "192.0.2.1-2001:db8::9", "2001:db8::1 - 2001:db8::9", "192.0.2.1-"],
  ...["::ffff:192.0.2.1-192.0.2.9", "192.0.2.1-::ffff:c000:209", "::1-::1:0:0:0", "::9-::1"],
  ...["192.0.2.1/32-192.0.2.9", "192.0.2.1-192.0.2.9/32", "192.0.2.1 -192.0.2.9", "192.0.2.1 - x"],
  ...["1.0.0.1-9.0.0.0", "0.0.0.0-255.255.255.255", "192.0.2.1-192.0.2.1", "192.0.2.1-192.0.2.300"],
];
const ODD_TEXTS = [
  ...["", "null", "deny", "allow", "expired", "false", "24", "256", "-1.5", "1e3", "01", "1.", "é"],
  ...["203.0.113.9", "see 203.0.113.9", "2001:db8::9", "1:2:3:4:5:6:7:8", "203[.]0[.]113[.]9"],
  ...["203(DOT)0{dot}113(dot)9", "203\\.0\\.113\\.9", "12:30:59", "v1.2", "(a) [b]", "a,b;c|d\te"],
  ...['a "b"', '"', "a\nb", "a\n192.0.2.5,b", "# a", "; a", "// a", "\u00a0# a", " a ", "<html>"],
  "[ipv4-addr:value = '203.0.113.9']",
];
const USUAL = {
  id: (random) => String(random.int(100_000)),
  seen: (random) => `2026-01-02T03:04:${10 + random.int(50)}Z`,
  note: (random) => random.pick(["scanner", "ssh brute force", "a.example.org", ""]),
  count: (random) => String(1 + random.int(9)),
  prefix: () => "32",
  action: (random) => random.pick(["deny", "drop", "drop"]),
  type: (random) => random.pick(random.int(60) ? ["c2", "c2 host", "7"] : ["benign", "null"]),
  status: (random) => (random.int(100) === 0 ? "expired" : "online"),
  region: (random, index) => (index % 200 < 120 ? "north" : random.pick(["south", "north east"])),
  active: (_, index) => String(index % 300 < 200),
  gateway: () => "",
  end: () => "",
};
const OPTIONS = [
  ...[{}, {}, {}, {}, { isSafelist: true }, { field: ["ip"] }, { field: ["note"] }],
  ...[{ where: { region: ["north"] } }, { where: { ip: ["192.0.2.9/24"] } }],
];

/**
 * Records as pairs of a name and a text. `isOdd` is true for a few, more of them late. With a
 * `dash`, the addresses are ranges.
 */
function recordsOf(random, dash) {
  const names = random.list(1 + random.int(4), () => random.pick(Object.keys(USUAL)));
  names.splice(random.int(names.length + 1), 0, random.pick(["ip", "ip", "start", "cidr"]));
  if (random.int(3) === 0) names.push("region");
  const [length, rarity] = [250 + random.int(200), random.pick([15, 100, 600])];
  const isOdd = (index) => index > 3 && random.int(index > 220 ? rarity : 10 * rarity) === 0;
  const oddAddresses = dash ? [...ODD_ADDRESSES, ...ODD_RANGES] : ODD_ADDRESSES;
  const addressAt = (index) => {
    const first = `198.51.${index >> 8}.${index & 255}`;
    return dash ? `${first}${dash}198.51.${index >> 8}.${Math.min(255, (index & 255) + 5)}` : first;
  };
  const records = random.list(length, (_, index) =>
    names.map((name) => {
      if (isOdd(index)) return [name, random.pick(name in USUAL ? ODD_TEXTS : oddAddresses)];
      return [name, USUAL[name]?.(random, index) ?? addressAt(index)];
    }),
  );
  return { names, records, isOdd };
}

function tableOf(random, dash) {
  const { names, records, isOdd } = recordsOf(random, dash);
  const [delimiter, end] = [random.pick([...",,,;|\t", ", "]), random.pick(["\n", "\r\n"])];
  const quotesAll = random.int(3) === 0;
  const written = (text) =>
    quotesAll || (/[",\n]/.test(text) && random.int(4) > 0)
      ? `"${text.replaceAll('"', '""')}"`
      : text;
  const header = names.join(delimiter);
  const reversed = names.toReversed().join(delimiter);
  const strays = ["", "# 192.0.2.1", reversed, `#fields: ${reversed}`, "192.0.2.2", ',"'];
  const rows = records.map((pairs, index) => {
    const row = pairs.map(([, text]) => written(text)).join(delimiter);
    return isOdd(index) ? random.pick([...strays, row + delimiter, ` ${row}`]) : row;
  });
  const top = random.pick([[header], [header], [`#fields: ${header}`], []]);
  return [...top, ...rows].join(end) + random.pick(["", end]);
}

function jsonOf(random, dash) {
  const { records, isOdd } = recordsOf(random, dash);
  const blank = random.pick(["", " "]);
  const isBare = (text) => /^(-?\d+(\.\d+)?(e\d)?|true|false|null)$/.test(text);
  const member = ([name, text]) =>
    `"${name}":${blank}${isBare(text) ? text : JSON.stringify(text)}`;
  const object = (pairs) => `{${pairs.map(member).join(`,${blank}`)}}`;
  const shapes = [
    object,
    object,
    ([first, ...rest]) => `{${member(first)},"inner":${object(rest)},"tags":["a","b"]}`,
    (pairs) => `{"all":[${pairs.map((pair) => object([pair]))}]}`,
    (pairs) => `[${pairs.map(([, text]) => JSON.stringify(text))}]`,
    (pairs) => JSON.stringify(pairs.find(([name]) => !(name in USUAL))[1]),
    (pairs) => object([...pairs, ["192.0.2.3", "a"]]),
    (pairs) => object(pairs).replaceAll(".", "\\u002e"),
  ];
  const shape = random.pick(shapes);
  const elements = records.map((pairs, index) =>
    (isOdd(index) ? random.pick(shapes) : shape)(pairs),
  );
  const list = `[${elements.join(random.pick([",", ",\n  ", ",\r\n"]))}]`;
  return random.pick([
    list,
    `{"region":"north","data":${list},"whitelist":["198.51.0.9"]}`,
    `[{"action":"allow","data":${list}},{"data":${list}}]`,
    `${elements.map((line, index) => line + (isOdd(index) ? " x" : "")).join("\n")}\n`,
  ]);
}

function damaged(random, body) {
  const at = body.length - 1 - random.int(body.length / 2);
  return body.slice(0, at) + random.pick([...'",:\\\n{]. #', ""]) + body.slice(at + random.int(2));
}

function outcomeOf(read, body, options) {
  try {
    return read(Buffer.from(body), options);
  } catch (error) {
    if (error instanceof KidoboError) return error.message;
    throw error;
  }
}

/** Reads with this engine, whose every answer must be the other's too, and counts its records. */
function countingReader(engine, taken) {
  const other = engine === wasmEngine ? typescriptEngine : wasmEngine;
  return readerOn({
    ...engine,
    parseRepeats(text, pattern) {
      const repeats = engine.parseRepeats(text, pattern);
      expect(repeats).toEqual(other.parseRepeats(text, pattern));
      taken.records += totalRanges(repeats.networks);
      return repeats;
    },
  });
}

test.each([
  ["a table", tableOf, 200],
  ["JSON", jsonOf, 200],
  ["a table of ranges", (random) => tableOf(random, random.pick(["-", " - "])), 60],
  ["JSON of ranges", (random) => jsonOf(random, random.pick(["-", " - "])), 60],
])("%s reads the same with its repeats taken in bulk", (_, bodyOf, rounds) => {
  const random = createRandom(11);
  const taken = { records: 0 };
  for (let round = 0; round < rounds; round++) {
    const body = round % 5 === 0 ? damaged(random, bodyOf(random)) : bodyOf(random);
    const options = random.pick(OPTIONS);
    const read = countingReader(ENGINES[round % 2][1], taken);
    expect(outcomeOf(read, body, options), `round ${round}`).toEqual(
      outcomeOf(readSingly, body, options),
    );
  }
  expect(taken.records).toBeGreaterThan(100 * rounds);
});

test.each(ENGINES)("%s takes a long list across its windows, at any alignment", (_, engine) => {
  for (let shift = 0; shift < 24; shift++) {
    const addresses = Array.from({ length: 9000 }, (_, at) => `198.51.${at >> 8}.${at & 255}`);
    const padding = "x".repeat(shift);
    const bodies = [
      `ip,note\r\n${addresses.map((ip, at) => `${ip},${at === 9 ? padding : "a"}\r\n`).join("")}`,
      JSON.stringify(addresses.map((ip, at) => ({ note: at === 9 ? padding : "a", ip }))),
    ];
    for (const body of bodies) {
      const taken = { records: 0 };
      const { entries, accounting } = countingReader(engine, taken)(body);
      expect([totalRanges(entries), accounting.counts.taken]).toEqual([9000, 9000]);
      expect(taken.records).toBeGreaterThan(2 * 8900);
    }
  }
});

test("a quoted cell may span the pieces in which a table is read", () => {
  const cell = `"${"192.0.2.9,a\n".repeat(3000)}"`;
  const rows = Array.from({ length: 300 }, (_, at) => `198.51.${at >> 8}.${at & 255},a\n`).join("");
  const { accounting } = readerOn(wasmEngine)(`ip,note\n${rows}192.0.2.7,${cell}\n${rows}`);
  expect(accounting.counts).toMatchObject({ taken: 601, leftOut: 3000, skipped: 0 });
});
