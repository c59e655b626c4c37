/** Debian 13 as it is after a minimal installation: with neither utmp nor libpam-systemd. */
import { expect, test } from "bun:test";
import { createHost, describeBooted } from "../support/host.ts";
import { BAD, GOOD, HOST } from "../support/kernel.ts";
import { BINARY, start, until } from "../support/sandbox.ts";
import { createSshHost } from "../support/ssh.ts";

const system = "debian-13";

describeBooted("Debian 13", () => {
  test.each(["ipset", "nftables"])("on %s, a playbook sets it up once", async (backend) => {
    const host = await createHost({ system, backend, install: false });
    await host.copyIn(BINARY, "/srv/kidobo");
    const setUp = async (flags = "") =>
      JSON.parse(await host.sh(`umask 077; /srv/kidobo setup --yes --format json ${flags}`));
    const planned = await setUp("--dry-run");
    const done = await setUp();
    expect(done.changes).toEqual(planned.changes);
    expect([...new Set(done.changes.map(({ what }) => what))]).toEqual([
      ...["binary", "file", "feed", "firewall", "unit"],
    ]);
    await host.peer.expectBlocked(Object.values(BAD));
    const asNobody = "setpriv --reuid=65534 --regid=65534 --clear-groups";
    expect(await host.sh(`${asNobody} kidobo lookup ${BAD[4]}`)).toContain("/feed");

    await host.sh("systemctl start kidobo-sync.service");
    const files = () =>
      host.sh(`find /etc /usr/local /var/lib/kidobo /var/cache/kidobo -printf '%p %i %C@\\n'`);
    const before = await files();
    expect(await setUp()).toMatchObject({ changed: false, changes: [] });
    expect(await files()).toBe(before);

    // systemd lets a unit start only five times in ten seconds, unless the unit says otherwise.
    await host.sh("for host in $(seq 7); do kidobo setup --yes --allow 198.51.100.$host; done");

    await host.sh("systemctl stop kidobo-sync.timer");
    expect((await setUp()).changes).toEqual([{ what: "unit", detail: "enabled and started" }]);
    await host.sh(backend === "ipset" ? "iptables -F" : "nft flush ruleset");
    await host.repairNow();
    await host.peer.expectBlocked(Object.values(BAD));
    await host.reboot();
    await host.peer.expectBlocked(Object.values(BAD));
  });

  test("a feed cuts off no login, and the timer's blind spot has a warning", async () => {
    const host = await createSshHost({ system });
    async function logIn(from, terminal) {
      const session = host.ssh(from, "echo in; cat", "ops", { terminal });
      await until(() => session.output().includes("in"));
      return session;
    }
    const atTerminal = await logIn(BAD[4], true);
    await host.publish([BAD[4], GOOD[4]]);
    await host.sh("systemctl start kidobo-sync.service");
    await host.peer.expectBlocked([GOOD[4]]);

    // With no terminal a login is on no record, as is every login on Alpine. cron's sync sees it.
    await logIn(BAD[6], false);
    await host.publish([BAD[4], BAD[6], GOOD[6]]);
    await host.sh("kidobo sync");
    await host.peer.expectBlocked([GOOD[6]]);

    atTerminal.child.stdin.write("\x04");
    await atTerminal.done;
    // A user's own program that is called sshd vouches for nobody, and nor does a container's.
    await host.sh(`cp /bin/sh /srv/sshd
      for runner in --uid=other 'unshare --pid --fork'; do
        systemd-run $runner /srv/sshd -c 'SSH_CONNECTION="${BAD[4]} 1 ${HOST[4]} 22" sleep 99; true'
      done
      until [ $(pgrep -cxf 'sleep 99') = 2 ]; do sleep 0.1; done; kidobo sync`);
    await host.peer.expectBlocked([BAD[4], GOOD[6]]);
    for (const command of ["status", "setup --dry-run"])
      expect(await host.warnings(command)).toEqual(["unseen_logins"]);
    expect(await host.warnings("doctor")).toEqual(["no_schedule", "unseen_logins"]);
  });

  test("a port that podman publishes is warned of, and then filtered", async () => {
    const host = await createHost({ system, backend: "nftables" });
    await host.sh(`sed -i /^chains/d /etc/kidobo/config.toml
      mkdir -p /srv/image/www; cp /usr/bin/busybox /srv/image; echo hello >/srv/image/www/index.html
      podman --storage-driver vfs --cgroup-manager cgroupfs run --detach --cgroups disabled --publish 8081:80 \\
        --rootfs /srv/image /busybox httpd -f -h /www`);
    const request = `import socket, sys
socket.create_connection(("${HOST[4]}", 8081), 2, (sys.argv[1], 0))`;
    const connects = async (from) =>
      (await start([...host.peer.prefix, "python3", "-c", request, from]).done).code === 0;
    await until(() => connects(GOOD[4]));
    expect((await host.json("setup --dry-run")).changes).toContainEqual({
      what: "setting",
      detail: 'firewall.chains = ["input","forward"]',
    });

    await host.sh("kidobo setup --yes --chains input");
    expect(await connects(BAD[4])).toBe(true);
    for (const command of ["status", "doctor", `check ${BAD[4]}`])
      expect((await host.json(command)).warnings.at(-1).detail).toContain('add "forward"');
    await host.sh("kidobo setup --yes --chains input,forward");
    expect([await connects(BAD[4]), await connects(GOOD[4])]).toEqual([false, true]);
    expect(await host.warnings(`check ${BAD[4]}`)).toEqual([]);
  });

  test("sudo-rs's refusal gets its remedy, and a bare kidobo does not meet it", async () => {
    const host = await createHost({ system });
    await host.sh("kidobo setup --yes; ln -s /usr/bin/sudo-rs /usr/local/bin/sudo; useradd ops");
    const asOps = (args) =>
      host.sh(
        `setpriv --reuid=ops --regid=ops --clear-groups kidobo ${args} --log-level debug 2>&1`,
      );
    expect(await asOps("status")).toMatch(/sudo-rs: .*through sudo without a password/);
    const bare = await asOps("");
    expect(bare).toContain("that needs root");
    expect(bare).not.toContain("/sudo -n");
  });
});
