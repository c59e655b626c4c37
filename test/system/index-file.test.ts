import { expect, spyOn, test } from "bun:test";
import { copyFileSync } from "node:fs";
import { readIndex, writeIndex } from "../../src/system/index-file.ts";
import * as libc from "../../src/system/libc.ts";
import { digestOf } from "../../src/system/list-digest.ts";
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
