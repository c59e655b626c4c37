/**
 * A month of a busy server's drops, moved every five minutes. They are written by the code that a
 * sync calls, but without the packets.
 */
import { statSync } from "node:fs";
import { join } from "node:path";
import { resolvePaths } from "../../../src/config/paths.ts";
import type { Drop } from "../../../src/drops/rows.ts";
import { type DropStore, withStore } from "../../../src/drops/store.ts";
import { randomUnicast, seededRandom } from "../corpus.ts";
import { assertSame, outputOf, scratch } from "../measure.ts";
import { corpus, kidobo, race, shell, targets } from "../setting.ts";

const [DAYS, SYNCS_A_DAY, ADDRESSES_A_DAY, VISITS] = [30, 288, 20_000, 3];
const SYNC_MS = 86_400_000 / SYNCS_A_DAY;
const USUAL_PORTS = [22, 23, 80, 443, 445, 3389, 5060, 8080];

const random = seededRandom(21);
const below = (limit: number): number => Math.floor(random() * limit);
const LISTINGS = Array.from({ length: 63 }, (_, index) =>
  [0, 1, 2, 3, 4, 5].flatMap((feed) => ((index + 1) & (1 << feed) ? `feed${feed}` : [])),
);

/** No address comes on two days, which is the hardest case. A fifth of the ports are any port. */
function dropsOfADay(): Drop[][] {
  const batches = Array.from({ length: SYNCS_A_DAY }, (): Drop[] => []);
  for (let count = 0; count < ADDRESSES_A_DAY; count++) {
    const address = Uint32Array.of(randomUnicast(random));
    const sources = LISTINGS[below(LISTINGS.length)];
    for (let visit = 0; visit < VISITS; visit++) {
      const port = below(5) === 0 ? below(65_536) : USUAL_PORTS[below(USUAL_PORTS.length)];
      const what = { direction: "in", protocol: 6, port, packets: 1 + below(9) } as const;
      batches[below(SYNCS_A_DAY)].push({ family: 4, address, sources, ...what });
    }
  }
  return batches;
}

/** Returns the number of packets. */
function writeMonth(store: DropStore): number {
  let [time, packets] = [Date.now() - DAYS * SYNCS_A_DAY * SYNC_MS, 0];
  for (let day = 0; day < DAYS; day++) {
    for (const drops of dropsOfADay()) {
      time += SYNC_MS;
      store.add(time, time, { drops, unrecorded: 0 });
      for (const drop of drops) packets += drop.packets;
    }
  }
  return packets;
}

export default async function benchDrops(): Promise<void> {
  const options = { layout: "fast", hasHistory: true, recordsDrops: true };
  const run = kidobo("drops", corpus.ipv4, ["240.0.0.0/24"], "ipset", options);
  await outputOf(run("sync"));
  const { drops: path } = resolvePaths({ KIDOBO_ROOT: join(scratch, "drops") }, scratch);
  const write = (store: DropStore): Promise<number> => store.exclusively(() => writeMonth(store));
  const packets = await withStore(path, write, { create: true });
  const month = run("drops", "--since", "31d", "--top", "1", "--format", "json");
  assertSame("drops", [`${JSON.parse((await outputOf(month)).join("")).packets}`], [`${packets}`]);
  const megabytes = (statSync(path).size / 1e6).toFixed(0);
  console.log(`| A month of drops, on disk | ${megabytes} MB | | | | |`);

  // As on such a server, the kernel has the drops of the last few minutes.
  const pings = Array.from(
    { length: 200 },
    (_, host) => `ping -c1 -W0.001 -I 240.0.0.${host + 1} 127.0.0.1`,
  );
  const receive = shell(`ip route add local 240.0.0.0/24 dev lo
    ${pings.map((ping) => `${ping} || true`).join("\n")}
    ip route del local 240.0.0.0/24 dev lo`);
  await outputOf(receive);
  for (const [work, args] of [
    ["`drops`", []],
    ["`drops ADDRESS --since 30d`", [targets[0], "--since", "30d"]],
    ["`drops --since 30d`", ["--since", "30d"]],
    ["`drops --since 30d --format json`", ["--since", "30d", "--format", "json"]],
  ] as const)
    await race(work, run("drops", ...args), "a plain `lookup`", run("lookup", targets[0]));
  const moving = { ...run("sync"), prepare: () => outputOf(receive) };
  await race("unchanged `sync`, with 200 drops to move", moving, "with none", run("sync"));
  await outputOf(run("flush"));
}
