import { describe, expect, test } from "bun:test";
import { gzipSync, zstdCompressSync } from "node:zlib";
import { decompress } from "../../src/formats/bytes/unpack.ts";
import { readBody } from "../../src/formats/read.ts";
import { openDocuments } from "../../src/formats/text/documents.ts";
import { ENGINES, wasmEngine } from "../support/engines.ts";
import { asZip64, tarOf, zipOf } from "./archives.ts";
import { DEFAULTS, entriesOf, expand, withPrefixes } from "./support.ts";

const PACKERS = {
  zip: zipOf,
  "stored zip": (files) => zipOf(files, { method: 0 }),
  zip64: (files) => asZip64(zipOf(files), ["count", "offset"]),
  "zip64 for its count alone": (files) => asZip64(zipOf(files), ["count"]),
  tar: tarOf,
  "tar.gz": async (files) => gzipSync(await tarOf(files)),
  "tar.zst": async (files) => zstdCompressSync(await tarOf(files)),
};

const FILES = {
  "README.md": "<html>\nFor example:\n10.0.0.1\n",
  "lists/a.txt": "$A\n10.0.0.2",
  "lists/b.json": [{ ip: "$B" }],
  "lists/c.csv.gz": gzipSync(Buffer.from(expand("\ufeffid,ip\r\n1,$C\r\n"), "utf16le")),
  "lists/whitelist.txt": "10.0.0.2",
  "lists/a.sig": Buffer.from([0, 0, 0, 200]),
  "__MACOSX/._a.txt": "10.0.0.3",
};

const read = (body, options, maxBytes = 100_000, engine = wasmEngine) =>
  readBody(engine, body, { ...DEFAULTS, ...options }, maxBytes);

describe.each(Object.entries(PACKERS))("%s", (_, pack) => {
  test.each(ENGINES)("members are read each on its own, on %s", async (_, engine) => {
    const reading = await read(await pack(FILES), {}, 100_000, engine);
    expect(entriesOf(reading)).toEqual(withPrefixes("$A $B $C"));
    expect(reading).toMatchObject({ format: "lines+json+csv", remarks: [], skippedLines: 0 });
  });

  test("an option leaves out the members that it does not fit, and says so", async () => {
    const body = await pack({ "a.txt": "$A", "b.json": [{ src: "$B", dst: "$C" }] });
    const reading = await read(body, { field: ["dst"] });
    expect(entriesOf(reading)).toEqual(withPrefixes("$C"));
    expect(reading.remarks).toEqual([expect.stringContaining('"a.txt"')]);
    await expect(read(body, { field: ["ip"] })).rejects.toThrow("field cannot apply");
  });

  test("a skipped line is named with its member", async () => {
    const { accounting } = await read(await pack({ a: "$A", b: "$B\noops" }));
    expect(accounting.skipped).toEqual([{ member: "b", line: 2, text: "oops" }]);
  });

  test("the limit holds for all members together", async () => {
    const member = gzipSync("192.0.2.1\n".repeat(6000));
    await expect(read(await pack({ a: member, b: member }))).rejects.toThrow(
      "limit of 100000 bytes",
    );
  });

  test("one that is cut off is refused", async () => {
    const body = await pack({ a: "$A\n".repeat(500), b: "$B\n".repeat(500) });
    await expect(read(body.subarray(0, body.length >> 1))).rejects.toThrow("cut off or damaged");
  });

  test("a target file is its members' lines", async () => {
    const documents = await openDocuments(await pack({ a: "$A", b: "$B" }));
    expect(documents.map(({ text }) => String(text))).toEqual([expand("$A\n$B\n")]);
  });
});

const damaged = zipOf({ a: "$A" }, { method: 0 }).fill("8", 39, 40);
const crowd = Object.fromEntries(Array.from({ length: 1001 }, (_, at) => [at, ""]));

test.each([
  ["a zip bomb", zipOf({ a: Buffer.alloc(10 << 20) }), "over the limit of 100000 bytes"],
  ["a zstd bomb", zstdCompressSync(Buffer.alloc(10 << 20)), "over the limit of 100000 bytes"],
  ["too many files", zipOf(crowd), "1000 files"],
  ["a wrong checksum", damaged, "checksum"],
  ["a password", zipOf({ a: "$A" }, { flags: 1 }), "password"],
  ["another method", zipOf({ a: "$A" }, { method: 12 }), "method 12"],
  ["an archive in an archive", zipOf({ a: zipOf({ b: "$A" }) }), "one level"],
  ["an empty archive", zipOf({}), "no text list"],
  ["only documentation", zipOf({ README: "$A" }), "no text list"],
  ["only prose", zipOf({ a: "see $A", b: "try later" }), "no valid entry"],
  ["a broken member", zipOf({ a: "$A", b: '["$B", "' }), "cut off"],
  ["xz", Buffer.from("fd377a585a00", "hex"), "xz archive"],
])("refuses %s", (_, body, cause) => expect(read(body)).rejects.toThrow(cause));

test("a tar archive without the magic word loses no first line", async () => {
  const tar = (await tarOf({ a: "$A\n$B" })).fill(0, 257, 265).fill(" ", 148, 156);
  const sum = tar.subarray(0, 512).reduce((total, byte) => total + byte);
  tar.write(`${sum.toString(8).padStart(6, "0")}\0`, 148);
  expect(entriesOf(await read(tar))).toEqual(withPrefixes("$A $B"));
});

test("a lone list may be compressed with zstd", async () => {
  const reading = await read(zstdCompressSync(expand("$A")));
  expect(entriesOf(reading)).toEqual(withPrefixes("$A"));
});

test("gzip is undone, twice if need be, up to the cap", async () => {
  const packed = gzipSync("192.0.2.1\n".repeat(100));
  expect(await decompress(gzipSync(packed), 1000)).toHaveLength(1000);
  await expect(decompress(packed, 999)).rejects.toThrow("over the limit of 999 bytes");
  await expect(decompress(packed.subarray(0, -6), 1000)).rejects.toThrow("cut off");
});
