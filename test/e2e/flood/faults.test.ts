/** Whatever goes wrong, a blocked host that keeps sending gets no packet through. */
import { expect, test } from "bun:test";
import { existsSync } from "node:fs";
import {
  BAD,
  describeKernel,
  FLAVOURS_BOTH_WAYS,
  kernelSandbox,
  members,
  setNames,
} from "../../support/kernel.ts";
import { sandbox, sh, start, until } from "../../support/sandbox.ts";
import { serve } from "../../support/server.ts";
import { liveEntries, longListTest, SIZE, startFlood, version, WHOLE } from "./support.ts";

for (const flavour of FLAVOURS_BOTH_WAYS) {
  const isNftables = flavour.startsWith("nftables");
  const usesTools = flavour.endsWith("tools");
  describeKernel(`faults on ${flavour}`, () => {
    test.skipIf(usesTools)("elements that the kernel refuses leave the old list", async () => {
      const box = kernelSandbox(flavour, {}, version(0));
      const expectNoLeak = await startFlood(box);
      box.list(version(1));
      const [tool, loading] = isNftables ? ["nft", "-f"] : ["ipset", "restore"];
      const shrink = String.raw`sed -E 's/(maxelem|size) [0-9]{5,}/\1 16384/g'`;
      box.shim(tool, `[ "$1" = ${loading} ] || exec "$real" "$@"\n${shrink} | "$real" "$@"`);
      const sets = () =>
        sh("ipset list -n; nft -t list ruleset 2>/dev/null | grep 'set .* {' || true");
      const before = await sets();
      expect(await box.run("sync")).toMatchObject({
        code: 1,
        stderr: expect.stringContaining("cannot write to a set"),
      });
      expect([await liveEntries(flavour), await sets()]).toEqual([WHOLE[0], before]);
      await expectNoLeak();
    });

    longListTest(flavour)("a tool that fails midway, or hangs, leaves the old list", async () => {
      const box = kernelSandbox(flavour, {}, version(0));
      const expectNoLeak = await startFlood(box);
      const path = box.env.PATH;
      const [tool, loading] = isNftables ? ["nft", "-f"] : ["ipset", "restore"];
      box.list(version(1));
      // Only the tool that hangs gets little time, or a busy machine would cut off the others too.
      for (const [fault, message, secs] of [
        [`head -c ${usesTools ? 90_000 : 150} | "$real" "$@"; echo boom >&2; exit 1`, "boom", 20],
        ["exec sleep 60", "timed out", 2],
      ]) {
        box.configure({ firewall: { tool_timeout_secs: secs } });
        box.shim(tool, `[ "$1" = ${loading} ] || exec "$real" "$@"\n${fault}`);
        const result = await box.run("sync", { env: { PATH: `${box.path("bin")}:${path}` } });
        expect(result).toMatchObject({ code: 1, stderr: expect.stringContaining(message) });
        expect(await liveEntries(flavour)).toEqual(WHOLE[0]);
        expect((await setNames()).filter((name) => name.includes("tmp"))).toEqual([]);
      }
      box.env.PATH = path;
      box.configure({ firewall: { tool_timeout_secs: 20 } });
      await box.ok("sync");
      expect(await liveEntries(flavour)).toEqual(WHOLE[1]);
      await expectNoLeak();
    });
  });
}

/** Runs `script` in place of each `ipset restore` that creates a set. Its input is in `$lines`. */
function shimLoad(box, script) {
  box.shim(
    "ipset",
    `[ "$1" = restore ] || exec "$real" "$@"
     lines=$(cat)
     case $lines in create*) ${script} ;; *) echo "$lines" | "$real" restore ;; esac`,
  );
}

describeKernel("faults", () => {
  test("when iptables fails during a rename, the old set goes on blocking", async () => {
    const box = sandbox({}, BAD[4]);
    const expectNoLeak = await startFlood(box);
    box.configure({ ipset: { set_name: "renamed" } });
    box.shim("iptables-restore", "exit 4");
    expect((await box.run("sync")).code).toBe(1);
    box.removeShims();
    await box.ok("sync");
    expect(await setNames()).toEqual(["renamed", "renamed-v6"]);
    await expectNoLeak();
  });

  test("a full disk costs the cache's update, and neither the blocking nor a list", async () => {
    const server = serve({ "/": version(0) });
    const box = sandbox({ remote: { urls: [server.url("/")] } }, "203.0.113.1\n");
    const { child } = start(
      [
        "unshare",
        "--mount",
        "sh",
        "-c",
        `cp -r . ../$$.saved; mount -t tmpfs -o size=2m x "$PWD"; cp -r ../$$.saved/. "$PWD"; rm -r ../$$.saved; touch "$PWD/ready"; exec sleep 100`,
      ],
      { cwd: box.root },
    );
    const inside = `/proc/${child.pid}/root${box.root}`;
    await until(() => existsSync(`${inside}/ready`));
    const prefix = ["nsenter", `--mount=/proc/${child.pid}/ns/mnt`];
    await box.ok("sync", { prefix });
    await sh(`cat /dev/zero >${inside}/filler || true`);

    server.routes["/"] = version(1);
    expect((await box.ok("sync", { prefix })).stderr).toContain("no space left on device");
    expect(await liveEntries()).toEqual(WHOLE[1]);
    expect(await box.run("ban 203.0.113.2", { prefix })).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("no space left"),
    });
    expect(await sh(`cat ${inside}/data/blocklist.txt; find ${inside} -name '*.tmp'`)).toBe(
      "203.0.113.1\n",
    );
    expect((await box.ok("export", { prefix })).lines).toHaveLength(SIZE + 2);
  });

  test.each([
    ["SIGINT", 130, "netlink"],
    ["SIGTERM", 143, "netlink"],
    ["SIGINT", 130, "tools"],
    ["SIGTERM", 143, "tools"],
  ])("%s during a load gives %i, with no temporary set left (%s)", async (signal, code, way) => {
    const box = kernelSandbox(`iptables-nft by ${way}`, {}, "192.0.2.1");
    await box.ok("sync");
    box.list("192.0.2.2");
    shimLoad(box, 'echo "$lines" | "$real" restore; exec sleep 60');
    const { child, done } = box.start("sync --force");
    await until(async () => (await setNames()).length === 4);
    child.kill(signal);
    expect([(await done).code, await setNames(), await members("kidobo")]).toEqual([
      code,
      ["kidobo", "kidobo-v6"],
      ["192.0.2.1"],
    ]);
  });

  test.each(["netlink", "tools"])(
    "a tool that outlives its wrapper ends before the clean-up begins (%s)",
    async (way) => {
      const box = kernelSandbox(`iptables-nft by ${way}`, {}, "192.0.2.1");
      await box.ok("sync");
      const [started, loaded] = [box.path("started"), box.path("loaded")];
      const outliveWrapper = `touch ${started}; while kill -0 $$ 2>/dev/null; do sleep 0.1; done`;
      shimLoad(box, `(${outliveWrapper}; echo "$lines" | "$real" restore; touch ${loaded}); exit`);
      const { child, done } = box.start("sync --force");
      await until(() => existsSync(started));
      child.kill("SIGTERM");
      expect((await done).code).toBe(143);
      await until(() => existsSync(loaded));
      expect(await setNames()).toEqual(["kidobo", "kidobo-v6"]);
    },
  );

  test("nftables sets that vanish during a load are not wired in empty", async () => {
    const box = kernelSandbox("nftables", {}, "192.0.2.1");
    const wipe = `[ -e ${box.root}/ran ] && "$real" "flush ruleset; add table inet kidobo"`;
    box.shim("nft", `if [ "$1" = -f ]; then ${wipe}; touch ${box.root}/ran; fi; exec "$real" "$@"`);
    expect([(await box.run("sync")).code, await sh("nft list chains")]).toEqual([
      1,
      expect.not.stringContaining("chain"),
    ]);
  });

  test("SIGINT during a fetch gives 130", async () => {
    const server = serve({ "/": () => new Promise(() => {}) });
    const { child, done } = sandbox({ remote: { urls: [server.url("/")] } }).start("sync");
    await until(() => server.requests.length > 0);
    child.kill("SIGINT");
    expect((await done).code).toBe(130);
  });
});
