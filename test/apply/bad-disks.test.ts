/** Nothing takes back what the operator did, on a disk that is full or read-only. */
import { expect, test } from "bun:test";
import { historyBox } from "../history/support.ts";
import { killedAtSync, withDisks } from "../support/disks.ts";
import { describeKernel, setNames } from "../support/kernel.ts";
import { until } from "../support/sandbox.ts";

async function synced() {
  const box = await withDisks(historyBox({ feed: ["192.0.2.1", "192.0.2.3"] }));
  await box.sync();
  box.isEmpty = async () => (await box.rules()).length + (await setNames()).length === 0;
  return box;
}

describeKernel("on a bad disk", () => {
  test.each(["fill", "freeze"])("a repair keeps an allowance: %s the cache", async (spoil) => {
    const box = await synced();
    await box[spoil]("cache");
    expect((await box.ok("allow add 192.0.2.1 --apply")).stderr).toContain("cannot write");
    for (const next of [() => {}, () => box.sh("iptables -F"), box.heal]) {
      await next();
      await box.ok("repair");
      expect([await box.live(), await box.rules()]).toEqual([
        ["192.0.2.3"],
        expect.arrayContaining(["-A INPUT -j kidobo-input"]),
      ]);
    }
    expect((await box.ok("repair")).stderr).toBe("");
  });

  test("no repair or ban goes back to a feed's list that the cache could not replace", async () => {
    const box = await synced();
    await box.fill("cache");
    await box.sync({ feed: "192.0.2.3" });
    for (const command of ["repair", "ban 192.0.2.3 --apply", "unban 192.0.2.3 --apply"]) {
      await box.ok(command);
      expect(await box.live()).toEqual(["192.0.2.3"]);
    }
  });

  test.each(["fill", "freeze"])("a repair keeps an answer that no disk took: %s", async (spoil) => {
    const box = await synced();
    await box[spoil]();
    await box.sync({ feed: "192.0.2.3" });
    expect([(await box.ok("repair")).stderr, await box.live()]).toEqual(["", ["192.0.2.3"]]);
    expect((await box.run("allow add 192.0.2.3 --apply")).stderr).toContain("`kidobo disable`");
    await box.sh("ipset flush");
    await box.ok("repair");
    expect(await box.live()).toContain("192.0.2.3");
  });

  test.each([
    ["fill", "data"],
    ["freeze", "data"],
    ["freeze", "data cache"],
  ])("the history has a gap where it could not be written: %s %s", async (spoil, parts) => {
    const box = await synced();
    const gaps = [];
    async function expectGaps() {
      for (const time of gaps)
        expect((await box.run(`lookup 192.0.2.1 --at ${time}`)).stderr).toContain("no history was");
    }
    for (const feed of ["192.0.2.4", "192.0.2.5"]) {
      await box[spoil](parts);
      await box.sync({ feed });
      gaps.push(new Date().toISOString());
      await expectGaps();
      await box.heal();
      await box.sync();
      await expectGaps();
    }
    await box.ok("history --verify");
  });

  test("where no directory takes its mark, disable still lets everyone in, and says so", async () => {
    const box = await synced();
    await box.freeze("data cache /run");
    const { code, stderr } = await box.run("disable");
    expect([code, stderr]).toEqual([1, expect.stringContaining("kidobo is not disabled")]);
    expect(await box.isEmpty()).toBe(true);
  });

  test.each(["fill", "freeze"])("repair and flush work, and the flush lasts: %s", async (spoil) => {
    const box = await synced();
    await box[spoil]();
    await box.sh("iptables -F; ipset flush");
    await box.ok("repair");
    expect(await box.live()).toEqual(["192.0.2.1", "192.0.2.3"]);
    await box.ok("flush");
    for (const next of [() => {}, box.heal]) {
      await next();
      await box.ok("repair");
      expect(await box.isEmpty()).toBe(true);
    }
    await box.sync();
    await box.sh("ipset flush");
    await box.ok("repair");
    expect(await box.live()).toHaveLength(2);
  });

  test("no trial brings blocking back after a flush, or can still be confirmed", async () => {
    const box = await synced();
    box.publish({ feed: "192.0.2.5" });
    const trial = box.start("sync --try 5m", { stdin: "pipe" });
    await until(() => trial.log().includes("this is undone in"));
    await box.fill();
    await box.ok("flush");
    expect([(await trial.done).code, (await box.run("confirm")).code]).toEqual([1, 1]);
    await box.ok("repair");
    expect(await box.isEmpty()).toBe(true);
    await box.sync();
    expect(await box.live()).toEqual(["192.0.2.1", "192.0.2.3"]);
  });

  test.each(["fill", "freeze"])("disable works, with a broken config too: %s", async (spoil) => {
    const box = await synced();
    await box[spoil]();
    box.write("config/config.toml", "[broken");
    const { stderr } = await box.ok("disable");
    expect(stderr.includes("a reboot would undo this")).toBe(spoil === "freeze");
    expect((await box.run("status")).stderr).toContain("kidobo is disabled");
    box.configure({});
    for (const command of ["sync", "repair"]) await box.ok(command);
    expect([await box.isEmpty(), (await box.json(["status"])).disabled]).toEqual([true, true]);

    await box.heal();
    await box.ok("repair");
    await box.clearRun();
    await box.sync();
    expect(await box.isEmpty()).toBe(true);
    await box[spoil]();
    expect((await box.ok("enable")).stderr.includes("a reboot would")).toBe(spoil === "freeze");
    await box.heal();
    await box.ok("repair");
    await box.clearRun();
    await box.sync();
    expect(await box.live()).toHaveLength(2);
  });
});

describeKernel("after kill -9 at any write of a sync", () => {
  test("the history vouches for no list but the live one, and a repair finishes", async () => {
    const box = historyBox({ feed: "192.0.2.1" });
    await box.sync();
    const unknown = [];
    for (let nth = 1; ; nth++) {
      await box.ok(`ban 198.51.100.${2 * nth}`);
      const { code } = await box.start("sync", { prefix: killedAtSync(nth) }).done;
      if (code === 0) break;
      const past = await box.run("lookup 198.51.100.0/24 --at now");
      if (past.code === 0) expect(past.lines).toHaveLength((await box.live()).length - 1);
      else unknown.push(new Date().toISOString());
      await box.ok("repair");
      await box.sync();
      expect(await box.live()).toHaveLength(nth + 1);
    }
    expect(unknown.length).toBeGreaterThan(2);
    expect((await box.run(`lookup 192.0.2.1 --at ${unknown[0]}`)).stderr).toContain(
      "nothing is known",
    );
    await box.ok("history --verify");
  });
}, ["strace"]);
