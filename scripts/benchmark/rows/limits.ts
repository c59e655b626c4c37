/** Bodies that are past a limit, each beside the time that its refusal may take. */
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { medianTimes, outputOf, peakMegabytes, scratch } from "../measure.ts";
import { kidobo, printRow, runs } from "../setting.ts";

const AIM_MS = 3000;

const numbered = (count: number, make: (hex: string) => string): string =>
  Array.from({ length: count }, (_, index) => make(index.toString(16))).join("");
const ragged = (before = "", after = "\n"): string =>
  numbered(
    60_000,
    (n) => `${before}2001:db8:${n}::1-2001:db8:${n}:ffff:ffff:ffff:ffff:fffe${after}`,
  );
const REMARK = `x${" 1.1.1.1".repeat(1000)}`;
const TABLE = `ip,note\n${"1.1.1.1,a\n".repeat(300)}`;

/** A name, the words of the refusal, and the body. */
const BODIES: [string, string, () => string | Buffer][] = [
  ["60,000 ragged IPv6 ranges", "4000000 entries", ragged],
  ["the same in JSON", "4000000 entries", () => `[${ragged('"', '",')}]`],
  ["a million short ranges", "4000000 entries", () => "1.0.0.1-1.0.0.6\n".repeat(1_000_001)],
  ["the same in IPv6", "4000000 entries", () => "2001::1-2001::6\n".repeat(1_000_001)],
  ["the same in a table", "4000000 entries", () => "1.0.0.1 - 1.0.0.6 , 0 , x\n".repeat(1_000_001)],
  [
    "the same in a JSON list",
    "4000000 entries",
    () => `[${'"1.0.0.1-1.0.0.6",'.repeat(1_000_001)}]`,
  ],
  ["the same as a P2P list", "4000000 entries", () => "x:1.0.0.1-1.0.0.6\n".repeat(1_000_001)],
  [
    "exclusions that shred a network",
    "4000000 entries",
    () => `2001::/16\n${numbered(65_536, (n) => `!2001:${n}::1\n`)}`,
  ],
  [
    "four million addresses in remarks",
    "4000000 entries",
    () => `1.1.1.1 ${REMARK}\n`.repeat(4001),
  ],
  ["the same in CSV", "4000000 entries", () => TABLE + `1.1.1.1,${REMARK}\n`.repeat(4001)],
  [
    "the same in YAML, gzipped",
    "4000000 entries",
    () => gzipSync(`- ip: 1.1.1.1\n  note: ${REMARK}\n`.repeat(4001)),
  ],
  ["a million invalid lines", "1000000 invalid lines", () => `1.1.1.1\n${"x\n".repeat(1_000_001)}`],
  [
    "the same, each with an address",
    "1000000 invalid lines",
    () => "1.1.1.1\n".repeat(300) + "x 1.1.1.1\n".repeat(1_000_001),
  ],
  [
    "2.7 million JSON strings that are no entries",
    "1000000 invalid lines",
    () => `[${'"1.1.1.1",'.repeat(300)}${'"1.1.1.1 x",'.repeat(2_700_000)}]`,
  ],
  [
    "a million invalid lines after three million with ports",
    "1000000 invalid lines",
    () => "1.1.1.1:1\n".repeat(3_000_000) + "x\n".repeat(1_000_001),
  ],
  [
    "seven million rows without an entry",
    "1000000 invalid lines",
    () => TABLE + "x,y\n".repeat(7_000_000),
  ],
  [
    "a long line after three million others",
    "65536 bytes",
    () => "1.1.1.1 x\n".repeat(3_000_000) + "a".repeat(70_000),
  ],
  [
    "a long row after three million uneven ones",
    "65536 bytes",
    () => `${TABLE}${"1.1.1.1,a\n1.1.1.1,b,c\n".repeat(1_500_000)}1.1.1.1${",".repeat(75_000)}\n`,
  ],
  [
    "a cell of 30 million quotes",
    "65536 bytes",
    () => `${TABLE}1.1.1.1,"${'""'.repeat(15_000_000)}"\n`,
  ],
  ["deep JSON after 30 MB", "64 levels", () => `[[${"1,".repeat(15_000_000)}${"[".repeat(70)}`],
  [
    "deep YAML after half a million items",
    "64 levels",
    () => `${"- a\n".repeat(499_000)}- ${"[".repeat(70)}${"]".repeat(70)}\n`,
  ],
  ["YAML of four million items", "1000000 lines and values", () => "- a: b\n".repeat(4_000_000)],
  ["200 MB, gzipped", "33554432 bytes", () => gzipSync(Buffer.alloc(200e6, "\n"))],
];

export default async function benchLimits(): Promise<void> {
  const { command, env } = kidobo("limits", [[]], [])("sync", "--dry-run");
  const job = {
    command,
    env: { ...env, KIDOBO_MAX_HTTP_BODY_BYTES: String(32 << 20) },
    mayFail: true,
  };
  for (const [name, limit, make] of BODIES) {
    writeFileSync(join(scratch, "limits/feed0"), make());
    const said = await outputOf({ ...job, command: ["sh", "-c", '"$@" 2>&1', "sh", ...command] });
    if (!said.some((line) => line.includes(`over the limit of ${limit}`)))
      throw new Error(`${name}: it was not refused as over ${limit}:\n${said.join("\n")}`);
    const [time] = await medianTimes(Math.min(runs, 3), [job]);
    const memory = `${(await peakMegabytes(job)).toFixed(0)} MB`;
    printRow(`Refusing ${name}`, "the aim", [time, AIM_MS], memory);
  }
}
