import { describe, expect, test } from "bun:test";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { union } from "../../src/cidr/sets.ts";
import { ENGINES, linesOf } from "../support/engines.ts";
import { REAL_FEEDS } from "../support/needs.ts";
import { readerOn } from "./support.ts";

const UNGUARDED = { minPrefix: { 4: 0, 6: 0 } };
const CASES = ["reader-cases.jsonl", "more-reader-cases.jsonl"].map((name) =>
  join(REAL_FEEDS, "..", name),
);

const rowsOf = (path) => readFileSync(path, "utf8").trim().split("\n");

function optionsOf(toml = "") {
  const { field, where, ...others } = Bun.TOML.parse(toml);
  const lists = Object.entries(where ?? {}).map(([key, value]) => [key, [value].flat()]);
  return { ...others, field: field && [field].flat(), where: where && Object.fromEntries(lists) };
}

describe.each(ENGINES)("real input on %s", (_, engine) => {
  const read = readerOn(engine);
  const exportOf = ({ entries }) => linesOf(union(engine, [entries]));

  for (const folder of [REAL_FEEDS, join(REAL_FEEDS, "../more-feeds")]) {
    const results = join(folder, "expected.tsv");
    test.skipIf(!existsSync(results))(
      `${folder.split("/").at(-1)} give their known results`,
      () => {
        for (const [file, , , digest] of rowsOf(results)
          .slice(1)
          .map((row) => row.split("\t"))) {
          const reading = read(readFileSync(join(folder, file)), UNGUARDED);
          expect([reading.refusal, ...reading.remarks].join(), file).not.toContain("not fit");
          const lines = exportOf(reading);
          expect(Bun.SHA256.hash(lines.map((line) => `${line}\n`).join(""), "hex"), file).toBe(
            digest,
          );
        }
      },
    );
  }

  test.skipIf(!CASES.every(existsSync))("the labelled cases give theirs", () => {
    for (const known of CASES.flatMap(rowsOf)
      .map(JSON.parse)
      .filter(({ to }) => to === "feed")) {
      const reading = read(Buffer.from(known.body), { ...UNGUARDED, ...optionsOf(known.options) });
      expect([exportOf(reading), reading.refusal], known.name).toEqual([known.export, undefined]);
      expect(reading.remarks.join(), known.name).toContain(known.warning_names ?? "");
    }
  });
});
