/** The formats that are put together as bytes must say the same. */
import { expect, test } from "bun:test";
import { someOf } from "../../src/system/text.ts";
import { createRandom } from "../support/random.ts";
import { sandbox } from "../support/sandbox.ts";

function cellOf(texts) {
  const text = someOf([...new Set(texts.filter(Boolean))], 15);
  return text.includes(",") ? `"${text}"` : text;
}

test("a row of CSV has what the JSON of its target has", async () => {
  const { int, pick, list } = createRandom(1);
  const block = () =>
    pick([
      `10.0.${int(12)}.${int(40)}/${pick([32, 32, 32, 32, 30, 27, 24])}`,
      `2001:db8:${int(12)}::${int(40)}/${pick([128, 128, 128, 128, 126, 122])}`,
    ]);
  const bans = list(150, () => block() + (int(30) ? "" : " # tag=a reason=b, c"));
  const box = sandbox({ safe: { ips: list(3, block) } }, bans);
  // Without a config, each cache counts as a feed.
  for (const name of "abc") box.write(`cache/remote/${name}.iplist`, list(150, block).join("\n"));
  const stdin = list(3000, () => (int(20) ? block() : `10.1.0.${int(9)}`)).join("\n");
  for (const flags of ["", "--config missing.toml"]) {
    const ask = (format) =>
      box.ok(`lookup --file - --count --format ${format} ${flags}`.trim(), { stdin });
    const expected = (await ask("json")).lines.map((line) => {
      const { target, verdict, hits, matches, allowed_by } = JSON.parse(line);
      const cells = ["source", "entry", "reason", "tag"].map((key) =>
        matches.map((hit) => hit[key]),
      );
      cells.push(allowed_by.map(({ source }) => source));
      return `${[target, verdict, hits, ...cells.map(cellOf)].join()}\r`;
    });
    expect((await ask("csv")).lines.slice(1)).toEqual(expected);
  }
});
