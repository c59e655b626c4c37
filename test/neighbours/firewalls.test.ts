/**
 * Beside the real firewalls of a booted Debian, each works as it would alone, and kidobo goes on
 * blocking.
 */
import { expect, test } from "bun:test";
import { realCorpus, syntheticCorpus } from "../../scripts/benchmark/corpus.ts";
import { createHost, describeBooted } from "../support/host.ts";
import { BAD, GOOD } from "../support/kernel.ts";
import { hasRealFeeds, PROJECT, REAL_FEEDS } from "../support/needs.ts";
import { until } from "../support/sandbox.ts";

const JAILS = `[DEFAULT]\nfilter = sshd\nlogpath = /etc/hostname\nbantime = 600
[one]\nenabled = true\naction = kidobo\n[two]\nenabled = true\nbantime = -1\naction = kidobo
[plain]\nenabled = true\naction = iptables-multiport`;

const setUpFail2ban = `rm /etc/fail2ban/jail.d/*; echo '${JAILS}' >/etc/fail2ban/jail.local`;
const awaitFail2ban = "until fail2ban-client status plain >/dev/null 2>&1; do sleep 0.1; done";
const copyAction = (host) =>
  host.copyIn(`${PROJECT}/docs/fail2ban/kidobo.conf`, "/etc/fail2ban/action.d");

/** `shows` must succeed whenever the service runs: it finds the operator's own rule. */
const NEIGHBOURS = {
  nftables: {
    setUp: "sed -i 's/hook input priority filter;/& tcp dport 4321 drop;/' /etc/nftables.conf",
    shows: "nft list table inet filter | grep 4321",
    reloads: true,
  },
  firewalld: {
    setUp: "firewall-offline-cmd --add-port=4321/tcp",
    shows: "firewall-cmd --state; nft list table inet firewalld | grep 4321",
    reloads: true,
  },
  "netfilter-persistent": {
    setUp: `ipset create theirs hash:ip; iptables -A INPUT -m set --match-set theirs src -j ACCEPT
      iptables -A INPUT -i lo -j ACCEPT; iptables -A INPUT -p icmp -j ACCEPT; iptables -P INPUT DROP; netfilter-persistent save`,
    shows: "iptables -S | grep 'P INPUT DROP'; iptables -S | grep theirs",
  },
  ufw: {
    setUp: `dpkg --remove ipset-persistent iptables-persistent netfilter-persistent; dpkg -i /srv/ufw*.deb
      sed -i 's/^IPT_SYSCTL=.*/IPT_SYSCTL=/; s/^MANAGE_BUILTINS=.*/MANAGE_BUILTINS=yes/' /etc/default/ufw
      ufw allow 4321/tcp; ufw --force enable`,
    shows: "iptables -S | grep 4321",
  },
  fail2ban: {
    setUp: setUpFail2ban,
    shows: `${awaitFail2ban}; fail2ban-client set plain banip 198.51.100.66
      for try in $(seq 100); do iptables -S | grep 198.51.100.66 && exit; sleep 0.1; done; false`,
    reloads: true,
  },
  docker: {
    setUp: `mkdir -p /etc/docker /etc/systemd/system/docker.service.d
      echo '{"storage-driver": "vfs", "ip-forward": false}' >/etc/docker/daemon.json
      printf '[Unit]\\nStartLimitIntervalSec=0' >/etc/systemd/system/docker.service.d/test.conf`,
    shows: "iptables -S FORWARD | grep DOCKER",
    reloads: true,
  },
};

for (const backend of ["ipset", "nftables"]) {
  describeBooted(`the ${backend} back end`, () => {
    test.each(Object.entries(NEIGHBOURS))(
      "beside %s, through its start, restart, reload and stop, and a boot",
      async (service, { setUp, shows, reloads }) => {
        const host = await createHost({ backend, chains: ["input", "forward"] });
        await copyAction(host);
        await host.sh(`${setUp}; systemctl enable ${service}; kidobo init --systemd`);
        await host.stopTimer();
        async function expectBoth(action) {
          // Without the timer, only what systemd sees can bring the blocking back.
          await host.sh("systemctl stop kidobo-repair.timer");
          await host.sh(action);
          if (!action.includes(" stop ")) await host.sh(shows);
          await host.expectRepair();
          expect(await host.json("status"), action).toMatchObject({
            ipv4: { wiring: "right" },
            pending: false,
          });
        }
        for (const action of ["start", "restart", ...(reloads ? ["reload"] : []), "stop", "start"])
          await expectBoth(`systemctl ${action} ${service}`);
        if (service === "firewalld") await expectBoth("firewall-cmd --reload");

        await host.reboot();
        await expectBoth(`systemctl is-active ${service}`);
        expect(
          await host.sh(
            "journalctl -qb -g 'ordering cycle' || true; systemctl --failed --no-legend",
          ),
          await host.sh("journalctl -qb -t kidobo -t systemd -n 30"),
        ).toBe("");
        const hasFirewalld = service === "firewalld" && backend === "ipset";
        expect(await host.warnings("doctor")).toEqual([
          "no_schedule",
          ...(hasFirewalld ? ["firewalld"] : []),
        ]);
        for (const command of ["status", "setup --dry-run"])
          expect((await host.warnings(command)).includes("firewalld")).toBe(hasFirewalld);
      },
    );
  });
}

describeBooted("rules that were saved with kidobo's among them", () => {
  const changeFeed = `printf '%s\\n' ${Object.values(BAD).join(" ")} 203.0.113.64/26 >/srv/feeds/feed; kidobo flush --cache-only; kidobo sync`;

  test("load from nftables.conf, over the same list, over another, and at boot", async () => {
    const host = await createHost({ backend: "nftables" });
    await host.sh(`kidobo init --systemd; nft 'add table inet mine; add chain inet mine kept'
      nft list ruleset >/etc/nftables.conf; systemctl enable nftables`);
    await host.stopTimer();
    for (const action of ["systemctl start nftables", `${changeFeed}; systemctl reload nftables`]) {
      await host.sh(action);
      await host.expectRepair();
    }
    await host.reboot();
    await host.sh("systemctl is-active nftables; nft list chain inet mine kept");
    await host.expectRepair();
    expect([await host.verdict("203.0.113.1"), await host.warnings("doctor")]).toEqual([
      "not_blocked",
      ["no_schedule", "saved_rules"],
    ]);
  });

  test("load through netfilter-persistent, whatever has become of kidobo's sets since", async () => {
    const host = await createHost();
    await host.sh(`kidobo init --systemd; ipset create theirs hash:ip; iptables -I INPUT -m set --match-set theirs src -j ACCEPT
      netfilter-persistent save; systemctl enable netfilter-persistent
      sed -i 's/^set_name.*/set_name = "kidobo"\\nset_name_v6 = "renamed"\\nmaxelem = 2/' /etc/kidobo/config.toml; ${changeFeed}`);
    await host.stopTimer();
    await host.reboot();
    expect(await host.sh("systemctl is-active netfilter-persistent; iptables -S INPUT")).toMatch(
      /-j kidobo-input\n.*theirs/,
    );
    await host.expectRepair();
    expect(await host.verdict("203.0.113.1")).toBe("not_blocked");
  });

  test("cannot load where nft has printed iptables' set match, and doctor says so", async () => {
    const host = await createHost();
    await host.sh(
      "kidobo init; kidobo sync; nft list ruleset >/etc/nftables.conf; ! nft -c -f /etc/nftables.conf",
    );
    expect((await host.json("doctor")).warnings).toEqual([
      { name: "no_schedule", detail: expect.stringContaining("units are not all enabled") },
      { name: "saved_rules", detail: expect.stringContaining("/etc/nftables.conf will not load") },
    ]);
  });
});

describeBooted("the benchmark corpus, beside fail2ban and the timers", () => {
  test.each(["ipset", "nftables"])("the operator's last word stands on %s", async (backend) => {
    const { ipv4 } = hasRealFeeds ? realCorpus(REAL_FEEDS) : syntheticCorpus();
    const host = await createHost({ backend, feed: [...ipv4.flat(), BAD[4]].join("\n") });
    await copyAction(host);
    await host.sh(`sed -i '$a allow_replies = true' /etc/kidobo/config.toml; kidobo init --systemd
      ${setUpFail2ban}; systemctl start fail2ban; ${awaitFail2ban}`);
    expect((await host.json("status")).ipv4.entries).toBeGreaterThan(300_000);
    await host.peer.expectBlocked([BAD[4]]);
    async function jail(action, address, verdict) {
      await host.sh(`fail2ban-client set one ${action} ${address}`);
      await until(async () => (await host.verdict(address)) === verdict);
    }

    // The timer's sync waits for a server that accepts, and never answers.
    await host.sh(`systemctl stop kidobo-sync.timer kidobo-sync.service; pkill -STOP -f 'http[.]server'
      kidobo flush --cache-only; systemctl --no-block start kidobo-sync.service kidobo-sync.timer`);
    await until(() => host.sh("ss -Htn dport = :8080 | grep ESTAB").catch(() => false));
    await jail("banip", GOOD[4], "blocked");
    await host.sh("nft flush ruleset");
    await host.repairNow();
    await host.peer.expectBlocked([BAD[4], GOOD[4]]);
    await host.sh("! flock -n /var/cache/kidobo/sync.lock true; pkill -CONT -f 'http[.]server'");

    // A trial is undone, and the jail's ban and unban from meanwhile are not.
    await host.sh(`systemctl start kidobo-sync.service; systemctl stop kidobo-sync.timer
      kidobo ban ${BAD[6]}; systemd-run --unit=trial kidobo sync --try 5m --wait 1m`);
    await until(async () => (await host.verdict(BAD[6])) === "blocked");
    await jail("banip", GOOD[6], "blocked");
    await host.sh("systemctl stop trial; systemctl start kidobo-sync.timer");
    await jail("unbanip", GOOD[4], "not_blocked");
    await host.peer.expectBlocked([BAD[4], GOOD[6]]);

    await host.sh(`kidobo disable; fail2ban-client set one banip ${GOOD[4]}`);
    await until(async () => (await host.sh("kidobo bans")).includes(GOOD[4]));
    await host.sh("systemctl start kidobo-sync.service kidobo-repair.service");
    await host.peer.expectBlocked([]);
    await host.reboot();
    await host.peer.expectBlocked([]);
    expect(await host.sh("systemctl --failed --no-legend")).toBe("");
    await host.sh("kidobo enable");
    await host.peer.expectBlocked([BAD[4], GOOD[4], GOOD[6]]);
  });
});

describeBooted("the fail2ban action", () => {
  test("keeps each jail's bans apart from the others and from the operator's, and lets them expire", async () => {
    const host = await createHost();
    await copyAction(host);
    await host.sh(`kidobo init; kidobo sync; kidobo ban 198.51.100.1 --reason mine --apply
      ${setUpFail2ban}; systemctl start fail2ban; ${awaitFail2ban}`);
    const bans = async () =>
      (await host.json("bans"))
        .map(({ target, tag, until }) => `${target} ${tag} ${until ? "expires" : "stays"}`)
        .sort();
    const expectBans = async (action, expected) => {
      await host.sh(action);
      await until(
        async () =>
          (await bans()).length === expected.length && !(await host.json("status")).pending,
      );
      expect(await bans()).toEqual(expected);
    };
    const [mine, one, two] = [
      "198.51.100.1/32 null stays",
      `${GOOD[4]}/32 fail2ban-one expires`,
      `${GOOD[4]}/32 fail2ban-two stays`,
    ];
    await expectBans(
      `fail2ban-client set one banip ${GOOD[4]} 198.51.100.1; fail2ban-client set two banip ${GOOD[4]}`,
      [one, two, "198.51.100.1/32 fail2ban-one expires", mine],
    );
    await expectBans(`fail2ban-client set one unbanip ${GOOD[4]} 198.51.100.1`, [two, mine]);
    await host.peer.expectBlocked([...Object.values(BAD), GOOD[4]]);
    await expectBans("systemctl stop fail2ban", [mine]);
    await host.peer.expectBlocked(Object.values(BAD));
    expect((await host.json("bans"))[0].reason).toBe("mine");
  });
});
