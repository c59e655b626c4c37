/**
 * Alpine and Red Hat, as a Debian that is given their services and paths. Each stand-in does what
 * that system's own packaging does.
 */
import { expect, test } from "bun:test";
import { createHost, describeBooted } from "../support/host.ts";
import { BAD } from "../support/kernel.ts";
import { PROJECT, ROOTS } from "../support/needs.ts";
import { BINARY } from "../support/sandbox.ts";

describeBooted("a stand-in for Alpine", () => {
  /** OpenRC's iptables service, which runs first at a boot and last at a shutdown. */
  const SAVE = "iptables-save >/etc/iptables/rules-save";
  const LOAD = "iptables-restore </etc/iptables/rules-save";

  async function createAlpine() {
    const host = await createHost();
    await host.copyIn(`${ROOTS}/debian-13/usr/bin/busybox`, "/usr/bin/busybox");
    await host.sh(`sed -i /^backend/d /etc/kidobo/config.toml; ln -s /usr/bin/busybox /usr/sbin/crond
      mkdir -p /etc/runlevels/default; ln -s /etc/init.d/iptables /etc/runlevels/default
      iptables -A INPUT -i lo -j ACCEPT; iptables -A INPUT -p icmp -j ACCEPT; iptables -P INPUT DROP`);
    const openrc = "mount -t tmpfs run /run; mkdir /run/openrc; exec sh -e";
    return Object.assign(host, {
      run: (script) => host.sh(`unshare -m sh -ec '${openrc}'`, script),
    });
  }

  test("after a default setup and a reboot, the host has its own rules and kidobo's", async () => {
    const host = await createAlpine();
    const output = await host.run("kidobo setup --yes");
    expect(output).toContain('firewall.backend = "nftables" (without systemd');
    const [repair] = output.match(/(?<=^(\* ){5}).*/m);
    await host.sh(SAVE);
    await host.reboot();
    expect(await host.run(`${LOAD}; ${repair}; iptables -S`)).toContain("-P INPUT DROP");
    await host.peer.expectBlocked(Object.values(BAD));

    const again = async () => JSON.parse(await host.run("kidobo setup --yes --format json"));
    const { cron } = await again();
    expect(cron).toEqual([expect.stringContaining(" sync "), expect.stringContaining(" repair")]);
    const doctor = async () => JSON.parse(await host.run("kidobo doctor")).warnings;
    expect(await doctor()).toEqual(
      cron.map((line) => ({ name: "no_schedule", detail: expect.stringContaining(line) })),
    );
    await host.sh("mkdir /etc/crontabs; cat >/etc/crontabs/root", `${cron.join("\n")}\n`);
    expect(await doctor()).toMatchObject([{ detail: expect.stringContaining("no cron daemon") }]);
    await host.sh(`crond -c /etc/crontabs
      timeout 60 sh -c 'until [ -e /run/crond.reboot ]; do sleep 0.1; done'`);
    expect(await doctor()).toEqual([]);
    await host.sh("pkill crond");
    expect(await again()).toEqual({ changed: false, changes: [], warnings: [], cron: [] });
    expect(await host.run("kidobo uninstall 2>&1")).toContain("/etc/crontabs/root has lines");
  });

  test("ipset is taken only when it is asked for, and then with a warning", async () => {
    const host = await createAlpine();
    await host.sh("rm /usr/sbin/nft");
    await expect(host.run("kidobo setup --yes")).rejects.toThrow(/saves kidobo's rules.*nftables/s);
    expect(await host.run("kidobo setup --yes --backend ipset")).toMatch(/Warning .* shutdown/);
    expect(await host.warnings("status")).toEqual(["saved_rules"]);
    expect(await host.warnings("doctor")).toEqual(["no_schedule", "saved_rules"]);
    expect(await host.run(`${SAVE}; kidobo uninstall 2>&1`)).toContain(
      "/etc/iptables/rules-save names kidobo's sets",
    );
  });
});

describeBooted("a host where systemd is installed but not running", () => {
  test("waits for it if it is the init, and otherwise gets nftables and cron", async () => {
    const host = await createHost();
    await host.sh("sed -i /^backend/d /etc/kidobo/config.toml");
    const run = async (command) =>
      JSON.parse(
        await host.sh(
          `unshare -m sh -ec 'mount -t tmpfs run /run; kidobo ${command} --format json'`,
        ),
      );
    const setUp = () => run("setup --dry-run");
    const warnings = [{ name: "no_schedule", detail: expect.stringContaining("not running") }];
    expect(await setUp()).toMatchObject({ cron: [], warnings });
    expect(await run("setup --yes")).toMatchObject({ cron: [], warnings });
    expect(await run("doctor")).toMatchObject({ warnings });
    await host.sh(`kidobo uninstall; sed -i /^backend/d /etc/kidobo/config.toml
      rm /sbin/init; cp /bin/true /sbin/init; cp /bin/true /usr/sbin/cron`);
    await host.copyIn(BINARY, "/usr/local/bin/kidobo");
    const { changes, cron } = await setUp();
    expect(changes).toContainEqual({ what: "setting", detail: 'firewall.backend = "nftables"' });
    expect(cron.map((line) => line.split(" ")[0])).toEqual(["@reboot", "*/5", "*"]);
  });
});

describeBooted("a stand-in for Red Hat", () => {
  const service = (order, command) => `[Unit]
DefaultDependencies=no
${order}
[Service]
Type=oneshot
RemainAfterExit=yes
ExecStart=/bin/sh -c '${command}'
[Install]
WantedBy=basic.target`;
  /** ipset.service destroys each set that is not in its saved data. It is slow here, to come last. */
  const UNITS = {
    ipset: service("Before=iptables.service", "sleep 2; ipset destroy"),
    iptables: service("Before=network-pre.target", "iptables-restore </etc/sysconfig/iptables"),
  };

  test("saved rules load beside ipset.service, and sudo finds the binary", async () => {
    const host = await createHost({ install: false });
    await host.copyIn(BINARY, "/srv/kidobo");
    await host.copyIn(`${PROJECT}/docs/fail2ban/kidobo.conf`, "/etc/fail2ban/action.d");
    await host.sh(`dpkg --purge ipset-persistent iptables-persistent netfilter-persistent
      rm -f /etc/debian_version /etc/systemd/system/ip*.service; mkdir /etc/sysconfig
      sed -i 's|secure_path=.*|secure_path = /sbin:/bin:/usr/sbin:/usr/bin|' /etc/sudoers
      printf '[sshd]\\naction = kidobo[name=sshd]\\n' >/etc/fail2ban/jail.local
      /srv/kidobo setup --yes`);
    for (const [name, unit] of Object.entries(UNITS))
      await host.sh(`cat >/etc/systemd/system/${name}.service; systemctl enable ${name}`, unit);
    await host.sh(
      "iptables -A INPUT -p tcp --dport 4321 -j DROP; iptables-save >/etc/sysconfig/iptables",
    );
    await host.reboot();
    expect(await host.sh("iptables -S")).toContain("4321");
    await host.peer.expectBlocked(Object.values(BAD));

    const output = await host.sh("sudo kidobo uninstall 2>&1");
    expect(output).toContain("/etc/sysconfig/iptables names kidobo's sets");
    expect(output).toMatch(/action.d\/kidobo.conf .* jails in \/etc\/fail2ban\/jail.local /);
    expect(await host.sh("ls /usr/sbin /usr/local/bin")).not.toContain("kidobo");
  });
});
