import { expect, test } from "bun:test";
import { formatTarget, toBlocks } from "../../src/cidr/network.ts";
import { parseOwnLine } from "../../src/formats/addresses/in-lists.ts";
import { ENGINES } from "../support/engines.ts";
import { expand } from "./support.ts";

/** A line, the text of each entry that counts, their blocks, and whether an address is left out. */
const LINES = [
  ["  $A, $B;$V | $NA # $C", ["$A", "$B", "$V", "$NA"], "$A $B $V $NA", false],
  ["$A ; $B", ["$A", "$B"], "$A $B", false],
  ["$A $B,", ["$A", "$B"], "$A $B", false],
  ["192.0.2.0 192.0.2.255 $B", ["192.0.2.0 192.0.2.255", "$B"], "$NA $B", false],
  ["192.0.2.0\t192.0.2.255\t24\tx", ["192.0.2.0\t192.0.2.255\t24"], "$NA", false],
  ["$B 10.0.0.0 10.9.0.255", ["$B", "10.0.0.0", "10.9.0.255"], "$B 10.0.0.0 10.9.0.255", false],
  ["$B, 192.0.2.0 - 192.0.2.255", ["$B", "192.0.2.0 - 192.0.2.255"], "$B $NA", false],
  ["$B 192.0.2.0 255.255.255.0", ["$B", "192.0.2.0 255.255.255.0"], "$B $NA", false],
  ["$A attacked $B", ["$A"], "$A", true],
  ["$A $B scanners", ["$A"], "$A", true],
  ["$A to $B", ["$A"], "$A", true],
  ["$A permit", ["$A"], "$A", false],
  ["$A ; was $B", ["$A"], "$A", false],
  ["$A // was $B", ["$A"], "$A", false],
];

test.each(LINES)("the operator's line %j", (template, texts, blocks, leavesAddressOut) => {
  const line = expand(template);
  const parsed = parseOwnLine(line);
  expect({
    texts: parsed.spans.map(({ start, end }) => line.slice(start, end)),
    blocks: parsed.spans.flatMap(({ range }) => toBlocks(range).map(formatTarget)).join(" "),
    leavesAddressOut: parsed.leavesAddressOut,
  }).toEqual({ texts: texts.map(expand), blocks: expand(blocks), leavesAddressOut });
});

test.each(["# $A", "see $A", "$A:80", "192.0.2.9-192.0.2.1"])("%j is no entry", (line) => {
  expect(parseOwnLine(expand(line))).toBeUndefined();
});

test.each(ENGINES)("%s defers each line with a second address", (_, engine) => {
  for (const [line] of LINES.filter(([, texts, , leavesOut]) => texts.length > 1 || leavesOut)) {
    expect([...engine.parse(Buffer.from(expand(line))).deferred], line).toEqual([0]);
  }
});
