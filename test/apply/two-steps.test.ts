/** Only a fetch waits for the network, and an apply reads the disk after it has its lock. */
import { expect, test } from "bun:test";
import { existsSync, rmSync } from "node:fs";
import { historyBox } from "../history/support.ts";
import { describeKernel } from "../support/kernel.ts";
import { holdLock, until } from "../support/sandbox.ts";

/** Makes a route keep its requests waiting, until the returned function lets them have `body`. */
function silence(server, path) {
  const { promise, resolve } = Promise.withResolvers();
  server.routes[path] = async () => new Response(await promise);
  const earlier = server.requests.length;
  const asked = () => until(() => server.requests.slice(earlier).some((one) => one.path === path));
  return { asked, answer: resolve };
}

async function synced(config) {
  const box = historyBox({ feed: "192.0.2.1" }, config);
  box.configure({
    remote: { timeout_secs: 3600 },
    asn: { url_template: box.server.url("/as{asn}") },
  });
  box.publish({ as64496: "198.51.100.0/24" });
  await box.sync();
  return box;
}

describeKernel("beside a sync that a silent server keeps waiting", () => {
  test("a ban, an allowance, a rollback and a repair go ahead, and a sync does not", async () => {
    const box = await synced();
    await box.sync({ feed: ["192.0.2.1", "192.0.2.3"] });
    const feed = silence(box.server, "/feed");
    const sync = box.start("sync");
    await feed.asked();

    await box.ok("ban 203.0.113.7 --apply");
    await box.ok("ban --asn 64496 --apply");
    await box.ok("allow add 192.0.2.1 --apply");
    expect(await box.live()).toEqual(["192.0.2.3", "198.51.100.0/24", "203.0.113.7"]);
    await box.ok("rollback 1");
    expect(await box.live()).toEqual(["198.51.100.0/24", "203.0.113.7"]);
    await box.ok("resume");
    await box.sh("iptables -F");
    expect((await box.ok("repair")).stderr).toContain("repaired the firewall");
    expect(await box.run("sync")).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("holds the lock"),
    });

    box.configure({ safe: { ips: ["192.0.2.5"] }, asn: { banned: [64496] } });
    feed.answer("192.0.2.1\n192.0.2.5\n192.0.2.9");
    expect((await sync.done).code).toBe(0);
    expect(await box.live()).toEqual(["192.0.2.9", "198.51.100.0/24", "203.0.113.7"]);
    expect(await box.exported()).toContain("198.51.100.0/24");
  });

  test("`disable` takes effect at once, and the sync obeys it", async () => {
    const box = await synced();
    const feed = silence(box.server, "/feed");
    const sync = box.start("sync");
    await feed.asked();
    await box.ok("disable");
    feed.answer("192.0.2.9");
    expect([(await sync.done).code, await box.rules()]).toEqual([0, []]);
  });

  test("a ban does not apply the answers of a trial that is not on disk yet", async () => {
    const box = historyBox({ quick: "192.0.2.1", slow: "192.0.2.3" });
    await box.sync();
    box.publish({ quick: "203.0.113.0/24" });
    const slow = silence(box.server, "/slow");
    const trial = box.start("sync --try 1s");
    await slow.asked();
    await box.ok("ban 192.0.2.7 --apply");
    expect(await box.live()).toEqual(["192.0.2.1", "192.0.2.3", "192.0.2.7"]);
    slow.answer("192.0.2.3");
    expect((await trial.done).code).toBe(1);
    expect([await box.live(), await box.pins()]).toEqual([
      ["192.0.2.1", "192.0.2.3", "192.0.2.7"],
      ["quick"],
    ]);
  });

  test("a trial's undo does not take back a rollback from meanwhile", async () => {
    const box = await synced();
    await box.sync({ feed: "192.0.2.3" });
    const feed = silence(box.server, "/feed");
    const trial = box.start("sync --try 1s");
    await feed.asked();
    await box.ok("rollback 1");
    feed.answer("192.0.2.5");
    expect([(await trial.done).code, await box.live()]).toEqual([1, ["192.0.2.1"]]);
  });
});

describeKernel("an edit asks no server but those of the groups that it names", () => {
  test("and holds no lock while it does", async () => {
    const box = await synced();
    const network = silence(box.server, "/as64497");
    const env = { SSH_CONNECTION: "203.0.113.200 1 192.0.2.200 22" };
    const slow = box.start("ban --asn 64497 --apply", { env });
    await network.asked();
    await box.ok("ban 203.0.113.7 --apply");
    network.answer("198.18.0.0/24");
    expect((await slow.done).code).toBe(0);
    expect(await box.live()).toEqual(["192.0.2.1", "198.18.0.0/24", "203.0.113.7"]);
  });

  test("also where another group has no list", async () => {
    const box = await synced();
    await box.ok("allow add --asn 64496 --apply");
    await box.ok("flush --cache-only");
    const requests = box.server.requests.length;
    await box.ok("ban 198.51.100.0/23 --apply");
    expect([await box.live(), box.server.requests.length]).toEqual([
      ["192.0.2.1", "198.51.101.0/24"],
      requests,
    ]);
  });
});

describeKernel("a run that waits for its lock applies the newest word", () => {
  async function changeMeanwhile(box) {
    box.configure({ safe: { ips: ["192.0.2.1"] } });
    const ban = box.start("ban --asn 64496 --apply");
    await until(() => existsSync(box.path(box.cacheFile(box.server.url("/as64496"), "iplist"))));
    ban.child.kill("SIGKILL");
  }

  test("a ban", async () => {
    const box = await synced();
    const holder = await holdLock(box, "apply");
    const ban = box.start("ban 203.0.113.7 --apply");
    await until(() => box.read("data/blocklist.txt").includes("203.0.113.7"));
    await changeMeanwhile(box);
    holder.kill("SIGKILL");
    expect([(await ban.done).code, await box.live(), await box.exported()]).toEqual([
      0,
      ["198.51.100.0/24", "203.0.113.7"],
      ["198.51.100.0/24", "203.0.113.7/32"],
    ]);
  });

  test("a trial's undo", async () => {
    const box = await synced();
    box.publish({ feed: ["192.0.2.1", "192.0.2.3"] });
    const trial = box.start("sync --try 5m", { stdin: "pipe" });
    await until(() => trial.log().includes("this is undone in"));
    const holder = await holdLock(box, "apply");
    trial.child.kill("SIGINT");
    await changeMeanwhile(box);
    holder.kill("SIGKILL");
    expect([(await trial.done).code, await box.live()]).toEqual([130, ["198.51.100.0/24"]]);
  });

  test("an unban that waits for the edit lock", async () => {
    const box = await synced();
    const holder = await holdLock(box, "edit");
    const unban = box.start("unban --asn 64496 --log-level debug");
    await until(() => unban.log().includes("engine"));
    await Bun.sleep(200);
    box.configure({ asn: { banned: [64496] } });
    holder.kill("SIGKILL");
    expect((await unban.done).stdout).toContain("asn:64496: removed");
  });
});

describeKernel("where the caches are gone, an edit changes only what it names", () => {
  test.each([
    ["flush --cache-only", 30, (box) => box.ok("flush --cache-only")],
    ["flush --cache-only", 0, (box) => box.ok("flush --cache-only")],
    ["rm -r", 30, (box) => rmSync(box.path("cache"), { recursive: true })],
    ["damage", 30, (box) => box.write(box.cacheFile(box.server.url("/feed"), "iplist"), "x")],
  ])("after %s, with keep_days = %i", async (_, keep_days, lose) => {
    const box = historyBox({ feed: "192.0.2.0/30" }, { history: { keep_days } });
    box.publish({ safe: "192.0.2.3" });
    box.configure({ safe: { urls: [box.server.url("/safe")] } });
    await box.ok("ban 192.0.2.2");
    await box.sync();
    await lose(box);
    expect((await box.ok("ban 203.0.113.7 --apply")).stderr).toContain("its last list stays");
    await box.ok("unban 192.0.2.2 --apply");
    await box.ok("allow add 192.0.2.0 --apply");
    expect(await box.live()).toEqual(["192.0.2.1", "192.0.2.2", "203.0.113.7"]);

    // A sync goes by the caches alone, and no later edit brings the feed back.
    box.server.routes["/feed"] = undefined;
    await box.sync();
    await box.ok("unban 203.0.113.7 --apply");
    expect(await box.live()).toEqual([]);
  });
});
