import { canBoot, cpuSecs, onServer, type Server } from "../booted.ts";
import { printAmounts } from "../setting.ts";

/** The timers run this many times as often, so that the watch stands for half an hour. */
const HASTE = 20;
const WATCH_SECS = 95;
const WATCHES_A_DAY = 86_400 / (HASTE * WATCH_SECS);

const HASTEN_TIMERS = `cd /etc/systemd/system
  perl -pi -e 's/(?<=Sec=)(\\d+)(s|min)/$1 * ($2 eq "s" ? 1000 : 60000) \\/ ${HASTE} . "ms"/e' kidobo-*.timer
  systemctl daemon-reload; systemctl restart kidobo-sync.timer kidobo-repair.timer`;

async function dayAtRest(server: Server): Promise<{ secs: number; lines: number }> {
  const journalLines = async (): Promise<number> =>
    Number(await server.sh("journalctl --sync; journalctl -q | wc -l"));
  await server.sh(HASTEN_TIMERS);
  await Bun.sleep(5000);
  const [lines, secs] = [await journalLines(), await cpuSecs(server)];
  await Bun.sleep(1000 * WATCH_SECS);
  return {
    secs: WATCHES_A_DAY * ((await cpuSecs(server)) - secs),
    lines: WATCHES_A_DAY * ((await journalLines()) - lines),
  };
}

export default async function benchIdle(): Promise<void> {
  if (!(await canBoot()))
    return console.error("the idle server needs `scripts/test --packages` first");
  for (const backend of ["ipset", "nftables"]) {
    const ours = await onServer(backend, undefined, dayAtRest);
    const theirs = await onServer(backend, "1.1.0", dayAtRest);
    printAmounts(`A day at rest, CPU, ${backend}`, "1.1.0", [ours.secs, theirs.secs], "s");
    printAmounts(
      `A day at rest, journal, ${backend}`,
      "1.1.0",
      [ours.lines, theirs.lines],
      "lines",
    );
  }
}
