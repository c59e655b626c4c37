/** `sync --try` over a real SSH connection, and pins under the real units. */
import { expect, test } from "bun:test";
import { describeBooted } from "../support/host.ts";
import { BAD, GOOD } from "../support/kernel.ts";
import { until } from "../support/sandbox.ts";
import { createSshHost } from "../support/ssh.ts";

/** Runs a trial that bans the address that it is run from, and waits until it has. */
async function cutOff(duration) {
  const host = await createSshHost();
  await host.sh("systemctl start kidobo-sync.service; systemctl stop kidobo-repair.timer");
  await host.sh(`kidobo ban ${BAD[4]}`);
  const session = host.ssh(BAD[4], `sudo kidobo sync --try ${duration} --allow-lockout`);
  await until(async () => (await host.verdict(BAD[4])) === "blocked");
  await host.peer.expectBlocked([BAD[4]]);
  const pins = async () => (await host.json("status")).pins.map(({ source }) => source);
  return { host, session, pins };
}

describeBooted("a trial that cuts its own SSH connection", () => {
  test("gives it back, and the timer and a reboot keep the pin", async () => {
    const { host, session, pins } = await cutOff("5s");
    const { code, stdout } = await session.done;
    expect([code, stdout]).toEqual([1, expect.stringContaining("not confirmed")]);
    await host.sh("systemctl start kidobo-sync.service");
    await host.peer.expectBlocked([]);
    await host.reboot();
    expect([await pins(), await host.verdict("203.0.113.7")]).toEqual([
      ["internal:blocklist"],
      "blocked",
    ]);
    await host.peer.expectBlocked([]);
    await host.sh("kidobo history --verify");
  });

  test("is undone after sshd has hung up", async () => {
    const { host, pins } = await cutOff("8s");
    await host.sh(`kill -KILL $(pgrep -u ops sshd)`);
    await until(async () => (await host.verdict(BAD[4])) === "not_blocked");
    await host.peer.expectBlocked([]);
    expect(await pins()).toEqual(["internal:blocklist"]);
  });

  test("is undone by the repair unit if it was killed", async () => {
    const { host, pins } = await cutOff("6s");
    await host.sh("kill -KILL $(pgrep -x kidobo)");
    await until(async () => (await pins()).length > 0);
    await host.peer.expectBlocked([BAD[4]]);
    await host.sh("systemctl start kidobo-repair.service");
    await host.peer.expectBlocked([]);
    expect((await host.json("history")).map(({ id }) => id)).toEqual([3, 2, 1]);
  });

  test("cannot be confirmed over it, though it is older than connection tracking", async () => {
    const host = await createSshHost();
    await host.sh(`systemctl stop kidobo-repair.timer; kidobo ban ${BAD[4]}
      echo 'allow_replies = true' >>/etc/kidobo/config.toml`);
    const session = host.ssh(BAD[4], "sudo kidobo sync --try 6s --allow-lockout");
    await until(async () => (await host.verdict(BAD[4])) === "blocked");
    await Bun.sleep(500);
    session.child.stdin.write("\n");
    const { code, stdout } = await session.done;
    expect([code, stdout]).toEqual([1, expect.stringContaining("not confirmed")]);
  });

  test("can be confirmed from another address", async () => {
    const { host, pins } = await cutOff("5m");
    expect((await host.ssh(GOOD[4], "sudo kidobo confirm").done).code).toBe(0);
    await until(async () => (await host.sh("pgrep -x kidobo || true")) === "");
    await host.peer.expectBlocked([BAD[4]]);
    expect(await pins()).toEqual([]);
  });
});
