/** What every row starts from: the corpus, a feed server on loopback, and roots that use them. */
import { cpSync, existsSync, rmSync } from "node:fs";
import { join, resolve } from "node:path";
import { parseArgs } from "node:util";
import { dotted, randomUnicast, realCorpus, seededRandom, syntheticCorpus } from "./corpus.ts";
import {
  type Job,
  medianTimes,
  outputOf,
  peakMegabytes,
  scratch,
  writeScratch,
} from "./measure.ts";

export const { values: options } = parseArgs({
  options: {
    feeds: { type: "string" },
    runs: { type: "string", default: "11" },
    only: { type: "string", default: "" },
    binary: { type: "string", default: join(import.meta.dir, "../../dist/kidobo") },
  },
});
export const runs = Number(options.runs);
export const shell = (script: string): Job => ({ command: ["sh", "-ec", script] });

// A fresh namespace has only a loopback device, which is down. Anywhere else, this would clear a
// real firewall.
const links = await outputOf(shell("ip -o link show up"));
if (links.length > 0) throw new Error("run this through scripts/bench");
await outputOf(shell("ip link set lo up"));
process.on("exit", () => rmSync(scratch, { recursive: true }));

export const server = Bun.serve({
  // Real feeds list 127.0.0.1, and the guards are off.
  hostname: "::1",
  port: 0,
  fetch: (request) =>
    request.headers.has("if-none-match")
      ? new Response(null, { status: 304 })
      : new Response(Bun.file(join(scratch, new URL(request.url).pathname)), {
          headers: { etag: '"1"' },
        }),
});

const RELEASES = { "1.0.0": "b322be3", "1.1.0": "aed106f" };

export type Release = keyof typeof RELEASES;

function builtBinary(release?: Release): string {
  if (!release) return resolve(options.binary);
  const build = [join(import.meta.dir, "../lib/release"), RELEASES[release]];
  return Bun.spawnSync(build, { stderr: "inherit" }).stdout.toString().trim();
}

/**
 * The binary of an earlier release, or else the one that is being measured. Each is a fresh copy,
 * since the way in which a file came into the page cache moves a short run by nearly a tenth.
 */
export function binaryOf(release?: Release): string {
  const copy = join(scratch, "binaries", release ?? "measured", "kidobo");
  if (!existsSync(copy)) cpSync(builtBinary(release), copy);
  return copy;
}

interface RootOptions {
  readonly layout?: string;
  readonly hasHistory?: boolean;
  readonly recordsDrops?: boolean;
  readonly release?: Release;
}

/**
 * Sets up a root with these feeds and this local list, and returns a maker of jobs that run in it.
 */
export function kidobo(
  name: string,
  feeds: string[][],
  local: string[],
  backend = "ipset",
  { layout, hasHistory, recordsDrops, release }: RootOptions = {},
): (...args: string[]) => Job {
  const urls = feeds.map((lines, index) =>
    writeScratch(`${name}/feed${index}`, lines).replace(scratch, server.url.origin),
  );
  writeScratch(`${name}/data/blocklist.txt`, local);
  writeScratch(`${name}/config/config.toml`, [
    '[ipset]\nset_name = "kidobo"',
    ...(layout ? [`layout = "${layout}"`] : []),
    `[firewall]\nbackend = "${backend}"`,
    ...(recordsDrops ? ["record_drops = true"] : []),
    ...(release === "1.0.0" ? [] : [`[history]\nkeep_days = ${hasHistory ? 30 : 0}`]),
    // The peers have no guards, and the answers must agree.
    "[safe]\ninclude_github_meta = false\nprotect_host = false",
    `[remote]\nmin_prefix_v4 = 0\nmin_prefix_v6 = 0\nurls = ${JSON.stringify(urls)}`,
  ]);
  const env = { KIDOBO_ROOT: join(scratch, name), KIDOBO_MAX_HTTP_BODY_BYTES: String(2 ** 28) };
  const binary = binaryOf(release);
  return (...args) => ({ command: [binary, ...args], env });
}

export function printAmounts(
  work: string,
  beside: string,
  [ours, theirs]: number[],
  unit: string,
  memory = "",
): void {
  const amount = (value: number): string => `${value.toFixed(value < 10 ? 1 : 0)} ${unit}`;
  const ratio = `${(ours / theirs).toFixed(2)}×`;
  console.log(`| ${[work, amount(ours), beside, amount(theirs), ratio, memory].join(" | ")} |`);
}

export function printRow(work: string, beside: string, times: number[], memory = ""): void {
  printAmounts(work, beside, times, "ms", memory);
}

export async function race(
  work: string,
  ours: Job,
  beside: string,
  theirs: Job,
  rounds = runs,
): Promise<void> {
  printRow(
    work,
    beside,
    await medianTimes(rounds, [ours, theirs]),
    `${(await peakMegabytes(ours)).toFixed(0)} MB`,
  );
}

export const corpus = options.feeds ? realCorpus(options.feeds) : syntheticCorpus();
export const lines = corpus.ipv4.flat();
export const listPath = writeScratch("corpus", lines);
export const iprange = { command: ["iprange", listPath] };
export const collapsed = (await outputOf(iprange)).map((line) =>
  line.includes("/") ? line : `${line}/32`,
);
export const local = kidobo("local", [], lines);
export const remote = kidobo("remote", corpus.ipv4, []);

const random = seededRandom(7);
export const targets = Array.from({ length: 100_000 }, (_, index) =>
  index % 2 === 0
    ? lines[Math.floor(random() * lines.length)].split("/")[0]
    : dotted(randomUnicast(random)),
);
export const targetPath = writeScratch("targets", targets);

/** The peer of a sync. */
export const pipeline = shell(`{
    echo "create peer hash:net hashsize 65536 maxelem 500000 -exist"
    echo "create peer-new hash:net hashsize 65536 maxelem 500000"
    iprange ${listPath} | sed 's/^/add peer-new /'
    echo "swap peer-new peer"; echo "destroy peer-new"
  } | ipset restore`);
