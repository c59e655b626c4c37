import { expect, test } from "bun:test";
import { existsSync } from "node:fs";
import { historyBox } from "../history/support.ts";
import { describeKernel } from "../support/kernel.ts";
import { PYTHON } from "../support/needs.ts";
import { BINARY, start, until } from "../support/sandbox.ts";

const OVER_SSH = { env: { SSH_CONNECTION: "203.0.113.9 50000 192.0.2.200 22" } };

/** Checkpoint 1 is good. In checkpoint 2, `bad` lists far too much. */
async function afterBadUpdate(config) {
  const box = historyBox({ good: "192.0.2.1", bad: "192.0.2.3" }, config);
  await box.sync();
  await box.sync({ good: "192.0.2.5", bad: "203.0.113.0/24" });
  return box;
}

describeKernel("a rollback", () => {
  test("holds for every command and without the caches, under today's own lists", async () => {
    const box = await afterBadUpdate();
    await box.ok("ban 192.0.2.7");
    await box.ok("allow add 192.0.2.1");
    await box.ok("rollback 1");
    expect(await box.live()).toEqual(["192.0.2.3", "192.0.2.7"]);

    await box.sync({ bad: "198.51.100.0/24" });
    expect((await box.ok("sync --dry-run")).stdout).toContain("0 to add, 0 to remove");
    await box.ok("flush --cache-only");
    await box.ok("flush");
    await box.ok("sync --offline");
    expect(await box.live()).toEqual(["192.0.2.3", "192.0.2.7"]);
    expect(await box.exported()).toEqual(["192.0.2.3/32", "192.0.2.7/32"]);
    expect((await box.ok("lookup 192.0.2.3")).lines).toEqual(["192.0.2.3\tbad\t192.0.2.3/32"]);

    await box.sync();
    expect(await box.json(["status"])).toMatchObject({
      pending: false,
      pins: [{ source: "good" }, { source: "bad", checkpoint: 1, until: null }],
    });
    expect((await box.ok("status")).stdout).toContain("bad: pinned to checkpoint 1");
    expect((await box.ok("status --format prometheus")).lines).toEqual(
      expect.arrayContaining([
        "kidobo_pinned_sources 2",
        'kidobo_pin_checkpoint{source="bad",role="blocklist"} 1',
      ]),
    );
    await box.ok("resume --source good");
    expect(await box.live()).toEqual(["192.0.2.3", "192.0.2.5", "192.0.2.7"]);
    await box.ok("resume");
    expect(await box.live()).toEqual(["192.0.2.5", "192.0.2.7", "198.51.100.0/24"]);
    expect(existsSync(box.path("data/pins.json"))).toBe(false);
  });

  test("of one source ends after --for", async () => {
    const box = await afterBadUpdate();
    expect((await box.run("rollback 1 --source bat")).stderr).toMatch(
      /not a blocklist.*good, bad/s,
    );
    await box.ok("rollback 1 --source bad --for 3s");
    expect(await box.live()).toEqual(["192.0.2.3", "192.0.2.5"]);
    await until(async () => (await box.pins()).length === 0);
    expect((await box.sync()).stderr).toContain("the pin of bad has run out");
    expect(await box.live()).toEqual(["192.0.2.5", "203.0.113.0/24"]);
  });

  test("empties a newer feed, follows a changed URL, and revives no removed feed", async () => {
    const box = await afterBadUpdate();
    box.subscribe(["bad", "newer"]);
    await box.sync({ newer: "198.51.100.1" });
    await box.ok("rollback 1");
    expect(await box.live()).toEqual(["192.0.2.3"]);
    box.configure({ remote: { feeds: [{ name: "bad", url: box.server.url("/bad?key=2") }] } });
    await box.sync();
    expect([await box.live(), await box.pins()]).toEqual([["192.0.2.3"], ["bad"]]);
  });

  test("keeps a country that was banned since", async () => {
    const box = await afterBadUpdate();
    box.configure({ country: { url_template: box.server.url("/{country}") } });
    box.publish({ aq: "198.51.100.0/24" });
    await box.ok("ban --country aq --apply");
    await box.ok("rollback 1");
    expect(await box.live()).toEqual(["192.0.2.1", "192.0.2.3", "198.51.100.0/24"]);
  });

  test("and a resume refuse to cut off the person who runs them", async () => {
    const box = await afterBadUpdate();
    await box.ok("rollback 1", OVER_SSH);
    const before = box.read("data/pins.json");
    for (const command of ["resume", "rollback 2"]) {
      const { code, stderr } = await box.run(command, OVER_SSH);
      expect([code, stderr]).toEqual([1, expect.stringContaining("would block 203.0.113.9")]);
      expect(stderr).toContain("No pin was changed.");
      expect(stderr).not.toContain("timer");
    }
    expect(box.read("data/pins.json")).toBe(before);
    await box.ok("resume --allow-lockout", OVER_SSH);
    expect(await box.live()).toContain("203.0.113.0/24");
  });

  test("of the local list prolongs no ban", async () => {
    const box = historyBox({});
    await box.ok("ban 192.0.2.1 --for 3s --apply");
    await box.ok("ban 192.0.2.0/24 --apply");
    await box.ok("rollback 1 --source internal:blocklist");
    await until(async () => (await box.exported()).length === 0);
    await box.sync();
    expect(await box.live()).toEqual([]);
  });

  test("that is damaged stops a sync until `resume`, and the status says so", async () => {
    const box = await afterBadUpdate();
    await box.ok("rollback 1");
    box.write("data/pins.json", box.read("data/pins.json").replace("good", "food"));
    expect(await box.run("sync")).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/resume/),
    });
    expect(await box.json(["status"])).toMatchObject({ pins: null, warnings: [{ name: "pins" }] });
    await box.sh("iptables -F");
    await box.ok("repair");
    expect(await box.live()).toEqual(["192.0.2.1", "192.0.2.3"]);
    await box.ok("resume");
    expect(await box.live()).toEqual(["192.0.2.5", "203.0.113.0/24"]);
  });
});

const BEFORE = ["192.0.2.1", "192.0.2.3", "192.0.2.7"];
const AFTER = ["192.0.2.1", "192.0.2.7", "192.0.2.9", "203.0.113.0/24"];

/** A feed's update and a ban are pending. */
async function beforeTrial(config) {
  const box = historyBox({ good: "192.0.2.1", bad: "192.0.2.3" }, config);
  await box.ok("ban 192.0.2.7 --reason old");
  await box.sync();
  box.publish({ bad: "203.0.113.0/24" });
  await box.ok("ban 192.0.2.9");
  box.applied = () => until(async () => (await box.live()).join() === AFTER.join());
  box.startTrial = async (duration) => {
    const trial = box.start(`sync --try ${duration}`, { stdin: "pipe" });
    await box.applied();
    return trial;
  };
  return box;
}

describeKernel("a trial", () => {
  test("without an answer pins the blocklists that changed, and `ban` says so", async () => {
    const box = await beforeTrial();
    const { code, stderr } = await box.run("sync --try 1s");
    expect([code, stderr]).toEqual([1, expect.stringContaining("not confirmed")]);
    await box.sync();
    expect([await box.live(), await box.pins()]).toEqual([BEFORE, ["internal:blocklist", "bad"]]);
    expect((await box.ok("ban 192.0.2.11")).stderr).toContain("internal:blocklist is pinned");
    expect((await box.json(["lookup", "192.0.2.7"])).matches).toMatchObject([{ reason: "old" }]);
    await box.ok("unban 192.0.2.7");
    await box.ok("resume --try 1m", { stdin: "\n" });
    expect(await box.live()).toEqual(["192.0.2.1", "192.0.2.11", "192.0.2.9", "203.0.113.0/24"]);
  });

  test.each(["Enter", "confirm"])("is kept by %s, and holds no lock meanwhile", async (answer) => {
    const box = await beforeTrial();
    const { child, done } = await box.startTrial("5m");
    expect((await box.ok("sync --wait 1m")).stderr).toContain("a trial is waiting");
    expect((await box.json(["status"])).try_deadline).toBeString();
    for (const command of ["sync --try 1s", "rollback 1", "resume"])
      expect((await box.run(command)).stderr).toContain("is waiting until");
    if (answer === "Enter") child.stdin.write("\n");
    else await box.ok("confirm");
    expect([(await done).code, await box.live(), await box.pins()]).toEqual([0, AFTER, []]);
    expect((await box.run("confirm")).code).toBe(1);
  });

  test.each([
    ["SIGHUP", "2s", 1],
    ["SIGINT", "5m", 130],
    ["SIGTERM", "5m", 143],
  ])("is undone in spite of %s and a broken config", async (signal, duration, code) => {
    const box = await beforeTrial();
    const { child, done } = await box.startTrial(duration);
    box.write("config/config.toml", "[broken");
    child.kill(signal);
    expect([(await done).code, await box.live()]).toEqual([code, BEFORE]);
  });

  test.each(["repair", "sync"])("that was killed is undone by the next %s", async (command) => {
    const box = await beforeTrial();
    const { child, done } = await box.startTrial("3s");
    child.kill("SIGKILL");
    await done;
    await until(async () => (await box.pins()).length > 0);
    expect([(await box.run("confirm")).code, await box.live()]).toEqual([1, AFTER]);
    expect((await box.ok(command)).stderr).toContain("was not confirmed");
    expect([await box.live(), (await box.ok("repair")).stderr]).toEqual([BEFORE, ""]);
  });

  test("is undone while its terminal takes no output", async () => {
    const box = await beforeTrial();
    const onFrozenTerminal = `import os, pty, subprocess, sys, termios
master, slave = pty.openpty()
termios.tcflow(slave, termios.TCOOFF)
subprocess.run(sys.argv[1:], stdin=slave, stdout=slave, stderr=slave)`;
    start([PYTHON, "-c", onFrozenTerminal, BINARY, "sync", "--try", "2s"], { env: box.env });
    await box.applied();
    await until(async () => (await box.live()).join() === BEFORE.join());
    await box.ok("sync --wait 1m");
    expect(await box.live()).toEqual(BEFORE);
  });

  test("takes no Enter that was typed ahead for an answer", async () => {
    const box = await beforeTrial();
    const { code } = await box.run("sync --try 1s", { terminal: true, answers: ["\n"] });
    expect([code, await box.live()]).toEqual([1, BEFORE]);
  });

  test("is ended by a flush, which no repair takes back", async () => {
    const box = await beforeTrial();
    const { done } = await box.startTrial("5m");
    await until(async () => (await box.run("flush")).code === 0);
    expect((await done).code).toBe(1);
    await box.ok("repair");
    expect(await box.rules()).toEqual([]);
  });

  test("goes back to the list as a whole where the history is off", async () => {
    const box = await beforeTrial({ history: { keep_days: 0 } });
    expect((await box.run("sync --try 1s")).stderr).toContain("pin that list as a whole");
    await box.sync();
    expect(await box.live()).toEqual(BEFORE);
    await box.ok("resume");
    expect([await box.live(), box.snapshot("data/history")]).toEqual([AFTER, {}]);
  });

  test("as the first sync goes back to nothing", async () => {
    const box = historyBox({ bad: "203.0.113.0/24" });
    const { code, stderr } = await box.run("sync --try 1s");
    expect([code, stderr]).toEqual([1, expect.stringContaining("nothing would be blocked")]);
    expect([await box.live(), await box.pins()]).toEqual([[], ["bad"]]);
  });

  test("brings back a removed feed and a removed allowance, beside new allowances", async () => {
    const box = historyBox({ a: "192.0.2.0/30", b: "198.51.100.1" });
    await box.ok("allow add 192.0.2.0/31");
    await box.sync();
    await box.ok("allow remove 192.0.2.0/31");
    box.subscribe(["a"]);
    expect((await box.run("sync --try 1s")).code).toBe(1);
    expect(await box.live()).toEqual(["192.0.2.2/31", "198.51.100.1"]);
    await box.ok("allow add 192.0.2.2 --apply");
    expect(await box.live()).toEqual(["192.0.2.3", "198.51.100.1"]);
  });
});
