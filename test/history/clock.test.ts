/** The binary under a clock that is wrong. */
import { expect, test } from "bun:test";
import { clockAhead } from "../support/disks.ts";
import { describeKernel } from "../support/kernel.ts";
import { until } from "../support/sandbox.ts";
import { historyBox } from "./support.ts";

const [HOUR, DAY, YEAR] = [3600, 86_400, 365 * 86_400];

function withClock(box) {
  box.okAt = async (secs, args) => {
    const result = await box.start(args, { env: clockAhead(secs) }).done;
    expect(result.code, result.stderr).toBe(0);
    return result;
  };
  box.syncAt = (secs, feed) => {
    box.publish({ feed });
    return box.okAt(secs, "sync");
  };
  return box;
}

describeKernel("with a wrong clock", () => {
  test.each([
    ["to before its start", -HOUR],
    ["again and again, to just after its start", 1],
  ])("a trial is undone when the clock is set back %s", async (_, secsIn) => {
    const box = withClock(historyBox({ feed: "192.0.2.1" }));
    await box.sync();
    box.publish({ feed: "192.0.2.3" });
    const trial = box.start("sync --try 3s", { stdin: "pipe" });
    await until(() => trial.log().includes("this is undone in"));
    trial.child.kill("SIGKILL");
    // By this clock the deadline never comes.
    const { startedAt } = JSON.parse(box.read("data/pins.json")).state.trial;
    await until(async () => {
      await box.okAt(Math.round((startedAt - Date.now()) / 1000) + secsIn, "repair");
      return (await box.live())[0] === "192.0.2.1";
    });
    expect(await box.pins()).toEqual(["feed"]);
  });

  test.each([-YEAR, YEAR])("a time that names two checkpoints is refused: %i s", async (leap) => {
    const box = withClock(historyBox({ feed: [] }));
    await box.syncAt(-5 * HOUR, "192.0.2.1");
    await box.syncAt(leap, "192.0.2.3");
    for (const command of ["rollback", "lookup 192.0.2.1 --at"]) {
      const { code, stderr } = await box.run([...command.split(" "), "2h ago"]);
      expect([code, stderr]).toEqual([1, expect.stringMatching(/checkpoint 1 .* or checkpoint 2/)]);
    }
    expect([await box.pins(), await box.verdictAt("now", "192.0.2.3")]).toEqual([[], "blocked"]);

    // From the next checkpoint on, times can be used again.
    await box.syncAt(0, "192.0.2.5");
    const since = new Date().toISOString();
    await box.syncAt(0, "192.0.2.7");
    expect(await box.verdictAt(since, "192.0.2.5")).toBe("blocked");
    await box.syncAt(2 * DAY, "192.0.2.7");
    await box.syncAt(4 * DAY, "192.0.2.7");
    expect(await box.ids()).toEqual([4, 3, 2, 1]);
  });

  test("one leap deletes no ban, pin or checkpoint, until a day has borne it out", async () => {
    const box = withClock(historyBox({ feed: "192.0.2.1" }));
    await box.ok("ban 203.0.113.7 --for 7d");
    for (const feed of ["192.0.2.1", "192.0.2.3", "192.0.2.5"]) await box.syncAt(0, feed);
    await box.ok("rollback 2 --for 7d");
    for (const secs of [YEAR, YEAR + 300]) await box.syncAt(secs, "192.0.2.5");
    await box.sync();
    expect([await box.live(), (await box.ids()).slice(-3)]).toEqual([
      ["192.0.2.3", "203.0.113.7"],
      [3, 2, 1],
    ]);

    for (const secs of [YEAR, YEAR + DAY + 60]) await box.syncAt(secs, "192.0.2.5");
    expect([box.read("data/blocklist.txt"), await box.pins()]).toEqual(["", []]);
    expect(await box.ids()).not.toContain(1);
  });

  test("`disable --for` ends on time when the clock is set back", async () => {
    const box = withClock(historyBox({ feed: "192.0.2.1" }));
    await box.sync();
    await box.ok("disable --for 1s");
    await until(async () => (await box.okAt(-DAY, "repair")).stderr.includes("no longer disabled"));
    expect(await box.live()).toEqual(["192.0.2.1"]);
    // It is over for good, whatever the clocks say after a reboot.
    expect(Object.keys(box.snapshot("data")).join()).toContain(".on.mark");
  });
}, ["libfaketime"]);
