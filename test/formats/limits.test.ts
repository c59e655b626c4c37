import { expect, test } from "bun:test";
import { pack, packNetworks, toBlocks } from "../../src/cidr/network.ts";
import { toEntries } from "../../src/cidr/sets.ts";
import { BlockList } from "../../src/formats/block-list.ts";
import { readBody } from "../../src/formats/read.ts";
import { ENGINES, linesOf, wasmEngine } from "../support/engines.ts";
import { zipOf } from "./archives.ts";
import { DEFAULTS, entriesOf, readerOn } from "./support.ts";

const read = readerOn(wasmEngine);
/** 190 blocks. */
const RAGGED = "2001:db8::1-2001:db8:ffff:ffff:ffff:ffff:ffff:fffe\n";
const REMARKS = `1.1.1.1 x${" 1::".repeat(999)}\n`;

test.each([
  ["ranges that make too many blocks", () => RAGGED.repeat(21_053), "4000000 entries"],
  ["too many addresses in remarks", () => REMARKS.repeat(4001), "4000000 entries"],
  [
    "too many rows without an entry",
    () => `ip,a\n${"$A,a\n".repeat(300)}${"x,y\n".repeat(1_000_001)}`,
    "1000000 invalid lines",
  ],
  ["a first cell of megabytes", () => `"${'""'.repeat(8 << 20)}",a\n$A,a\n`, "65536 bytes"],
])("%s: the body is refused", (_, body, limit) => {
  expect(() => read(body())).toThrow(`over the limit of ${limit}`);
});

test("a row that is too long is named by its line, and a comment may be as long", () => {
  const rows = `ip,a\n${"$A,a\n$A,b,c\n".repeat(20_000)}`;
  const long = ",".repeat(65_537);
  expect(() => read(`${rows}$B${long}\n${rows}`)).toThrow("line 40002 is over the limit");
  expect(() => read(`${rows}$B,"${"a\n".repeat(40_000)}"\n`)).toThrow("line 40002 is over");
  expect(read(`${rows}#${long}\n$B,a\n`).accounting.counts.taken).toBe(40_001);
});

test("the members of an archive share the limit on addresses", async () => {
  const half = `# ${REMARKS}`.repeat(2001);
  const zip = zipOf({ "a.txt": half, "b.txt": half });
  await expect(readBody(wasmEngine, zip, DEFAULTS, 32 << 20)).rejects.toThrow("4000000 entries");
});

test("a body with just as many addresses as the limit is read", () => {
  expect(entriesOf(read("1.1.1.1\n".repeat(4_000_000)))).toEqual(["1.1.1.1/32"]);
});

test.each(ENGINES)("%s: a range is counted and cut as the blocks that it has", (_, engine) => {
  const edges = [0n, 0xfffe_0000_0000n, 0xffff_0000_0000n, 1n << 48n, 1n << 50n];
  const ends = edges.flatMap((edge) => [edge - 1n, edge, edge + 1n]).slice(1);
  for (const first of ends) {
    for (const last of ends.filter((end) => end >= first)) {
      const range = { family: 6, first, last };
      const blocks = toBlocks(range);
      let count = 0;
      const list = new BlockList(engine, 64, (more) => {
        count += more;
      });
      list.addRange(pack(range));
      expect(linesOf(list.finish())).toEqual(linesOf(toEntries(engine, packNetworks(blocks))));
      expect(count).toBe(blocks.length);
    }
  }
});
