/** What a new operator reads. */
import { expect, test } from "bun:test";
import { rmSync, symlinkSync } from "node:fs";
import { knownByName } from "../../src/feeds/catalogue/index.ts";
import { describeKernel } from "../support/kernel.ts";
import { BINARY, sandbox, start } from "../support/sandbox.ts";
import { serve } from "../support/server.ts";

const TERMINAL = { terminal: true, env: { NO_COLOR: "1" } };

/** The catalogue's feeds get their lists from a copy of a cache, since no test asks their servers. */
async function withCatalogueFeeds(names) {
  const server = serve({ "/feed": "192.0.2.1" });
  const box = sandbox({ remote: { urls: [server.url("/feed")] } });
  await box.ok("sync");
  const urls = names.map((name) => knownByName(name).url);
  for (const url of urls) {
    for (const suffix of ["iplist", "meta.json"]) {
      const cached = box.read(box.cacheFile(server.url("/feed"), suffix));
      box.write(box.cacheFile(url, suffix), cached.replace(server.url("/feed"), url));
    }
  }
  box.configure({ remote: { urls } });
  await box.ok("sync --offline");
  return box;
}

describeKernel("a new host", () => {
  test.each(["", "doctor", "status", "sync"])("`kidobo %s` points to setup", async (command) => {
    const box = sandbox();
    rmSync(box.path("config"), { recursive: true });
    const { code, stdout, stderr } = await box.run(command, TERMINAL);
    expect([code, stdout + stderr]).toEqual([1, expect.stringContaining("sudo kidobo setup")]);
    expect(stdout + stderr).not.toMatch(/ipset|checks failed/);
  });

  test("a copy that is not on the PATH is named as it was started", async () => {
    const box = sandbox();
    symlinkSync(BINARY, box.path("kidobo"));
    const env = { KIDOBO_ROOT: box.path("empty") };
    const { stdout, stderr } = await start(["sh", "-c", "./kidobo"], { cwd: box.root, env }).done;
    expect(stdout + stderr).toContain("sudo ./kidobo setup");
  });
});

describeKernel("a catalogue feed", () => {
  test.each([
    "sources",
    "lookup 192.0.2.1",
    "lookup 192.0.2.1 192.0.2.2",
    "check 192.0.2.1",
    "history",
    "history 192.0.2.1",
    "diff",
    "sources remove cins",
  ])("goes by its name on a terminal: %s", async (command) => {
    const box = await withCatalogueFeeds(["cins"]);
    const { stdout, stderr } = await box.run(command, TERMINAL);
    expect(stdout + stderr).toMatch(/\bcins\b/);
    expect(stdout + stderr).not.toContain("cinsscore.com");
  });

  test("keeps its URL for scripts", async () => {
    const box = await withCatalogueFeeds(["cins"]);
    for (const command of ["lookup 192.0.2.1", "sources", "status --format json"])
      expect((await box.ok(command)).stdout).toContain(knownByName("cins").url);
  });

  test("is named by publish if its terms bear on passing it on", async () => {
    const box = await withCatalogueFeeds(["cins", "spamhaus-drop", "firehol-level2"]);
    const warnings = (await box.ok(`publish ${box.path("www")}`)).stderr.match(/passes on.*/g);
    expect(warnings).toEqual([
      expect.stringMatching(/spamhaus-drop: .*copyright/),
      expect.stringMatching(/firehol-level2: .*forbids republishing.*forbids commercial use/),
    ]);
  });
});

describeKernel("a second setup", () => {
  test("shows the feeds that are in use", async () => {
    const server = serve({ "/feed": "192.0.2.1" });
    const box = sandbox({ remote: { feeds: [{ name: "mine", url: server.url("/feed") }] } });
    await box.ok("setup --yes");
    const { stdout } = await box.ok("setup", { ...TERMINAL, answers: ["\n"] });
    expect(stdout).toMatch(/In use: mine\..*in place already/s);
  });
});

describeKernel("--apply", () => {
  test("prints what changed, and of the feeds only a warning that is new", async () => {
    const server = serve({ "/good": "192.0.2.1" });
    const box = sandbox({ remote: { urls: [server.url("/good"), server.url("/gone")] } });
    for (const command of ["sync", "sync --offline"]) await box.ok(command);
    const { stderr } = await box.ok("ban 198.51.100.7 --apply");
    expect(stderr).toContain("newly blocks 1 IPv4 address");
    expect(stderr).not.toContain(server.url("/"));
    rmSync(box.path(box.cacheFile(server.url("/good"), "iplist")));
    expect((await box.ok("ban 198.51.100.8 --apply")).stderr).toMatch(/warning: .*\/good/);
  });
});
