import { expect, test } from "bun:test";
import { rmSync } from "node:fs";
import { describeKernel, withFiles } from "../support/kernel.ts";
import { historyBox, hosts } from "./support.ts";

function foldingBox() {
  const box = historyBox({ feed: "192.0.2.1" });
  const addresses = hosts(0, 100).values();
  return Object.assign(box, {
    async ban(count) {
      for (let done = 0; done < count; done++)
        await box.ok(`ban ${addresses.next().value} --apply`);
    },
    onTerminal: (flags = "") =>
      box.run(`history ${flags}`, { terminal: true, env: { NO_COLOR: "1" } }),
    fileOf: (id) => box.historyFiles().find((name) => name.includes(`checkpoints/${id}-`)),
  });
}

const entriesIn = ({ stdout }): string[] => stdout.match(/^\d+(-\d+)?(?= {2})/gm);

describeKernel("history", () => {
  test("folds bans, prolonged bans and unbans on a terminal only", async () => {
    const box = foldingBox();
    await box.sync();
    for (const edit of [
      "ban 203.0.113.1 --for 1h",
      "ban 203.0.113.1 --for 2h",
      "unban 203.0.113.1",
    ])
      await box.ok(`${edit} --apply`);
    await box.sync({ feed: "192.0.2.3" });
    await box.ban(25);
    const folded = await box.onTerminal();
    expect(entriesIn(folded)).toEqual(["6-30", "5", "2-4", "1"]);
    expect(folded.stdout).toMatch(
      /blocks 25 IPv4 addresses.*\n +25 checkpoints of bans, from .*\n +\+25 +-0 /,
    );
    expect(folded.stdout).toMatch(/3 checkpoints of bans.*\n +\+1 +-1 +internal:blocklist/);
    expect(folded.lines.at(-1)).toContain("--all");
    expect(entriesIn(await box.onTerminal("--limit 2"))).toEqual(["6-30", "5"]);

    expect(await box.json(["diff", "6-30"])).toMatchObject({ from: { id: 5 }, blocked_ipv4: 25 });

    const piped = await box.ok("history");
    expect(entriesIn(piped)).toHaveLength(30);
    expect(entriesIn(await box.onTerminal("--all"))).toEqual(entriesIn(piped));
    expect((await box.onTerminal("--format json")).json()).toHaveLength(30);
    expect((await box.ok("history --limit 2")).lines).toEqual(piped.lines.slice(0, 4));
    expect((await box.json(["history", "--limit", "2"])).map(({ id }) => id)).toEqual([30, 29]);
  });

  test("folds logins with bans", async () => {
    const box = foldingBox();
    await box.sync();
    const session = { "/run/systemd/sessions/1": "USER=someone\nREMOTE_HOST=203.0.113.50\n" };
    const login = await box.start("sync", { prefix: withFiles(box, ["/run"], session) }).done;
    expect(login.code, login.stderr).toBe(0);
    await box.ban(1);
    expect((await box.onTerminal()).stdout).toMatch(/^2-3 .*\n +2 checkpoints of bans and logins/);
  });

  test("shows the newest 20, and reads no further", async () => {
    const box = foldingBox();
    for (const feed of hosts(500, 24)) await box.sync({ feed });
    box.write(box.fileOf(2), "damaged");
    const result = await box.onTerminal();
    expect([result.code, entriesIn(result).length, entriesIn(result)[0]]).toEqual([0, 20, "24"]);
    expect(result.lines.at(-1)).toStartWith("4 older checkpoints: --limit 40");
    expect((await box.run("history")).code).toBe(1);
  });

  test("folds away no pause, pin, setting or allowance", async () => {
    const box = foldingBox();
    await box.sync();
    await box.ban(3);
    for (const command of ["disable", "enable"]) await box.ok(command);
    await box.ban(3);
    // Each of the next two comes in one checkpoint with a ban.
    box.configure({ remote: { min_prefix_v4: 9 } });
    await box.ban(3);
    await box.ok("ban 203.0.113.1");
    await box.ok("rollback 1 --source feed");
    await box.ban(2);
    await box.ok("allow add 203.0.113.9 --apply");
    const result = await box.onTerminal();
    expect(entriesIn(result)).toEqual([
      "14",
      "12-13",
      "11",
      "9-10",
      "8",
      "6-7",
      "5",
      "4",
      "2-3",
      "1",
    ]);
    expect(result.stdout).toContain("After `kidobo disable`");
  });

  test("folds away no gap and no damage", async () => {
    const box = foldingBox();
    await box.sync();
    await box.ban(3);
    await box.sh(
      `cd ${box.root}; mv ${box.fileOf(4)} ${box.fileOf(4).replace(".json", `-${Date.now()}.json`)}`,
    );
    await box.ban(11);
    rmSync(box.path(box.fileOf(8)));
    box.write(box.fileOf(12), "damaged");
    const result = await box.onTerminal();
    expect(entriesIn(result)).toEqual(["14-15", "13", "10-11", "9", "6-7", "5", "4", "2-3", "1"]);
    expect(result.stdout).toContain("Nothing is known from");
    expect([result.code, result.stderr]).toEqual([
      1,
      expect.stringContaining("checkpoint 12 is damaged"),
    ]);
  });

  test("--limit keeps the newest steps of an address", async () => {
    const box = foldingBox();
    for (const feed of ["192.0.2.1", "192.0.2.3", "192.0.2.1"]) await box.sync({ feed });
    const steps = await box.json(["history", "192.0.2.1", "--limit", "2"]);
    expect(steps.map(({ id }) => id)).toEqual([2, 3]);
    expect((await box.onTerminal("192.0.2.1 --limit 1")).lines[0]).toContain("2 older steps");
    for (const flags of ["--limit 0", "--limit x", "--limit 1 --verify"])
      expect((await box.run(`history ${flags}`)).code).toBe(2);
  });
});
