import { describe, expect, test } from "bun:test";
import { network, parseNetwork, toBlocks } from "../../src/cidr/network.ts";
import { typescriptEngine } from "../../src/cidr/typescript/engine.ts";
import { ENGINES, linesOf, listNetworks, wasmEngine } from "../support/engines.ts";
import * as model from "../support/model.ts";
import { createRandom } from "../support/random.ts";

const VALID = {
  "0.0.0.0": "0.0.0.0/32",
  "255.255.255.255": "255.255.255.255/32",
  "198.51.100.77/24": "198.51.100.0/24",
  "1.2.3.4/0": "0.0.0.0/0",
  "010.001.002.003": "10.1.2.3/32",
  "::": "::/128",
  "::/0": "::/0",
  "2001:DB8:0:0:1:0:0:1": "2001:db8::1:0:0:1/128",
  "2001:0db8:0:1:1:1:1:1": "2001:db8:0:1:1:1:1:1/128",
  "1:2:3:4:5:6:7::": "1:2:3:4:5:6:7:0/128",
  "ffff:ffff:ffff:ffff:ffff:ffff:ffff:ffff/65": "ffff:ffff:ffff:ffff:8000::/65",
  "::ffff:192.0.2.1": "192.0.2.1/32",
  "::ffff:c000:201/120": "192.0.2.0/24",
  "::ffff:0:0/95": "::fffe:0:0/95",
  "64:ff9b::192.0.2.1": "64:ff9b::c000:201/128",
};

const INVALID = [
  ...[
    "992.0.2.1",
    "192.0.2.256",
    "192.0.2",
    "192.0.2.1.5",
    "192.0.2.1198.51.100.2",
    "192.0.2.9/1/login.php",
    "010.1.2.3",
  ],
  ...[
    "1.2.3.4/33",
    "1.2.3.4/",
    "1.2.3.4/08",
    "1.2.3.4/-1",
    "1..3.4",
    "0x7f.0.0.1",
    "2130706433",
    "example.org",
    "1.2.3.4x",
  ],
  ...[
    ":",
    ":::",
    "1::2::3",
    "1:2:3:4:5:6:7",
    "1:2:3:4:5:6:7:8:9",
    "1:2:3:4::5:6:7:8",
    "12345::",
    "::/129",
    "::1:",
    "::g",
    "１.2.3.4",
  ],
];

function mutate(random, text) {
  const at = random.int(text.length + 1);
  const piece = random.pick([
    ..."0123456789afAFg.:/ -,#;|\t\r\0\xff",
    "",
    "::",
    "00",
    "255",
    "256",
    "/128",
    ".1.2.3",
  ]);
  return text.slice(0, at) + piece + text.slice(at + random.int(3));
}

function fuzzLines(seed, count) {
  const random = createRandom(seed);
  const seeds = [...Object.keys(VALID), ...INVALID.slice(0, -1)];
  return random.list(count, () =>
    random.list(random.int(4), () => 0).reduce((text) => mutate(random, text), random.pick(seeds)),
  );
}

describe.each(ENGINES)("%s parser", (_, engine) => {
  const parse = (text) => engine.parse(Buffer.from(text));

  test.each(Object.entries(VALID))("reads %s", (text, canonical) => {
    expect(linesOf(parse(text).networks)).toEqual([canonical]);
  });

  test.each(INVALID)("leaves %s", (text) => {
    const { networks, deferred } = parse(text);
    expect([linesOf(networks), [...deferred]]).toEqual([[], [0]]);
    expect(parseNetwork(text)).toBeUndefined();
  });

  test("takes counts, drops comments, and defers what may be a range", () => {
    const { networks, offsets, deferred } = parse(
      "# a\n 1.1.1.1\t7\r\n\n::2;7\n3.3.3.3 - 3.3.3.9\n; b\n4.4.4.0 4.4.4.255\n5.5.5.5#c",
    );
    expect(linesOf(networks)).toEqual(["1.1.1.1/32", "5.5.5.5/32", "::2/128"]);
    expect([[...offsets[4]], [...offsets[6]], [...deferred]]).toEqual([[4, 63], [17], [23, 45]]);
  });

  test.each(["\t3", " ; SBL1 for 10.0.0.1", "#10.0.0.1", ",3|4 # permit", " 7 ; permit", ";"])(
    "takes an address before %j",
    (rest) => expect(linesOf(parse(`192.0.2.1${rest}`).networks)).toEqual(["192.0.2.1/32"]),
  );

  test.each([" permit", ";ok", " 7 10.0.0.1", " hit ::1", ", ::1", " ; 10.0.0.1", " ; 10[.]0.0.1"])(
    "defers an address before %j",
    (rest) => expect([...parse(`192.0.2.1${rest}`).deferred]).toEqual([0]),
  );

  test("reads every shape of IPv4 alike, first in a text and after a bare address", () => {
    const octets = ["", "0", "9", "09", "10", "99", "099", "100", "255", "256", "1000", "1:"];
    const join = (starts) => starts.flatMap((start) => octets.map((octet) => `${start}.${octet}`));
    const wrong = join(join(join(octets))).filter((token) => {
      const expected = model.parse(token);
      const block = expected ? [Number(expected.first), Number(expected.last)] : [];
      const { networks, deferred } = parse(`${token}\n0.0.0.1\n${token}\n${token}`);
      const found = [[...networks[4]], deferred.length];
      return !Bun.deepEquals(found, [[...block, 1, 1, ...block, ...block], expected ? 0 : 3]);
    });
    expect(wrong).toEqual([]);
  });

  test("has room for the densest input", () => {
    expect(parse("::\n".repeat(20_000)).offsets[6]).toHaveLength(20_000);
    expect(parse("x\n".repeat(20_000)).deferred).toHaveLength(20_000);
  });

  test("agrees with the model on mutated addresses", () => {
    for (const token of fuzzLines(1, 20_000).filter((line) => !/[\s,#;|]/.test(line))) {
      const { networks } = engine.parse(Buffer.from(token, "latin1"));
      const [parsed] = [...listNetworks(4, networks[4]), ...listNetworks(6, networks[6])];
      expect(parsed, token).toEqual(model.parse(token));
    }
  });
});

test("both parsers make the same of mutated lines", () => {
  for (let seed = 1; seed <= 50; seed++) {
    const text = Buffer.from(fuzzLines(seed, 2000).join("\n"), "latin1");
    expect(wasmEngine.parse(text)).toEqual(typescriptEngine.parse(text));
  }
});

test("cutting up a range never yields a block that would read back as IPv4", () => {
  const range = {
    family: 6,
    first: network("::fffe:ffff:ffff").first,
    last: network("::1:0:0:0").first,
  };
  expect(toBlocks(range)).toEqual([network("::fffe:ffff:ffff"), network("::1:0:0:0")]);
});
