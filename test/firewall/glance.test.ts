/** What a ban and the timer's check do beside a long feed, which neither passes over. */
import { expect, test } from "bun:test";
import { readFileSync, rmSync, statSync } from "node:fs";
import { dotted } from "../../scripts/benchmark/corpus.ts";
import {
  addNamespace,
  addPeer,
  BAD,
  blocked,
  describeKernel,
  FLAVOURS,
  GOOD,
  kernelSandbox,
  nftSet,
} from "../support/kernel.ts";
import { createRandom } from "../support/random.ts";
import { sh, until } from "../support/sandbox.ts";
import { serve } from "../support/server.ts";

/** Every third address from 11.0.0.0 on. */
const FEED = Array.from({ length: 12_000 }, (_, index) => dotted(0x0b00_0000 + 3 * index));

async function synced(flavour, sections = {}) {
  const server = serve({ "/feed": [...FEED, BAD[4], BAD[6], "203.0.113.9"].join("\n") });
  const box = kernelSandbox(flavour, { remote: { urls: [server.url("/feed")] }, ...sections }, []);
  await box.ok("sync");
  return Object.assign(box, { server });
}

const isDue = async (box) => ({ 0: true, 1: false })[(await box.run("repair --is-due")).code];

const flushSet = async (flavour) =>
  sh(
    flavour === "nftables"
      ? `nft flush set inet kidobo ${await nftSet("hosts4")}`
      : "ipset flush kidobo",
  );

describeKernel("beside a long feed", () => {
  test.each(["iptables-nft", "nftables"])(
    "seeded bans and unbans on %s end as the export, and leave the feeds' part alone",
    async (flavour) => {
      const { int, pick } = createRandom(flavour.length);
      const box = await synced(flavour);
      const { ino } = statSync(box.path("cache/applied.index"));
      const used = [];
      for (let step = 0; step < 24; step++) {
        const isBan = used.length === 0 || int(3) > 0;
        if (isBan) used.push(`11.0.0.${int(24)}/${pick([32, 32, 31, 29])}`);
        await box.ok(`${isBan ? `ban ${used.at(-1)}` : `unban --yes ${pick(used)}`} --apply`);
        if (step % 4 > 0) continue;
        const exported = await box.exported();
        expect(await blocked(flavour), `step ${step}`).toEqual(exported);
        const { ipv4, ipv6, pending } = (await box.ok("status --format json")).json();
        expect([ipv4.entries + ipv6.entries, pending]).toEqual([exported.length, false]);
      }
      expect((await box.ok("sync")).stderr).toStartWith("info: unchanged");
      expect(await blocked(flavour)).toEqual(await box.exported());
      expect(statSync(box.path("cache/applied.index")).ino).toBe(ino);
    },
  );

  test("a ban stops packets without running ipset, and keeps the count within maxelem", async () => {
    const peer = await addPeer();
    const box = await synced("iptables-nft", { ipset: { maxelem: FEED.length + 3 } });
    box.shim("ipset", "exit 1");
    expect((await box.ok(`ban ${GOOD[4]} ${GOOD[6]} --apply`)).stderr).toContain(
      `synced: IPv4 ${FEED.length + 3} entries loaded, IPv6 2 entries loaded`,
    );
    await peer.expectBlocked([BAD, GOOD].flatMap(Object.values));
    expect((await box.run("ban 198.51.100.1 --apply")).stderr).toContain("over ipset.maxelem");
  });

  test.each([
    ["is flushed", "ipset flush kidobo"],
    ["has lost that very address", `ipset del kidobo ${BAD[4]}`],
    ["has lost the last ban", "ipset del kidobo 198.51.100.1"],
    ["is gone", "iptables -F; sleep 0.2; ipset destroy kidobo"],
  ])("the ban of a listed address reloads a set that %s", async (_, damage) => {
    const box = await synced("iptables-nft");
    await box.ok("ban 10.1.1.1 198.51.100.1 223.1.1.1 --apply");
    await box.sh(damage);
    await box.ok(`ban ${BAD[4]} --apply`);
    expect(await blocked("ipset")).toEqual(await box.exported());
  });

  test.each(["iptables-nft", "nftables"])(
    "on %s the ban of a listed address stops its packets, though a hand edit has kept the count",
    async (flavour) => {
      const peer = await addPeer();
      const box = await synced(flavour);
      const set = flavour === "nftables" && `element inet kidobo ${await nftSet("hosts4")}`;
      await sh(
        set
          ? `nft delete ${set} { ${BAD[4]} }; nft add ${set} { 198.51.100.9 }`
          : `ipset del kidobo ${BAD[4]}; ipset add kidobo 198.51.100.9`,
      );
      await peer.expectBlocked([BAD[6]]);
      await box.ok(`ban ${BAD[4]} --apply`);
      await peer.expectBlocked([BAD[4], BAD[6]]);
    },
  );

  test("an edit by hand that a ban does not see is undone by the next sync", async () => {
    const box = await synced("iptables-nft");
    await sh(`ipset del kidobo ${FEED[77]}`);
    await box.ok("ban 198.51.100.1 --apply");
    await box.ok("sync");
    expect(await blocked("ipset")).toEqual(await box.exported());
  });

  test("the ban of a listed address outlasts its feed, and a repair brings back both parts", async () => {
    const box = await synced("iptables-nft");
    expect((await box.ok("ban 203.0.113.9 --apply")).stderr).toContain("unchanged: ");
    await box.ok("ban 198.51.100.1 --apply");
    for (const lose of [() => {}, () => rmSync(box.path("cache/applied-own.index"))]) {
      await sh("ipset flush kidobo");
      lose();
      await box.ok("repair");
      expect(await blocked("ipset")).toEqual(await box.exported());
    }
    box.server.routes["/feed"] = BAD[4];
    await box.ok("sync");
    expect(await blocked("ipset")).toEqual(
      [BAD[4], "198.51.100.1", "203.0.113.9"].map((host) => `${host}/32`),
    );
  });

  test("a ban's checkpoint still has a feed refused that covers too much", async () => {
    const box = await synced("iptables-nft");
    box.server.routes["/wide"] = Array.from({ length: 130 }, (_, at) => `${at + 12}.0.0.0/8`).join(
      "\n",
    );
    box.configure({ remote: { urls: [box.server.url("/wide")] } });
    await box.ok("sync");
    expect((await box.ok("ban 198.51.100.1 --apply")).stderr).toContain("(checkpoint 3)");
    expect((await box.ok("lookup 12.0.0.1 --at 3 --format json")).json().verdict).toBe(
      "not_listed",
    );
    expect(await blocked("ipset")).toEqual(["198.51.100.1/32"]);
  });

  test.each([
    [1, 48],
    [2, 80],
  ])("the list in force is read from an index of version %i", async (version, headerBytes) => {
    const box = await synced("iptables-nft");
    const expected = await box.exported();
    const index = readFileSync(box.path("cache/applied.index"));
    const rangeBytes = 4 * (index.readUInt32LE(12) + index.readUInt32LE(80));
    const old = Buffer.concat([index.subarray(0, headerBytes), index.subarray(-rangeBytes)]);
    old.writeUInt32LE(version, 4);
    old.writeUInt32LE(Bun.hash.crc32(old.subarray(12), version - 1), 8);
    box.write("cache/applied.index", old);
    box.write("config/config.toml", "broken");
    await sh("ipset flush");
    await box.ok("repair");
    expect(await blocked("ipset")).toEqual(expected);
  });

  test.each([...FLAVOURS, "iptables-nft by tools"])(
    "`repair --is-due` on %s says when, and changes nothing",
    async (flavour) => {
      const box = await synced(flavour, { firewall: { record_drops: true } });
      await box.ok("ban 198.51.100.1 --apply");
      const wipes = [
        () => flushSet(flavour),
        () => box.sh("nft flush ruleset; iptables -F"),
        () =>
          box.sh(
            flavour === "nftables" ? "nft flush chain inet kidobo input" : "ip6tables -F INPUT",
          ),
      ];
      for (const wipe of wipes) {
        expect([await isDue(box), await isDue(box)]).toEqual([false, false]);
        await wipe();
        const before = box.snapshot();
        expect([await isDue(box), await isDue(box), box.snapshot()]).toEqual([true, true, before]);
        await box.ok("repair");
      }
      await box.ok("flush");
      expect(await isDue(box)).toBe(false);
    },
  );

  test.each(["iptables-nft", "nftables"])(
    "on %s it runs no tool again until something happens",
    async (flavour) => {
      // Earlier tests have made the tables of iptables-legacy in this namespace.
      const { prefix } = await addNamespace();
      const box = kernelSandbox(flavour, {}, "192.0.2.1");
      const run = (args) => box.start(args, { prefix }).done;
      async function check() {
        const { code, stderr } = await run("repair --is-due --log-level debug");
        return [
          code === 0 ? "due" : "not due",
          stderr.includes("running") ? "looked" : "knew",
        ].join();
      }
      const inside = (script) => box.sh(`${prefix.join(" ")} sh -ec '${script}'`);
      await run("sync");
      expect([await check(), await check()]).toEqual(["not due,looked", "not due,knew"]);
      for (const event of [
        () => inside("nft add table ip other"),
        () => run("ban 192.0.2.9 --apply"),
      ]) {
        await event();
        expect([await check(), await check()]).toEqual(["not due,looked", "not due,knew"]);
      }
      await inside(flavour === "nftables" ? "nft flush table inet kidobo" : "ipset flush");
      expect([await check(), await check()]).toEqual(["due,looked", "due,looked"]);
      await run("repair");

      // A trial whose process is gone ends by the clock alone.
      await run("ban 192.0.2.11");
      const trial = box.start("sync --try 3s", { prefix, stdin: "pipe" });
      await until(() => trial.log().includes("this is undone in"));
      trial.child.kill("SIGKILL");
      await check();
      await until(async () => (await check()).startsWith("due"));
    },
  );

  test("`repair --is-due` says yes if it cannot look, or a `disable --for` is over", async () => {
    const box = await synced("iptables-nft");
    box.shim("iptables", "exit 1");
    expect(await isDue(box)).toBe(true);
    box.removeShims();
    await box.ok("disable --for 1s");
    await Bun.sleep(1100);
    expect(await isDue(box)).toBe(true);
  });

  test("a timer's sync gives a warning once, and a person's sync again", async () => {
    const box = await synced("iptables-nft");
    const warns = async (flags, ban) => {
      await box.ok(`ban ${ban}`);
      return (await box.ok(`sync ${flags}`)).stderr.includes("wider than /8");
    };
    box.server.routes["/wide"] = "12.0.0.0/6\n203.0.113.1";
    box.configure({ remote: { urls: [box.server.url("/wide")] } });
    expect(await warns("--max-age 55m", "198.51.100.1")).toBe(true);
    expect(await warns("--max-age 55m", "198.51.100.3")).toBe(false);
    expect(await warns("", "198.51.100.5")).toBe(true);
  });
});
