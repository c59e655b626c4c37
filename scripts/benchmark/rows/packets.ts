/** The CPU time that a set adds to a packet that passes it. */
import { outputOf } from "../measure.ts";
import { nanosecondsPerPacket, PACKETS, SOURCES } from "../sender.ts";
import { corpus, kidobo, listPath, runs, shell } from "../setting.ts";

/** The best of all rounds, with no set and then with each. A last rule counts and ends them all. */
async function costs(sets: readonly string[]): Promise<number[]> {
  const best = ["", ...sets].map(() => Infinity);
  for (let round = 0; round < 3 * runs; round++) {
    for (const [index, set] of ["", ...sets].entries()) {
      const lookup = set && `iptables -A INPUT -m set --match-set ${set} src -j DROP`;
      await outputOf(shell(`${lookup}\niptables -A INPUT -s ${SOURCES} -j DROP`));
      best[index] = Math.min(best[index], nanosecondsPerPacket());
      const rules = await outputOf(shell("iptables -v -S INPUT; iptables -F INPUT"));
      if (!rules.at(-1)?.includes(`-c ${PACKETS} `)) throw new Error(`${set} stopped a packet`);
    }
  }
  return best.slice(1).map((cost) => cost - best[0]);
}

export default async function benchPackets(): Promise<void> {
  for (const layout of ["minimal", "fast"]) {
    const run = kidobo(`packets-${layout}`, corpus.ipv4, [], "ipset", { layout });
    await outputOf(run("sync"));
    await outputOf(shell(`ipset create ${layout} hash:net; ipset swap ${layout} kidobo`));
    await outputOf(run("flush"));
  }
  await outputOf(
    shell(`ip route add local ${SOURCES} dev lo
    ipset create reduced hash:net hashsize 262144 maxelem 500000
    iprange --ipset-reduce 20 --print-prefix 'add reduced ' ${listPath} | ipset restore`),
  );
  const [fast, minimal, reduced] = await costs(["fast", "minimal", "reduced"]);
  const added = (cost: number): string => `+${cost.toFixed(0)} ns`;
  for (const [peer, cost] of [
    ["minimal CIDRs", minimal],
    ["`iprange --ipset-reduce 20`", reduced],
  ] as const) {
    const cells = [added(fast), peer, added(cost), `${(fast / cost).toFixed(2)}×`];
    console.log(`| An unlisted packet, fast layout | ${cells.join(" | ")} | |`);
  }
  await outputOf(
    shell(`ip route del local ${SOURCES} dev lo
    sleep 0.2; for set in fast minimal reduced; do ipset destroy $set; done`),
  );
}
