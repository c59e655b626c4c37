import { describe, expect, spyOn, test } from "bun:test";
import { copyFileSync, readFileSync } from "node:fs";
import { packNetworks } from "../../src/cidr/network.ts";
import { readIndex, readIndexNear, writeIndex } from "../../src/system/index-file.ts";
import * as libc from "../../src/system/libc.ts";
import { digestOf } from "../../src/system/list-digest.ts";
import { listNetworks } from "../support/engines.ts";
import * as model from "../support/model.ts";
import { createRandom } from "../support/random.ts";
import { sandbox } from "../support/sandbox.ts";

const longList = () => ({
  4: Uint32Array.from({ length: 40_000 }, (_, at) => at >> 1),
  6: new Uint32Array(0),
});

/** A copy, since the process remembers the index that it wrote. */
function written(of) {
  const box = sandbox();
  writeIndex(box.path("cache/written"), "key", longList(), of);
  copyFileSync(box.path("cache/written"), box.path("cache/copy"));
  return box.path("cache/copy");
}

test.each(["cache", "record"])("a %s's index gives back the list, with its true digest", (of) => {
  const list = readIndex(written(of), "key");
  expect([list, digestOf(list)]).toEqual([longList(), digestOf(longList())]);
});

test("an index is read where it cannot be mapped", () => {
  using mapping = spyOn(libc, "mapReadOnly").mockImplementation(() => {
    throw new Error("JIT is denied");
  });
  expect(readIndex(written("cache"), "key")).toEqual(longList());
  expect(mapping).toHaveBeenCalled();
});

describe.each([
  [4, 32],
  [6, 128],
])("the pages near a block of IPv%i", (family, bits) => {
  const random = createRandom(family);
  /** Half are crowded together, so that in IPv6 several pages start with the same word. */
  const crowd = random.bits(bits);
  const address = () => (random.int(2) ? random.bits(bits) : crowd ^ random.bits(20));
  const block = (wideOneIn) =>
    model.block(family, address(), random.int(wideOneIn) === 0 ? random.int(bits + 1) : bits);
  const ends = [0n, (1n << BigInt(bits)) - 1n].map((end) => model.block(family, end, bits));
  const entries = model.entries([...random.list(12_000, () => block(30)), ...ends]);
  const strangers = random.list(1500, (_, at) => model.block(10 - family, BigInt(at), 160 - bits));
  const overlapping = (list, target) => list.filter((entry) => model.overlap(entry, target));
  const near = (path, target, key = "key") => {
    const found = readIndexNear(path, key, target);
    return found && listNetworks(family, found[family]);
  };
  function stored(list = [...entries, ...strangers]) {
    const box = sandbox();
    writeIndex(box.path("cache/index"), "key", packNetworks(list), "cache");
    return [box.path("cache/index"), box];
  }

  test("hold every entry that overlaps it, however far before it that starts", () => {
    const [path] = stored();
    const perPage = 32_768 / bits;
    const atEdges = entries.filter((_, at) => (at + 1) % perPage < 2).slice(0, 24);
    for (const target of [...random.list(40, () => block(3)), ...atEdges, ...ends])
      expect(overlapping(near(path, target), target)).toEqual(overlapping(entries, target));
    expect(near(path, model.block(family, 0n, 0))).toEqual(entries);
    expect(near(path, ends[1]).length).toBeLessThan(entries.length / 2);
  });

  test("are none in an index without that family, and missing under another key", () => {
    const [path] = stored(strangers);
    expect(near(path, ends[0])).toEqual([]);
    expect(near(path, ends[0], "another")).toBeUndefined();
  });

  test("are never wrong if the index is damaged or cut short", () => {
    const [path, box] = stored();
    const sound = readFileSync(path);
    const expected = readIndexNear(path, "key", ends[1]);
    const read = (bytes) => readIndexNear(box.write("cache/index", bytes), "key", ends[1]);
    const flipped = (at) => read(sound.with(at, sound[at] ^ 1));
    const inHeaderAndTables = Array.from({ length: 60 }, (_, word) => 4 * word + (word % 4));
    for (const at of [...inHeaderAndTables, ...random.list(40, () => random.int(sound.length))])
      expect([expected, undefined]).toContainEqual(flipped(at));
    const lastPage = sound.indexOf(new Uint8Array(expected[family].slice(-16).buffer));
    expect(flipped(lastPage)).toBeUndefined();
    for (const length of [0, 50, 100, lastPage])
      expect(read(sound.subarray(0, length))).toBeUndefined();
  });
});
