import { expect, test } from "bun:test";
import { historyBox } from "../history/support.ts";
import { addPeer, BAD, describeKernel, FLAVOURS, GOOD, kernelSandbox } from "../support/kernel.ts";
import { until } from "../support/sandbox.ts";
import { serve } from "../support/server.ts";

const json = async (box, args) => (await box.ok(`${args} --format json`)).json();

describeKernel("while kidobo is disabled", () => {
  test.each(FLAVOURS)("no command loads anything, and all is saved, on %s", async (flavour) => {
    const [peer, server] = [await addPeer(), serve({ "/": BAD[4] })];
    const box = kernelSandbox(flavour, { remote: { urls: [server.url("/")] } });
    await box.ok("sync");
    const [save, load] =
      flavour === "nftables"
        ? ["nft list ruleset >copy", "nft -f copy"]
        : [
            "ipset save >sets; iptables-save >copy",
            "ipset restore -! <sets; iptables-restore <copy",
          ];
    await box.sh(`cd ${box.root}; ${save}`);
    await box.ok("disable");
    server.routes["/"] = BAD[6];
    const commands = ["sync", "sync --force", `ban ${GOOD[4]} --apply`, "ban 198.51.100.1"];
    for (const command of [...commands, "rollback 1", "resume", "setup --yes"])
      expect((await box.run(command)).stderr, command).toContain("kidobo is disabled");
    for (const command of ["flush", "repair --sets-only", "disable"]) await box.ok(command);
    expect((await box.run("sync --try 1m")).stderr).toContain("nothing can be tried");
    expect((await box.ok("repair")).stderr).toBe("");
    await peer.expectBlocked([]);

    await box.sh(`cd ${box.root}; ${load}`);
    await peer.expectBlocked([BAD[4]]);
    for (const args of ["status", "doctor", `check ${BAD[4]}`])
      expect((await box.ok(args)).stdout, args).toContain("old rules of it are loaded");
    await box.ok("repair");
    await peer.expectBlocked([]);
    await box.ok("enable");
    await peer.expectBlocked([BAD[6], GOOD[4]]);
  });

  test("status, doctor, check and the metrics say so", async () => {
    const box = kernelSandbox("iptables-nft", {}, BAD[4]);
    await box.ok("sync");
    expect((await json(box, "status")).disabled).toBe(false);
    expect((await box.ok("status --format prometheus")).lines).toContain("kidobo_disabled 0");
    await box.ok("disable --for 1h");
    expect(await json(box, "status")).toMatchObject({
      disabled: true,
      disabled_until: expect.any(String),
      pending: false,
    });
    expect((await box.ok("status")).stdout).toMatch(/^Disabled +nothing is blocked until 2/);
    expect((await box.ok("status --format prometheus")).lines).toContain("kidobo_disabled 1");
    expect((await json(box, "doctor")).warnings).toMatchObject([{ name: "disabled" }]);
    expect(await json(box, `check ${BAD[4]}`)).toMatchObject({
      verdict: "not_blocked",
      disabled: true,
      pending: false,
    });
  });

  test("--for ends by itself, at the next repair", async () => {
    const box = historyBox({ feed: "192.0.2.1" });
    await box.sync();
    await box.ok("disable --for 2s");
    await until(async () => !(await json(box, "status")).disabled);
    expect((await box.ok("repair")).stderr).toContain("no longer disabled");
    expect(await box.live()).toEqual(["192.0.2.1"]);
  });

  test("`enable` refuses to cut off whoever runs it, and then changes nothing", async () => {
    const box = kernelSandbox("iptables-nft", {}, BAD[4]);
    const env = { SSH_CONNECTION: `${BAD[4]} 1 192.0.2.1 22` };
    await box.ok("disable");
    const { code, stderr } = await box.run("enable", { env });
    expect([code, stderr]).toEqual([1, expect.stringMatching(/stays disabled.*would block/s)]);
    expect(stderr).not.toContain("timer");
    await box.ok("sync");
    expect(await box.rules()).toEqual([]);
    await box.ok(`allow add ${BAD[4]} --apply`, { env });
    await box.ok("enable", { env });
    expect(await box.rules()).not.toEqual([]);
  });

  test("a waiting trial is over, and `uninstall` forgets the switch", async () => {
    const box = historyBox({ feed: "192.0.2.1" });
    const trial = box.start("sync --try 5m", { stdin: "pipe" });
    await until(() => trial.log().includes("this is undone in"));
    await box.ok("disable");
    expect([(await trial.done).code, await box.rules(), await box.pins()]).toEqual([
      1,
      [],
      ["feed"],
    ]);
    await box.ok("uninstall");
    expect((await json(box, "status")).disabled).toBe(false);
  });
});

describeKernel("the history", () => {
  test.each([
    ["flush", "sync"],
    ["disable", "enable"],
  ])("shows a %s, and `lookup --at` warns of it", async (by, ending) => {
    const box = historyBox({ feed: "192.0.2.1" });
    const warns = async (when) =>
      (await box.ok(`lookup 192.0.2.1 --at ${when}`)).stderr.includes(`after \`kidobo ${by}\``);
    await box.sync();
    const before = new Date().toISOString();
    // In process, the pause could otherwise begin in that same millisecond.
    await Bun.sleep(2);
    await box.ok(by);
    const during = new Date().toISOString();
    expect([await warns(before), await warns("now")]).toEqual([false, true]);
    expect((await box.json(["history"]))[0].pauses).toMatchObject([{ by, until: null }]);

    await box.ok(ending);
    await box.sync({ feed: "192.0.2.3" });
    expect([await warns(during), await warns(1), await warns("now")]).toEqual([true, true, false]);
    for (const args of ["history", "history 192.0.2.1"])
      expect((await box.ok(args)).stdout).toMatch(new RegExp(`kidobo ${by}.*from \\S+ to \\S+`));
    expect((await box.json(["history", "192.0.2.1"]))[0].pauses).toMatchObject([{ by }]);
    await box.ok("history --verify");
  });
});
