/** A pin never holds back a ban, an unban or an allowance that came after it. */
import { expect, test } from "bun:test";
import { seal } from "../../src/history/damage.ts";
import { describeKernel } from "../support/kernel.ts";
import { until } from "../support/sandbox.ts";
import { historyBox } from "./support.ts";

const [FEED, KEPT, LIFTED, PENDING, LATER] = [1, 3, 5, 7, 9].map((host) => `192.0.2.${host}`);

/** One ban and one unban are pending. */
async function withPendingEdits(config) {
  const box = historyBox({ feed: FEED }, config);
  await box.ok(`ban ${KEPT} ${LIFTED}`);
  await box.sync();
  await box.ok(`ban ${PENDING}`);
  await box.ok(`unban ${LIFTED}`);
  return box;
}

async function undoTrial(box, meanwhile = () => {}) {
  const trial = box.start("sync --try 5m", { stdin: "pipe" });
  await until(() => trial.log().includes("this is undone in"));
  await meanwhile();
  trial.child.kill("SIGINT");
  expect((await trial.done).code).toBe(130);
}

describeKernel("an edit", () => {
  test("during a trial outlasts the undo, and pins nothing", async () => {
    const box = historyBox({ feed: FEED });
    await box.sync();
    box.publish({ feed: "203.0.113.0/24" });
    await undoTrial(box, () => box.ok(`ban ${KEPT} --tag jail --for 1h --apply`));
    await box.ok(`ban ${LATER} --apply`);
    expect([await box.live(), await box.pins()]).toEqual([[FEED, KEPT, LATER], ["feed"]]);
  });

  const WAYS = {
    "a trial's undo": (box) => undoTrial(box),
    "a rollback": (box) => box.ok("rollback 1 --source internal:blocklist"),
    "a trial's undo without a history": (box) => undoTrial(box),
    "a pin of 1.1": async (box) => {
      // Its pins go by the second.
      await Bun.sleep(1000);
      await box.ok("rollback 1 --source internal:blocklist");
      const { pins } = JSON.parse(box.read("data/pins.json")).state;
      box.write("data/pins.json", seal({ pins: pins.map(({ base: _, ...pin }) => pin) }));
    },
  };
  test.each(Object.keys(WAYS))("counts after %s, whatever it names", async (way) => {
    const box = await withPendingEdits({
      history: { keep_days: way.endsWith("history") ? 0 : 30 },
    });
    await WAYS[way](box);
    async function expectAfter(edit, addresses) {
      await box.ok(`${edit} --apply`);
      expect(await box.live(), edit).toEqual([FEED, ...addresses]);
    }
    await expectAfter(`ban ${LATER}`, [KEPT, LIFTED, LATER]);
    await expectAfter(`unban ${KEPT}`, [LIFTED, LATER]);
    // A jail's ban and unban leave what the operator did, and what was taken back, as they are.
    await expectAfter(`ban ${PENDING} ${LIFTED} --tag jail`, [LIFTED, PENDING, LATER]);
    await expectAfter("unban --tag jail --all", [LIFTED, LATER]);
    // These two change no line of the list.
    await expectAfter(`ban ${PENDING}`, [LIFTED, PENDING, LATER]);
    await expectAfter(`unban ${LIFTED}`, [PENDING, LATER]);
    await box.ok("history --verify");
  });

  test("by hand counts too, and the rest keeps the details that it had", async () => {
    const box = historyBox({});
    await box.ok(`ban ${KEPT} ${LIFTED} --reason old --apply`);
    box.list([KEPT, PENDING]);
    await undoTrial(box);
    box.list([PENDING, LATER]);
    await box.sync();
    expect(await box.live()).toEqual([LIFTED, LATER]);
    expect((await box.json(["lookup", LIFTED])).matches).toMatchObject([{ reason: "old" }]);
  });

  test("that repeats a held-back one during the trial is not undone with it", async () => {
    const box = await withPendingEdits();
    await undoTrial(box, () => box.ok(`ban ${PENDING}`));
    expect(await box.live()).toEqual([FEED, KEPT, LIFTED, PENDING]);
  });

  test("beats an allowance that only a pin keeps, but not over SSH", async () => {
    const box = historyBox({ feed: "192.0.2.0/30" });
    await box.ok("allow add 192.0.2.0/31 192.0.2.3");
    await box.sync();
    await box.ok("allow remove 192.0.2.0/30");
    await undoTrial(box);
    const env = { SSH_CONNECTION: "192.0.2.0 1 192.0.2.200 22" };
    for (const edit of ["ban 192.0.2.0/24", "allow remove 192.0.2.0/31"])
      expect((await box.run(edit, { env })).stderr).toContain("Nothing was written");
    await box.ok("ban 192.0.2.0 --apply");
    expect(await box.live()).toEqual(["192.0.2.0", "192.0.2.2"]);
    await box.ok("allow remove 192.0.2.3 --apply");
    expect(await box.live()).toEqual(["192.0.2.0", "192.0.2.2/31"]);
  });

  test("lasts as long as the list says, and `bans` tells of the pin", async () => {
    const box = await withPendingEdits();
    await box.ok("rollback 1 --source internal:blocklist");
    expect((await box.ok("bans")).stderr).toContain("internal:blocklist is pinned");
    expect((await box.ok(`ban ${PENDING} --for 1s`)).stdout).toContain(
      "already banned permanently",
    );
    await box.ok(`ban ${LATER} --for 1s`);
    await until(async () => !(await box.exported()).includes(`${LATER}/32`));
    expect(await box.exported()).toContain(`${PENDING}/32`);
  });

  test("of a network ends that network's pin", async () => {
    const box = historyBox({});
    box.configure({ asn: { url_template: box.server.url("/as{asn}") } });
    box.publish({ as64496: "198.51.100.0/24" });
    await box.sync();
    await box.ok("ban --asn 64496");
    await undoTrial(box);
    expect(await box.live()).toEqual([]);
    await box.ok("ban --asn 64496 --apply");
    expect([await box.live(), await box.pins()]).toEqual([["198.51.100.0/24"], []]);
  });
});

describeKernel("a lookup with pins and no caches", () => {
  test("misses the safelist that stands beside its pin, and not the blocklist", async () => {
    const box = historyBox({ feed: [FEED, KEPT] });
    const friends = box.server.url("/friends");
    box.configure({ safe: { urls: [friends] } });
    await box.sync({ friends: KEPT });
    box.publish({ feed: LATER, friends: PENDING });
    await undoTrial(box);
    expect(await box.pins()).toHaveLength(2);
    await box.ok("flush --cache-only");

    const { stdout, stderr } = await box.ok(`lookup ${FEED}`);
    expect(stdout).toContain("feed");
    expect(stderr).toContain(`not consulted, as nothing is cached yet: ${friends}\n`);
  });
});
