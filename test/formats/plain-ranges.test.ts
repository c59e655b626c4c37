import { expect, test } from "bun:test";
import { BITS, WORDS } from "../../src/cidr/engine.ts";
import { isBlock, isWiderThan, networkAt, pack } from "../../src/cidr/network.ts";
import { exceedsPrefix, isOneBlock } from "../../src/cidr/words.ts";
import { scanRange } from "../../src/formats/addresses/block.ts";
import { findMentions } from "../../src/formats/addresses/mentions.ts";
import { parseEntry } from "../../src/formats/addresses/ranges.ts";
import { parseCell } from "../../src/formats/records/cell.ts";
import { createRandom } from "../support/random.ts";

const ENDS = [
  ...["192.0.2.1", "192.0.2.9", "192.000.002.005", "0.0.0.0", "255.255.255.255", "192.0.2.256"],
  ...["::", "::1", "2001:db8::1", "2001:DB8::ffff", "::ffff:192.0.2.7", "::ffff:c000:208", ":::"],
  ...["ffff:ffff:ffff:ffff:ffff:ffff:255.255.255.255", "192.0.2.1/32", "2001:db8::/32", ""],
];

test("a plain range is read as the general reader reads it", () => {
  for (const first of ENDS) {
    for (const text of ENDS.flatMap((last) => [`${first}-${last}`, `${first} - ${last}`])) {
      const entry = parseEntry(text, "never");
      const scanned = scanRange(text);
      expect(scanned && networkAt(scanned.family, scanned.words, 0), text).toEqual(
        entry?.length === text.length ? entry.range : undefined,
      );
    }
  }
});

test.each([4, 6])("an IPv%i range is judged alike as words and as big integers", (family) => {
  const random = createRandom(family);
  const [bits, width] = [BITS[family], WORDS[family]];
  const nudged = (address) => BigInt.asUintN(bits, address + random.pick([-1n, 0n, 0n, 0n, 1n]));
  for (let round = 0; round < 5000; round++) {
    const hostBits = random.int(bits + 1);
    const [address, mask] = [random.bits(bits), (1n << BigInt(hostBits)) - 1n];
    const [a, b] = [nudged(address & ~mask), nudged(address | mask)];
    const range = a <= b ? { family, first: a, last: b } : { family, first: b, last: a };
    const prefix = Math.min(bits, Math.max(0, bits - hostBits + random.int(3) - 1));
    const words = pack(range).words.slice();
    expect(networkAt(family, words, 0)).toEqual(range);
    expect(isOneBlock(words, width)).toBe(isBlock(range));
    expect(exceedsPrefix(words, width, prefix)).toBe(isWiderThan(range, prefix));
  }
});

test("an octet of a mention is at most 255, and padded only if all are", () => {
  for (let octet = 0; octet < 300; octet++) {
    const count = Number(octet <= 255);
    const padded = String(octet).padStart(3, "0");
    expect(findMentions(`see ${octet}.0.2.${octet} now`).count).toBe(count);
    expect(findMentions(`see 192.000.002.${padded}`).count).toBe(count);
    expect(findMentions(`see 192.0.2.0${octet}`).count).toBe(0);
  }
});

test.each([
  ["192.0.2.1 spam", undefined],
  ["from 192.0.2.1", undefined],
  ["192.0.2.1 TO 192.0.2.9", 1],
  ["192.0.2.1 (seen twice today)", 1],
  ["192.0.2.1|(seen twice today)", 1],
  ["!192.0.2.1 ours", 1],
])("a word makes a sentence of a value only where it should: %s", (text, entries) => {
  expect(parseCell(text)?.entries.length).toBe(entries);
});
