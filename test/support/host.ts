/**
 * A booted server with kidobo copied in, a config, and a feed server that does not survive a
 * reboot.
 */
import { createContainer } from "./container.ts";
import { BAD, HOST, pings } from "./kernel.ts";
import { describeNeeding } from "./needs.ts";
import { BINARY, until } from "./sandbox.ts";

export const describeBooted = (name, body) =>
  describeNeeding(["root", "systemd-nspawn", "Debian roots", "ssh"], name, body);

export async function createHost({
  install = true,
  backend = "ipset",
  chains = ["input"],
  feed,
  recordsDrops = true,
  system,
} = {}) {
  const host = await createContainer(system);
  if (install) await host.copyIn(BINARY, "/usr/local/bin/kidobo");
  await host.sh(
    "mkdir -p /etc/kidobo /srv/feeds; cat >/etc/kidobo/config.toml",
    `[ipset]\nset_name = "kidobo"\n[safe]\ninclude_github_meta = false
    [remote]\nurls = ["http://127.0.0.1:8080/feed"]
    [firewall]\nbackend = "${backend}"\n${recordsDrops ? "record_drops = true" : ""}\nchains = ${JSON.stringify(chains)}\n`,
  );
  await host.sh(
    "cat >/srv/feeds/feed; systemd-run /usr/bin/python3 -m http.server -b 127.0.0.1 -d /srv/feeds 8080",
    feed ?? ["203.0.113.0/24", ...Object.values(BAD)].join("\n"),
  );
  await until(() => host.sh("ss -ltn | grep :8080").catch(() => false));
  const json = async (args) => JSON.parse(await host.sh(`kidobo ${args} --format json || true`));
  return Object.assign(host, {
    json,
    verdict: async (address) => (await json(`check ${address}`)).verdict,
    warnings: async (command) => (await json(command)).warnings.map(({ name }) => name),
    /** Keeps the timer from doing what a test wants to see the other units do. */
    stopTimer: () =>
      host.sh("systemctl disable --now kidobo-sync.timer; systemctl stop kidobo-sync.service"),
    /** The first start may only join a run of the timer's that began too early. */
    repairNow: () => host.sh("for run in 1 2; do systemctl start kidobo-repair.service; done"),
    /** Waits until no repair is due or running, and packets show that the feed is blocked. */
    async expectRepair() {
      const isBusy =
        "test -e /run/kidobo-repair || systemctl list-jobs --no-legend | grep -q kidobo";
      await until(async () => (await host.sh(`if ${isBusy}; then echo busy; fi`)) === "");
      for (const family of [4, 6])
        await until(async () => !(await pings(host.peer, BAD[family], HOST[family], false)));
      await host.peer.expectBlocked(Object.values(BAD));
    },
  });
}
