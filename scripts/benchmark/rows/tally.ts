/** What the tally of drops adds to a packet, with kidobo's own rules and the corpus loaded. */
import { type Job, outputOf } from "../measure.ts";
import { nanosecondsPerPacket, PACKETS, SOURCES } from "../sender.ts";
import { corpus, kidobo, runs, shell } from "../setting.ts";

type Run = (...args: string[]) => Job;

/** Fewer than the tally holds. */
const SCANNERS = 20_000;
const CASES = ["A packet that passes", "A dropped packet", "A dropped packet, the tally full"];

/** The cost of each of the cases. */
async function costs(run: Run, recordsDrops: boolean): Promise<number[]> {
  await outputOf(run("unban", SOURCES, "--no-apply"));
  await outputOf(run("sync"));
  const passing = nanosecondsPerPacket();
  await outputOf(run("ban", SOURCES, "--apply"));
  const dropped = nanosecondsPerPacket(SCANNERS);
  const [, , flooded] = [1, 2, 3].map(() => nanosecondsPerPacket());
  const status = JSON.parse((await outputOf(run("status", "--format", "json"))).join(""));
  const counted = recordsDrops ? status.drops.packets : status.ipv4.packets_dropped;
  if (counted < 4 * PACKETS || counted % (4 * PACKETS) !== 0)
    throw new Error(`${counted} drops were counted`);
  await outputOf(run("flush"));
  return [passing, dropped, flooded];
}

export default async function benchTally(): Promise<void> {
  await outputOf(
    shell(`ip route add local ${SOURCES} dev lo
    nft 'table ip end { chain end { type filter hook input priority 9; ip saddr ${SOURCES} drop; }; }'`),
  );
  for (const backend of ["ipset", "nftables"]) {
    const roots = [true, false].map((recordsDrops) => {
      const options = { layout: "fast", hasHistory: true, recordsDrops };
      const run = kidobo(`tally-${backend}-${recordsDrops}`, corpus.ipv4, [], backend, options);
      return { run, recordsDrops, best: CASES.map(() => Infinity) };
    });
    for (let round = 0; round < runs; round++) {
      for (const root of roots) {
        const now = await costs(root.run, root.recordsDrops);
        root.best = root.best.map((best, index) => Math.min(best, now[index]));
      }
    }
    for (const [index, work] of CASES.entries()) {
      const [ours, plain] = roots.map(({ best }) => best[index]);
      const cells = [`${ours.toFixed(0)} ns`, "no tally", `${plain.toFixed(0)} ns`];
      console.log(
        `| ${work}, ${backend} | ${cells.join(" | ")} | ${(ours / plain).toFixed(2)}× | |`,
      );
    }
  }
  await outputOf(shell(`ip route del local ${SOURCES} dev lo; nft delete table ip end`));
}
