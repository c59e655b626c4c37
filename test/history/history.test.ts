import { expect, test } from "bun:test";
import { chmodSync } from "node:fs";
import { describeKernel } from "../support/kernel.ts";
import { until } from "../support/sandbox.ts";
import { historyBox } from "./support.ts";

describeKernel("the history", () => {
  test("gets a checkpoint from each sync that changes something, and from no other", async () => {
    const box = historyBox({ scanners: ["203.0.113.0/25", "192.0.2.7"] });
    expect((await box.sync()).stderr).toContain(
      "newly blocks 129 IPv4 addresses, frees 0 addresses (checkpoint 1)",
    );
    const before = box.snapshot("data");
    expect((await box.sync()).stderr).not.toContain("newly blocks");
    expect(box.snapshot("data")).toEqual(before);

    const { stderr } = await box.sync({ scanners: ["203.0.113.0/25", "2001:db8::/126"] });
    expect(stderr).toContain("newly blocks 4 IPv6 addresses, frees 1 IPv4 address (checkpoint 2)");
    const [newest, oldest] = await box.json(["history"]);
    expect([newest.id, oldest.id, newest.freed_ipv4, newest.blocked_ipv6]).toEqual([2, 1, 1, "4"]);
    expect(newest.sources).toContainEqual(
      expect.objectContaining({ source: "scanners", added: 1, removed: 1 }),
    );
    expect((await box.ok("history")).stdout).toMatch(/^2 .*\n +\+1 +-1 +scanners\n1 /);

    expect(await box.json(["diff"])).toMatchObject({
      from: { id: 1 },
      added: ["2001:db8::/126"],
      removed: ["192.0.2.7/32"],
      sources: [{ source: "scanners", added: ["2001:db8::/126"], removed: ["192.0.2.7/32"] }],
    });
    expect((await box.ok("diff 2 1")).stdout).toContain("+ 192.0.2.7/32\n- 2001:db8::/126");
  });

  test("stores a version once, however often it comes back and whoever has it", async () => {
    const box = historyBox({ a: "192.0.2.1", b: "192.0.2.2" });
    await box.sync();
    const versions = () => box.historyFiles().filter((name) => name.includes("versions"));
    const first = versions();
    await box.sync({ a: "192.0.2.2", b: "192.0.2.1" });
    expect([await box.ids(), versions()]).toEqual([[2, 1], first]);
  });

  test("tells who banned an address and why, after the ban has expired", async () => {
    const box = historyBox({ scanners: "192.0.2.1" });
    await box.sync();
    const ban = ["ban", "203.0.113.7", "--for", "3s", "--reason", "ssh scan", "--apply"];
    await box.ok(ban, { env: { SUDO_USER: "ops" } });
    await until(async () => (await box.exported()).length === 1);
    await box.sync();
    await box.sync({ scanners: "203.0.113.0/24" });
    await box.ok("allow add 203.0.113.7 --apply");

    const details = { source: "internal:blocklist", by: "ops", reason: "ssh scan" };
    expect(await box.json(["history", "203.0.113.7"])).toMatchObject([
      { id: 1, verdict: "not_listed", added: [] },
      { id: 2, verdict: "blocked", added: [details] },
      { id: 3, verdict: "not_listed", removed: [details] },
      { id: 4, verdict: "blocked", added: [{ source: "scanners", entry: "203.0.113.0/24" }] },
      { id: 5, verdict: "allowed", added: [{ source: "internal:allowlist" }] },
    ]);
    expect((await box.ok("history 203.0.113.7")).stdout).toMatch(/by ops.*ssh scan.*expired/s);
    expect((await box.json(["lookup", "203.0.113.7", "--at", "2"])).matches).toMatchObject([
      details,
    ]);
  });

  test("says since when a match is listed, counting from its last return", async () => {
    const box = historyBox({ scanners: ["192.0.2.1", "192.0.2.3"] });
    await box.sync();
    await box.sync({ scanners: "192.0.2.1" });
    await Bun.sleep(1000);
    await box.sync({ scanners: ["192.0.2.1", "192.0.2.3"] });
    await box.ok("ban 192.0.2.5");
    const [third, , first] = await box.json(["history"]);
    expect((await box.ok("lookup 192.0.2.0/24 --format human")).lines.slice(1)).toEqual([
      "  listed  192.0.2.5/32  internal:blocklist",
      `  listed  192.0.2.1/32  scanners (since ${first.time} or earlier)`,
      `  listed  192.0.2.3/32  scanners (since ${third.time})`,
    ]);
  });

  test("answers for ids, times and files, and never for a time before it began", async () => {
    const box = historyBox({ scanners: "192.0.2.1" });
    expect(await box.run("lookup 192.0.2.1 --at 1")).toMatchObject({ code: 1, stdout: "" });
    await box.sync();
    await Bun.sleep(1000);
    await box.sync({ scanners: "192.0.2.3" });
    const [second, first] = await box.json(["history"]);
    const anHourOn = new Date(Date.parse(first.time) + 3_600_000);
    const inParis = anHourOn.toISOString().replace(".000Z", "+01:00");
    for (const when of [1, first.time, first.time.replace("T", " ").slice(0, -1), inParis])
      expect(await box.verdictAt(when, "192.0.2.1")).toBe("blocked");
    for (const when of [2, second.time, "0s ago", "now"])
      expect(await box.verdictAt(when, "192.0.2.1")).toBe("not_listed");
    const { lines } = await box.ok("lookup --file - --at 1", { stdin: "192.0.2.3\n192.0.2.1\n" });
    expect(lines).toEqual(["192.0.2.1\tscanners\t192.0.2.1/32"]);

    const refusals = { "3d ago": 1, "2020-01-01": 1, 7: 1, tuesday: 2, "2026-02-30": 2 };
    for (const [when, code] of Object.entries(refusals)) {
      const result = await box.run(["lookup", "192.0.2.9", "--at", when, "--format", "human"]);
      expect([when, result.code, result.stdout]).toEqual([when, code, ""]);
    }
  });

  test("is turned off by keep_days = 0, and uses no id twice", async () => {
    const box = historyBox({ scanners: "192.0.2.1" });
    await box.sync();
    box.configure({ history: { keep_days: 0 } });
    expect((await box.sync({ scanners: "192.0.2.3" })).stderr).toContain("newly blocks 1 IPv4");
    expect(box.historyFiles()).toEqual(["data/history/checkpoints/extent.json"]);
    box.configure({ history: { keep_days: 1 } });
    await box.sync();
    expect(await box.ids()).toEqual([2]);
    await box.ok("history --verify");
  });

  test("tells apart two feeds that differ only in a query value, as `lookup` does", async () => {
    const box = historyBox({});
    box.server.routes["/feed"] = ({ url }) => new Response(`192.0.2.${url.at(-1)}`);
    const [label, ...urls] = ["REDACTED", 1, 3].map((id) => box.server.url(`/feed?list=${id}`));
    box.configure({ remote: { urls } });
    await box.sync();
    const labels = async (args) => (await box.ok(args)).lines.map((line) => line.split("\t")[1]);
    const own = urls.map((url) => `${label} (${Bun.SHA256.hash(url, "hex").slice(0, 6)})`);
    for (const when of ["", "--at 1"])
      expect(await labels(`lookup 192.0.2.1 192.0.2.3 ${when}`)).toEqual(own);
    expect((await box.json(["history", "192.0.2.3"]))[0].added[0].source).toBe(own[1]);
    box.write("config/config.toml", "[broken");
    expect(await labels("lookup 192.0.2.1 192.0.2.3")).toEqual(own);

    // The pin of the one never passes to the other.
    box.configure({ remote: { urls: [urls[1]] } });
    expect((await box.run("sync --try 1s")).code).toBe(1);
    expect([await box.pins(), await box.live()]).toEqual([[own[0]], ["192.0.2.1", "192.0.2.3"]]);
    box.configure({ remote: { urls } });
    await box.ok(["rollback", "1", "--source", own[0]]);
    box.configure({ remote: { urls: [urls[1]] } });
    await box.sync();
    expect([await box.pins(), await box.live()]).toEqual([[], ["192.0.2.3"]]);
  });

  test("holds no secret, and turns private with any file that it copies", async () => {
    const box = historyBox({ feed: "192.0.2.1" });
    const urls = ["a", "b"].map((key) => box.server.url(`/feed?key=hunter2${key}`));
    box.configure({ remote: { feeds: [], urls } });
    await box.sync();
    await box.ok("rollback 1");
    const files = () => [...box.historyFiles(), "data/pins.json"];
    expect(files().filter((name) => box.read(name).includes("hunter2"))).toEqual([]);
    expect(new Set(files().map(box.mode))).toEqual(new Set([0o644]));

    chmodSync(box.path("data/blocklist.txt"), 0o640);
    await box.ok("ban 192.0.2.9 --apply");
    expect(new Set(files().map(box.mode))).toEqual(new Set([0o600]));
    expect(box.mode("data/history")).toBe(0o700);
  });
});
