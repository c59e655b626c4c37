import { expect, test } from "bun:test";
import { writeFileSync } from "node:fs";
import { MAX_LINE_BYTES } from "../../src/formats/limits.ts";
import { toPlainText } from "../../src/formats/text/encoding.ts";
import { lineCounter, lineRuns, openLongText } from "../../src/formats/text/runs.ts";
import { tempDirectory } from "../support/sandbox.ts";

const FILLER = `${"x".repeat(999)}\n`.repeat(1100);

function onDisk(content) {
  const path = `${tempDirectory()}/text`;
  writeFileSync(path, content);
  return openLongText(path);
}

function runsOf(text) {
  const lineOf = lineCounter(text);
  // The line is found first, which must leave the run as it is.
  return Array.from(lineRuns(text), ([run, base]) => [lineOf(base), base, Bun.hash(run)]);
}

test.each(["\n", "\r\n", "\r"])("a file gives the runs that its text does, with %j", (end) => {
  for (const mark of ["", "\ufeff"]) {
    // The second line end falls before, across and after the end of the first run.
    for (let length = MAX_LINE_BYTES - 5; length <= MAX_LINE_BYTES - 1; length++) {
      const content = Buffer.from(`${mark}a${end}${"b".repeat(length)}${end}${FILLER}last`);
      using text = onDisk(content);
      expect(runsOf(text)).toEqual(runsOf(toPlainText(content)));
    }
  }
});

test("a line may be as long as the limit, and no longer", () => {
  using fitting = onDisk(`${FILLER}${"b".repeat(MAX_LINE_BYTES)}\nc`);
  expect(runsOf(fitting).at(-1)[0]).toBe(1102);
  using longer = onDisk(`${FILLER}${"b".repeat(MAX_LINE_BYTES + 1)}\nc`);
  expect(() => runsOf(longer)).toThrow("line 1101 is over the limit");
});

test("a short file, or one in UTF-16, is left to be read whole", () => {
  expect(onDisk("192.0.2.1\n")).toBeUndefined();
  expect(onDisk(Buffer.from(`\ufeff${FILLER}`, "utf16le"))).toBeUndefined();
});
