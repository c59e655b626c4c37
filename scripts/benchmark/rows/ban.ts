import { dotted } from "../corpus.ts";
import { type Job, outputOf, writeScratch } from "../measure.ts";
import { corpus, kidobo, pipeline, printAmounts, type Release, race } from "../setting.ts";

/** Addresses of 240.0.0.0/4, which the corpus does not list, and no two of them neighbours. */
const unlisted = (index: number): string => dotted(0xf000_0000 + 7 * index);

/** Each root gets a network namespace, since all of them name their sets alike. */
async function banIn(
  name: string,
  backend: string,
  feeds: string[][],
  release?: Release,
): Promise<Job & Disposable> {
  const options = { layout: "fast", hasHistory: true, recordsDrops: !release, release };
  const run = kidobo(name, feeds, [], backend, options);
  const holder = Bun.spawn(["unshare", "--net", "sh", "-c", "echo; exec cat"], { stdin: "pipe" });
  await holder.stdout.getReader().read();
  const inside = ({ command, env }: Job): Job => ({
    command: ["nsenter", `--net=/proc/${holder.pid}/ns/net`, ...command],
    env,
  });
  // The feeds are served in this namespace.
  await outputOf(run("sync"));
  await outputOf(run("flush"));
  await outputOf(inside(run("sync", "--offline")));
  let count = 0;
  return {
    env: run().env,
    get command() {
      return inside(run("ban", unlisted(count++), "--apply")).command;
    },
    [Symbol.dispose]: () => holder.kill(),
  };
}

/** All that the tenth ban and its tools write: to files, but also to pipes and to the kernel. */
async function kilobytesWritten(ban: Job): Promise<number> {
  for (let earlier = 0; earlier < 9; earlier++) await outputOf(ban);
  const { command, env } = ban;
  const counted = ["sh", "-ec", '"$@" >/dev/null; grep wchar /proc/$$/io', "sh", ...command];
  const [line] = await outputOf({ command: counted, env });
  return Number(line.split(" ")[1]) / 1000;
}

async function benchOneBan(backend: string): Promise<void> {
  using ours = await banIn(`ban-${backend}`, backend, corpus.ipv4);
  using released = await banIn(`ban-${backend}-1.1`, backend, corpus.ipv4, "1.1.0");
  using withoutFeeds = await banIn(`ban-${backend}-alone`, backend, []);
  const work = `\`ban IP --apply\`, ${backend}`;
  const written = [await kilobytesWritten(ours), await kilobytesWritten(released)];
  await race(work, ours, "1.1.0", released);
  await race(work, ours, "with no feed", withoutFeeds);
  printAmounts(`Written by that ban, ${backend}`, "1.1.0", written, "kB");
}

async function benchManyBans(): Promise<void> {
  const many = writeScratch(
    "bans",
    Array.from({ length: 100_000 }, (_, index) => unlisted(index)),
  );
  const run = kidobo("ban-many", corpus.ipv4, [], "ipset", { layout: "fast", hasHistory: true });
  await outputOf(run("sync"));
  const prepare = (): unknown => writeScratch("ban-many/data/blocklist.txt", []);
  const ours = { ...run("ban", "--file", many), prepare };
  await race("`ban --file`, 100,000", ours, "iprange, sed, ipset", pipeline, 3);
  await outputOf(run("flush"));
}

export default async function benchBan(): Promise<void> {
  for (const backend of ["ipset", "nftables"]) await benchOneBan(backend);
  await benchManyBans();
}
