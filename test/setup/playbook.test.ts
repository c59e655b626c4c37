/** What a playbook needs of `setup` and of `sync --dry-run`. */
import { expect, test } from "bun:test";
import { readdirSync, statSync } from "node:fs";
import { describeKernel, FLAVOURS, kernelSandbox, listed } from "../support/kernel.ts";
import { holdLock, sandbox, sh, until } from "../support/sandbox.ts";
import { serve } from "../support/server.ts";

/** It differs after any write, even one of the same bytes. */
const fileTimes = (box) =>
  readdirSync(box.root, { recursive: true })
    .sort()
    .map((name) => [name, statSync(box.path(name), { bigint: true }).ctimeNs]);

describeKernel("setup --format json", () => {
  test.each(FLAVOURS)("tells what changed, and then writes nothing: %s", async (flavour) => {
    const [server, box] = [serve({ "/feed": "192.0.2.1\n192.0.2.9" }), kernelSandbox(flavour)];
    const flags = `--yes --format json --allow 192.0.2.9 --feeds ${server.url("/feed")}`;
    const setUp = async (more = "") => (await box.ok(`setup ${flags} ${more}`)).json();
    const kinds = ({ changes }) => changes.map(({ what }) => what);

    const untouched = fileTimes(box);
    const planned = await setUp("--dry-run");
    expect([planned.changed, fileTimes(box)]).toEqual([true, untouched]);
    expect(kinds(planned)).toEqual(["file", "feed", "allowance", "firewall"]);
    expect(await setUp()).toEqual(planned);
    expect(await listed(flavour)).toEqual(["192.0.2.1"]);

    const [before, requests] = [fileTimes(box), server.requests.length];
    for (const more of ["", "--dry-run"])
      expect(await setUp(more)).toEqual({ changed: false, changes: [], warnings: [], cron: [] });
    expect([fileTimes(box), server.requests.length]).toEqual([before, requests]);

    expect(kinds(await setUp("--chains input,forward"))).toEqual(["setting", "firewall"]);
    expect((await setUp("--chains forward --chains input")).changed).toBe(false);
    await box.sh(flavour === "nftables" ? "nft flush ruleset" : "iptables -F");
    expect(kinds(await setUp())).toEqual(["firewall"]);
    box.list("192.0.2.5");
    expect(kinds(await setUp())).toEqual(["firewall"]);
    expect(await listed(flavour)).toEqual(["192.0.2.1", "192.0.2.5"]);
  });

  test("a disabled kidobo stays so, and that is no change", async () => {
    const box = sandbox({}, "192.0.2.1");
    await box.ok("setup --yes --feeds none");
    await box.ok("disable");
    const { changed, warnings } = (await box.run("setup --yes --format json")).json();
    expect([changed, warnings[0].name]).toEqual([false, "disabled"]);
    expect(await sh("iptables -S")).not.toContain("kidobo");
  });

  test("a ban that another run is about to apply is no change", async () => {
    const box = sandbox({}, "192.0.2.1");
    await box.ok("setup --yes --feeds none");
    const holder = await holdLock(box, "apply");
    const ban = box.start("ban 192.0.2.7 --apply");
    await until(() => box.read("data/blocklist.txt").includes("192.0.2.7"));
    const setup = box.start("setup --yes --format json --log-level debug");
    await until(() => setup.log().match(/ipset list -t/g)?.length >= 2);
    holder.kill();
    expect([(await ban.done).code, (await setup.done).json().changed]).toEqual([0, false]);
  });

  test("names a feed that fails, and a setting that cannot be", async () => {
    const box = sandbox({ firewall: { backend: "nftables" } });
    const flags = `--yes --format json --feeds ${serve().url("/gone")}`;
    expect((await box.run(`setup ${flags}`)).json().warnings).toEqual([
      { name: "failing_feed", detail: expect.stringMatching(/gone.*404.*next try/) },
    ]);
    expect((await box.run("setup --yes --chains none")).stderr).toContain("needs the backend");
  });

  test.each([
    ["--format json", "Pass --yes"],
    ["--yes --chains input,prerouting", "input, forward"],
  ])("%s is a usage error", async (flags, words) => {
    const { code, stderr } = await sandbox().run(`setup --feeds none ${flags}`, { terminal: true });
    expect([code, stderr]).toEqual([2, expect.stringContaining(words)]);
  });
});

describeKernel("sync --dry-run --format json", () => {
  test("gives the whole change, and says whether there is one", async () => {
    const box = sandbox({}, ["192.0.2.0/24", "2001:db8::/32"]);
    const preview = async (options) =>
      (await box.ok("sync --dry-run --format json", options)).json();
    expect(await preview()).toMatchObject({
      ...{ changed: true, has_baseline: false, entries_ipv4: 1, entries_ipv6: 1 },
      ...{ added: ["192.0.2.0/24", "2001:db8::/32"], removed: [], locks_out: null },
    });
    await box.ok("sync");
    expect(await preview()).toMatchObject({ changed: false, has_baseline: true, added: [] });
    box.configure({ firewall: { chains: ["input", "forward"] } });
    expect(await preview()).toMatchObject({ changed: true, added: [] });

    box.list(["192.0.2.0/25", "198.51.100.7"]);
    expect(await preview({ env: { SSH_CONNECTION: "198.51.100.7 1 192.0.2.2 22" } })).toMatchObject(
      {
        added: ["198.51.100.7/32"],
        removed: ["192.0.2.128/25", "2001:db8::/32"],
        locks_out: "198.51.100.7",
      },
    );
    expect((await box.run("sync --format json")).code).toBe(2);
  });
});
