import { join } from "node:path";
import { assertSame, outputOf, scratch } from "../measure.ts";
import { kidobo, lines, race, shell } from "../setting.ts";

/** A column named `type` may mark an entry, so none of its values can be passed over unseen. */
const TYPES = ["scanner", "ssh brute force", "spam", "botnet"];

const withPrefix = (line: string): string => (line.includes("/") ? line : `${line}/32`);

export default async function benchTable(): Promise<void> {
  const records = lines.map((ip, index) => ({
    id: index,
    ip,
    seen: `2026-01-${10 + (index % 19)}`,
    type: TYPES[index % TYPES.length],
  }));
  const feeds = {
    "a CSV feed of four columns": {
      body: [Object.keys(records[0]), ...records.map(Object.values)].map((row) => row.join()),
      peer: "cut",
      extract: (path: string) => `cut -d, -f2 ${path} | tail -n +2`,
    },
    "a JSON array of objects": {
      body: [JSON.stringify(records)],
      peer: "jq",
      extract: (path: string) => `jq -r '.[].ip' ${path}`,
    },
  };
  for (const [name, { body, peer, extract }] of Object.entries(feeds)) {
    const root = kidobo(peer, [body], []);
    const theirs = shell(`${extract(join(scratch, peer, "feed0"))} | iprange`);
    await race(
      `\`sync --dry-run\`, ${name}`,
      root("sync", "--dry-run"),
      `${peer}, iprange`,
      theirs,
    );
    // A dry run keeps nothing, so a real sync gives the answer.
    await outputOf(root("sync"));
    assertSame(name, await outputOf(root("export")), (await outputOf(theirs)).map(withPrefix));
    await outputOf(root("flush"));
  }
}
