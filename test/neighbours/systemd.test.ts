import { expect, test } from "bun:test";
import { version } from "../../package.json";
import { createHost, describeBooted } from "../support/host.ts";
import { BAD } from "../support/kernel.ts";
import { PROJECT } from "../support/needs.ts";
import { until } from "../support/sandbox.ts";

const PACKAGE = `${PROJECT}/dist/packages/kidobo_${version}_${process.arch === "x64" ? "amd64" : "arm64"}.deb`;
const BOTH_BAD = Object.values(BAD);

describeBooted("under a booted systemd", () => {
  test.each(["iptables-nft", "iptables-legacy", "nftables"])(
    "one command protects a host on %s, across a reboot",
    async (flavour) => {
      const host = await createHost({ backend: flavour === "nftables" ? "nftables" : "ipset" });
      if (flavour === "iptables-legacy")
        await host.sh(
          "for tool in iptables ip6tables; do update-alternatives --set $tool /usr/sbin/$tool-legacy; done",
        );
      await host.sh("kidobo init --systemd");
      expect([
        await host.verdict("203.0.113.9"),
        JSON.parse(await host.sh("kidobo status --format json")).timer,
      ]).toEqual(["blocked", "active"]);
      await host.stopTimer();

      // The hardened service fetches, runs WASM, locks, rewrites a list and loads the kernel.
      await host.sh(
        "echo 198.51.100.0/24 >/srv/feeds/feed; echo '192.0.2.1 # until=2020-01-01' >>/var/lib/kidobo/blocklist.txt; kidobo flush --cache-only",
      );
      const runService = async () => {
        await host.sh(
          "journalctl --rotate --vacuum-time=1ms -q; systemctl start kidobo-sync.service; journalctl --sync",
        );
        return host.sh("journalctl -q -t kidobo -o cat");
      };
      const log = await runService();
      expect(log).toContain("dropped 1 expired entry");
      expect(await host.sh("journalctl -q -t kidobo -p warning")).toBe("");
      expect([await host.verdict("203.0.113.9"), await host.verdict("198.51.100.9")]).toEqual([
        "not_blocked",
        "blocked",
      ]);
      expect(await runService()).toBe("");

      await host.reboot();
      expect(await host.verdict("198.51.100.9")).toBe("blocked");
      const moment = async (unit, property) =>
        Number(await host.sh(`systemctl show --value -p ${property}TimestampMonotonic ${unit}`));
      expect(await moment("kidobo-rewire.service", "ExecMainExit")).toBeLessThan(
        await moment("network-pre.target", "ActiveEnter"),
      );
    },
  );

  test("the timer applies a saved ban", async () => {
    const host = await createHost();
    await host.sh("kidobo init --systemd; kidobo ban 192.0.2.99");
    expect(await host.verdict("192.0.2.99")).toBe("not_blocked");
    await until(async () => (await host.verdict("192.0.2.99")) === "blocked");
  });

  test("the timer's sync leaves lines in the journal only if it changes something", async () => {
    const host = await createHost();
    await host.sh("kidobo init --systemd; systemctl start kidobo-sync.service");
    await host.stopTimer();
    const linesOfSync = (before) =>
      host.sh(`${before}; rm -f /run/cursor; journalctl --sync; journalctl -qn1 --cursor-file /run/cursor >/dev/null
        systemctl start kidobo-sync.service; journalctl --sync
        journalctl -q -o cat --cursor-file /run/cursor`);
    expect(await linesOfSync("true")).toBe("");
    expect(await linesOfSync("kidobo ban 198.51.100.1 >/dev/null")).toMatch(
      /^newly blocks 1 IPv4 address.*\nsynced: .*\n$/,
    );
  });

  test("a loss that systemd cannot see is repaired, and until then no run leaves a trace", async () => {
    const host = await createHost();
    await host.sh("kidobo init --systemd");
    await host.stopTimer();
    const traces = () =>
      host.sh(
        "journalctl --sync; journalctl -q | wc -l; find /var /tmp /etc -path /var/log/journal -prune -o -printf '%p %C@\\n' | cksum",
      );
    const before = await traces();
    for (let run = 0; run < 3; run++)
      await host.sh("systemctl start kidobo-check.service kidobo-repair.service");
    expect(await traces()).toBe(before);

    await host.sh("iptables -F; ip6tables -F");
    await host.expectRepair();
    expect(await host.sh("journalctl -q -t kidobo -p warning -o cat")).toContain(
      "repaired the firewall",
    );
    await host.sh("kidobo flush; systemctl start kidobo-repair.service");
    await host.peer.expectBlocked([]);
    await host.sh("systemctl disable --now kidobo-boot.service");
    // A repair that the timer has just started runs to its end.
    await until(async () => (await host.sh("systemctl list-units --no-legend 'kidobo*'")) === "");
  });

  test("the manual's way out needs no binary, and `init --systemd` undoes it", async () => {
    const manual = await Bun.file(`${PROJECT}/docs/operations.md`).text();
    const [, commands] = /Without the binary.*?```sh\n(.*?)```/s.exec(manual);
    const host = await createHost();
    await host.sh("kidobo init --systemd");
    await host.peer.expectBlocked(BOTH_BAD);
    await host.sh(`systemctl --no-block start kidobo-repair.service\n${commands}`);
    expect(
      await host.sh("systemctl list-units --no-legend --state=active,activating 'kidobo*'"),
    ).toBe("");
    await host.peer.expectBlocked([]);
    expect(await host.warnings("doctor")).toEqual(["wiring", "wiring", "no_schedule"]);
    await host.sh("kidobo init --systemd");
    await host.peer.expectBlocked(BOTH_BAD);
    expect(await host.warnings("doctor")).toEqual([]);
  });

  test("the timer's run waits for a sync that holds the lock", async () => {
    const host = await createHost();
    await host.sh("kidobo init --systemd; kidobo ban 192.0.2.99");
    await host.stopTimer();
    await host.sh(
      "flock /var/cache/kidobo/sync.lock sh -c 'systemctl --no-block start kidobo-sync.service; sleep 2'",
    );
    await until(async () => (await host.verdict("192.0.2.99")) === "blocked");
  });

  test("the units obey a `disable` that a read-only disk did not take, and end one for a while", async () => {
    const host = await createHost();
    await host.sh("kidobo init --systemd");
    await host.stopTimer();
    const eachDisk = (command) =>
      `for disk in /var/lib/kidobo /var/cache/kidobo; do ${command}; done`;
    await host.sh(`${eachDisk("mount -o bind,ro $disk $disk")}; kidobo disable
      systemctl start kidobo-repair.service kidobo-rewire.service`);
    await host.peer.expectBlocked([]);
    await host.sh(eachDisk("umount $disk"));
    await host.repairNow();
    await host.reboot();
    await host.peer.expectBlocked([]);
    await host.sh("kidobo disable --for 1s; sleep 1");
    await host.repairNow();
    await host.peer.expectBlocked(BOTH_BAD);
  });

  test("a boot with a broken config brings back the last list", async () => {
    const host = await createHost();
    await host.sh("kidobo init --systemd; echo broken >/etc/kidobo/config.toml");
    await host.reboot();
    await host.peer.expectBlocked(BOTH_BAD);
  });

  test.each([
    ["init --systemd", "/usr/local/bin/kidobo init --systemd"],
    ["the package", "dpkg -i /srv/kidobo.deb"],
  ])("%s replaces the units of 1.0, which kept saved rules from loading", async (_, upgrade) => {
    const host = await createHost();
    await host.copyIn(PACKAGE, "/srv/kidobo.deb");
    await host.copyIn(`${PROJECT}/test/support/released-units/*`, "/etc/systemd/system");
    await host.sh(`sed -i s,/usr/bin/,/usr/local/bin/, /etc/systemd/system/kidobo-*; kidobo sync
        systemctl enable --now kidobo-sync.timer kidobo-boot.service; systemctl enable netfilter-persistent
        iptables -A INPUT -p tcp --dport 1 -j DROP; netfilter-persistent save`);
    expect(await host.warnings("status")).toEqual(["harmful_unit", "harmful_unit"]);

    expect((await host.sh(upgrade)).match(/^replaced .*/gm)).toHaveLength(4);
    expect(await host.warnings("status")).toEqual([]);
    await until(() => host.sh("systemctl is-active kidobo-repair.timer").catch(() => false));
    await host.reboot();
    expect(await host.sh("systemctl is-active netfilter-persistent; iptables -S")).toContain(
      "--dport 1 -j DROP",
    );
    await host.peer.expectBlocked(BOTH_BAD);
  });

  test("the .deb installs, syncs, upgrades, and on removal flushes but keeps the operator's files", async () => {
    const host = await createHost({ install: false });
    await host.copyIn(PACKAGE, "/srv/kidobo.deb");
    await host.sh(
      "rm -f /etc/dpkg/dpkg.cfg.d/*; dpkg -i /srv/kidobo.deb; kidobo init --systemd; kidobo ban 192.0.2.1; kidobo sync; dpkg -i /srv/kidobo.deb",
    );
    expect(await host.verdict("203.0.113.9")).toBe("blocked");
    expect(await host.sh("systemctl show --value -p FragmentPath kidobo-sync.timer")).toContain(
      "/lib/systemd/system/",
    );
    expect(await host.sh("man --warnings kidobo 2>&1")).toMatch(
      /^KIDOBO\(8\).*kidobo allow add.*--reason TEXT/s,
    );

    expect(await host.sh("cat /usr/share/kidobo/fail2ban/kidobo.conf")).toContain("actionflush");

    await host.sh("dpkg --purge kidobo");
    expect(
      await host.sh("ipset list -n; iptables -S; ip6tables -S; find /etc/systemd/system"),
    ).not.toContain("kidobo");
    expect(await host.sh("cat /etc/kidobo/config.toml /var/lib/kidobo/blocklist.txt")).toMatch(
      /set_name.*192.0.2.1/s,
    );
  });
});
