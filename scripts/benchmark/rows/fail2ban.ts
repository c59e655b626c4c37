import { join } from "node:path";
import { canBoot, cpuSecs, onServer, type Server } from "../booted.ts";
import { printAmounts } from "../setting.ts";

const ACTION = join(import.meta.dir, "../../../docs/fail2ban/kidobo.conf");
const ADDRESSES = Array.from({ length: 200 }, (_, index) => `240.0.${index}.1`);
const LAST = ADDRESSES[ADDRESSES.length - 1];

/** Each succeeds once the kernel has the last ban. fail2ban makes its bans in order. */
const HAS_LAST: Record<string, string> = {
  kidobo: `kidobo check ${LAST} --format json | grep -q '"blocked"'`,
  "nftables-allports": `nft list table inet f2b-table | grep -qF ${LAST}`,
};

/** The CPU time of the bans, and how long after a restart begins the last of them is back. */
async function measure(server: Server, action: string): Promise<number[]> {
  const until = (condition: string): Promise<string> =>
    server.sh(`until { ${condition}; } >/dev/null 2>&1; do sleep 0.5; done`);
  await server.copyIn(ACTION, "/etc/fail2ban/action.d");
  await server.sh(`systemctl stop kidobo-sync.timer kidobo-repair.timer; rm /etc/fail2ban/jail.d/*
    printf '[bench]\\nenabled = true\\nfilter = sshd\\nbackend = polling\\nlogpath = /dev/null
bantime = 1h\\naction = ${action}\\n' >/etc/fail2ban/jail.local; systemctl start fail2ban`);
  await until("fail2ban-client status bench");
  const before = await cpuSecs(server);
  await server.sh(`fail2ban-client set bench banip ${ADDRESSES.join(" ")}`);
  await until(HAS_LAST[action]);
  const secs = (await cpuSecs(server)) - before;
  const start = performance.now();
  await server.sh("systemctl restart fail2ban");
  await until(HAS_LAST[action]);
  return [secs, (performance.now() - start) / 1000];
}

export default async function benchFail2ban(): Promise<void> {
  if (!(await canBoot())) return console.error("fail2ban needs `scripts/test --packages` first");
  for (const backend of ["ipset", "nftables"]) {
    const ours = await onServer(backend, undefined, (server) => measure(server, "kidobo"));
    const own = await onServer(backend, undefined, (server) =>
      measure(server, "nftables-allports"),
    );
    const beside = "its nftables action";
    printAmounts(`200 bans by fail2ban, CPU, ${backend}`, beside, [ours[0], own[0]], "s");
    printAmounts(`Its restart, until all are back, ${backend}`, beside, [ours[1], own[1]], "s");
  }
}
