import { expect, test } from "bun:test";
import { existsSync, readFileSync } from "node:fs";
import { historyBox } from "../history/support.ts";
import { describeKernel, members, setNames } from "../support/kernel.ts";
import { PROJECT } from "../support/needs.ts";
import { sandbox, until } from "../support/sandbox.ts";
import { serve } from "../support/server.ts";

function withFeed(body = "192.0.2.1\n192.0.2.9") {
  const server = serve({ "/feed": body });
  return { server, box: sandbox(), feeds: `--feeds ${server.url("/feed?a=1,b=2")}` };
}

describeKernel("setup", () => {
  test("--dry-run shows the result and writes nothing", async () => {
    const { box, feeds } = withFeed();
    const before = box.snapshot();
    const { stdout } = await box.ok(`setup --dry-run --allow 192.0.2.9 ${feeds}`);
    expect(stdout).toMatch(/Allow +192.0.2.9\/32.*Block +1 IPv4 address\n/s);
    expect([box.snapshot(), await setNames()]).toEqual([before, []]);
  });

  test("--yes asks the server once, and a second run changes no file", async () => {
    const { box, server, feeds } = withFeed();
    const command = `setup --yes --allow 192.0.2.9 ${feeds}`;
    await box.ok(command);
    expect(await members("kidobo")).toEqual(["192.0.2.1"]);
    const files = () => ["config/config.toml", "data/allowlist.txt"].map(box.read);
    const before = files();
    await box.ok(command);
    await box.ok("setup --yes");
    expect([files(), server.requests.length]).toEqual([before, 1]);

    await box.ok("uninstall");
    expect([files(), await setNames()]).toEqual([before, []]);
  });

  test("after uninstall, fail2ban's calls load nothing, and setup starts anew", async () => {
    const { box, feeds } = withFeed();
    await box.ok(`setup --yes ${feeds}`);
    await box.ok("uninstall");
    for (const call of ["ban 192.0.2.7 --tag jail --apply", "unban --tag jail --all --apply"])
      expect((await box.ok(call)).stderr).toContain("was uninstalled");
    expect(await setNames()).toEqual([]);
    await box.ok("setup --yes");
    await box.ok("ban 192.0.2.7 --apply");
    expect(await members("kidobo")).toEqual(["192.0.2.1", "192.0.2.7", "192.0.2.9"]);
  });

  test("uninstall does not depend on a history that a newer kidobo wrote", async () => {
    const box = historyBox({ feed: "192.0.2.1" });
    await box.sync();
    const checkpoint = box.historyFiles().find((path) => path.includes("/1-"));
    const sha256 = Bun.SHA256.hash(JSON.stringify([2, {}]), "hex");
    box.write(checkpoint, JSON.stringify({ version: 2, sha256, state: {} }));
    expect((await box.run("history")).stderr).toContain("has format 2");

    await box.ok("uninstall");
    expect([existsSync(box.path("cache")), await setNames()]).toEqual([false, []]);
  });

  test("a setting takes the place of its comment in the config that init writes", async () => {
    const box = sandbox();
    const example = readFileSync(`${PROJECT}/config.example.toml`, "utf8");
    const offline = example.replace("include_github_meta = true", "include_github_meta = false");
    box.write("config/config.toml", offline);
    await box.ok("setup --yes --feeds none --backend nftables");
    const expected = offline.replace('# backend = "ipset"', 'backend = "nftables"');
    expect(box.read("config/config.toml")).toBe(expected);
  });

  test("claims no protection if the feed fails", async () => {
    const { box, feeds } = withFeed(() => new Response("", { status: 500 }));
    const { code, stdout } = await box.run(`setup --yes ${feeds}`);
    expect([code, stdout]).toEqual([1, expect.stringContaining("Nothing is blocked yet")]);
    const quiet = await box.run("setup --yes --format json --log-level error");
    expect([quiet.code, quiet.stderr]).toEqual([1, expect.stringContaining("Nothing is blocked")]);
  });

  test("on a later run, refuses to cut off the operator before it writes", async () => {
    const { box, feeds } = withFeed();
    await box.ok("setup --yes --feeds none");
    const before = box.snapshot();
    const env = { SSH_CONNECTION: "192.0.2.9 1 192.0.2.2 22" };
    expect((await box.run(`setup --yes ${feeds}`, { env })).stderr).toContain("--allow 192.0.2.9");
    expect(box.snapshot()).toEqual(before);
  });

  test("ends the pins of a trial, but keeps a rollback that comes while it asks", async () => {
    const box = historyBox({ old: "192.0.2.1" });
    await box.sync();
    await box.sync({ old: "192.0.2.3" });
    box.list("192.0.2.5");
    await box.run("sync --try 1s");
    expect(await box.pins()).toEqual(["internal:blocklist"]);

    box.server.routes["/new"] = async () => {
      await box.ok("rollback 1 --source old");
      return new Response("192.0.2.7");
    };
    const asking = { terminal: true, answers: ["y\n"] };
    const setup = box.run(`setup --feeds ${box.server.url("/new")}`, asking);
    await until(async () => (await box.run("confirm")).code === 0);
    expect((await setup).code).toBe(0);
    expect(await box.pins()).toEqual(["old"]);
    expect(await box.live()).toEqual(["192.0.2.1", "192.0.2.5", "192.0.2.7"]);
  });

  test.each(["setup", "setup --yes 192.0.2.1", "setup --yes --allow 192.0.2.999"])(
    "%s is a usage error",
    async (command) => expect((await sandbox().run(`${command} --feeds none`)).code).toBe(2),
  );
});
