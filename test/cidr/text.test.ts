import { expect, test } from "bun:test";
import { DistinctTargets } from "../../src/cidr/distinct.ts";
import { toQueue } from "../../src/cidr/matches.ts";
import {
  formatBlock,
  formatTarget,
  network,
  networkAt,
  packNetworks,
} from "../../src/cidr/network.ts";
import { TextBuffer } from "../../src/cidr/print.ts";
import { typescriptEngine } from "../../src/cidr/typescript/engine.ts";
import { findAddresses } from "../../src/formats/addresses/in-logs.ts";
import { parseTargetLine } from "../../src/formats/addresses/in-targets.ts";
import { readRows } from "../../src/formats/records/rows.ts";
import { mentionCounter } from "../../src/lookup/count-mentions.ts";
import { readTargets } from "../../src/lookup/target-files.ts";
import { ENGINES, wasmEngine } from "../support/engines.ts";
import { extractWith } from "../support/logs.ts";
import { createRandom } from "../support/random.ts";

const ADDRESSES =
  `192.0.2.1 198.51.100.200 010.001.002.003 1.2.3.256 2001:db8::1 ::ffff:192.0.2.1 ::1
  2001:db8:1:2:3:4:5:6 fe80::1 a::b 192.0.2[.]7 192(dot)0{DOT}2(.)8 2001[:]db8[:][:]9 3.6.7`.split(
    /\s+/,
  );
const NOISE = [
  ...` \n\t\r"&',<=>?|[](){}.:#/;-_x0é\0`,
  ...[" > ", "Version", "rv:", "Chrome/", ":443", ".22", "/24", "%20", "\\n", "#011", "\x1b[1;31m"],
  ...[".in-addr.arpa", "12:30:01", "y".repeat(40)],
];

function randomText(random, parts) {
  const part = () => random.pick(random.int(3) === 0 ? ADDRESSES : NOISE);
  return random.list(random.int(parts), part).join("");
}

test("both engines scan any text alike", () => {
  const random = createRandom(1);
  for (let round = 0; round < 3000; round++) {
    const text = Buffer.from(randomText(random, 60));
    expect(wasmEngine.scan(text), `${text}`).toEqual(typescriptEngine.scan(text));
  }
});

test.each([":", "1::", "0.0.0.0", "(."])("a text of nothing but %s fits the outputs", (word) => {
  const text = Buffer.from(Array(5000).fill(word).join(" "));
  expect(wasmEngine.scan(text)).toEqual(typescriptEngine.scan(text));
});

test("thousands of distinct words each keep their count", () => {
  const words = Array.from({ length: 9000 }, (_, index) => `x${index % 3000}:192.0.2.1`);
  const text = Buffer.from(words.join(" "));
  expect(wasmEngine.scan(text)).toEqual(typescriptEngine.scan(text));
});

test.each(ENGINES)("%s finds and counts what reading the whole text does", async (_, engine) => {
  const random = createRandom(2);
  const word = () =>
    random.pick(["", "", "", "[", "(", "ip=", "Chrome/", "version ", "%20", "src:"]) +
    random.pick(ADDRESSES) +
    random.pick(["", "", "", "]:22", ")", ":", "#53", ".", ".22", ".7", "/24", ";", "x"]) +
    random.pick([" ", " ", "\n", '", "', " > ", " from ", "|"]);
  for (let round = 0; round < 1000; round++) {
    const text = random.list(8, word).join("");
    const [scanned, whole] = [new DistinctTargets(), new DistinctTargets()];
    await extractWith(mentionCounter(engine), [Buffer.from(text)], scanned);
    whole.add(toQueue(findAddresses(text)));
    expect(scanned.finish(), text).toEqual(whole.finish());
  }
});

test("both engines take a column alike, and only what the row reader finds there", () => {
  const random = createRandom(3);
  let taken = 0;
  for (let round = 0; round < 5000; round++) {
    const column = { delimiter: random.pick([...",;\t|"]), index: random.int(3) };
    const content = () => (random.int(2) ? random.pick(ADDRESSES) : randomText(random, 4));
    const cell = () => random.pick(["$", "$", '"$"', ' "$"', " $", '"$""x"']).replace("$", content);
    const row = random.list(1 + random.int(4), cell).join(column.delimiter);
    const text = Buffer.from(row.replaceAll("\r", "") + random.pick(["", "\n", "\r\n"]));
    const parsed = typescriptEngine.parse(text, column);
    expect(wasmEngine.parse(text, column), `${text}`).toEqual(parsed);
    for (const family of [4, 6].filter((family) => parsed.offsets[family][0] === 0)) {
      const [{ cells }] = readRows(`${text}`, column.delimiter);
      const block = networkAt(family, parsed.networks[family], 0);
      expect(parseTargetLine(cells[column.index].trim()), `${text}`).toEqual([block]);
      taken++;
    }
  }
  expect(taken).toBeGreaterThan(300);
});

test.each(ENGINES)("%s takes no line of a cell that spans runs for a row", (_, engine) => {
  const note = `"${"x,192.0.2.99,y\n".repeat(1500)}"`;
  const plain = "1,192.0.2.1,a\n".repeat(3000);
  const text = `n,ip,note\n${`${plain}2,::1,${note}\n`.repeat(6)}3,oops,b\n`;
  const { targets, invalid } = readTargets(engine, Buffer.from(text));
  const seen = new DistinctTargets();
  seen.add(targets);
  expect([...seen.finish().hits]).toEqual([18_000, 6]);
  expect(invalid).toEqual([{ place: `line ${2 + 6 * 4501}`, text: "oops" }]);
});

test("a text buffer keeps bytes, texts and blocks of any length in order", () => {
  const random = createRandom(4);
  const blocks = ["192.0.2.1", "10.0.0.0/8", "::/0", "2001:db8::1"].map(network);
  const [chunks, expected] = [[], []];
  const out = new TextBuffer();
  for (let step = 0; step < 10_000; step++) {
    const [block, isBare] = [random.pick(blocks), step % 2 === 0];
    const text = random.pick(["x", "€"]).repeat(step % 2000 === 0 ? 200_000 : random.int(20));
    out.addBlock(block.family, packNetworks([block])[block.family], 0, isBare);
    out.add(Buffer.from("é, "));
    out.addText(text);
    if (out.isFull) chunks.push(Buffer.from(out.take()));
    expected.push(isBare ? formatTarget(block) : formatBlock(block), "é, ", text);
  }
  chunks.push(out.take());
  expect(`${Buffer.concat(chunks)}` === expected.join("")).toBe(true);
});
