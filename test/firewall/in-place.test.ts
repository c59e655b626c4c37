/** Changes of a few entries, which the live sets take without a reload. */
import { expect, test } from "bun:test";
import { rmSync } from "node:fs";
import { rulesetGeneration } from "../../src/firewall/netlink.ts";
import { killedAtSync } from "../support/disks.ts";
import { blocked, describeKernel, kernelSandbox, listed, nftSet } from "../support/kernel.ts";
import { isMet } from "../support/needs.ts";
import { createRandom } from "../support/random.ts";
import { sh } from "../support/sandbox.ts";

const LIST = ["192.0.2.1", "198.51.100.0/24", "2001:db8::/32"];

async function isInPlace(box, args) {
  return (await box.ok(`${args} --log-level debug`)).stderr.includes("changed in place");
}

const status = async (box) => (await box.ok("status --format json")).json();

for (const way of ["netlink", "tools"]) {
  for (const [backend, layout] of [
    ["iptables-nft", "minimal"],
    ["iptables-nft", "fast"],
    ["nftables", "minimal"],
  ]) {
    const flavour = `${backend} by ${way}`;
    const isNftables = backend === "nftables";
    const save = () => sh(isNftables ? "nft list ruleset" : "ipset save");
    const load = (stdin) => sh(isNftables ? "nft -f -" : "ipset restore -exist", { stdin });
    const edit = async (verb, host) =>
      sh(
        isNftables
          ? `nft ${verb} element inet kidobo ${await nftSet("hosts4")} { ${host} }`
          : `ipset ${verb.slice(0, 3)} kidobo ${host}`,
      );

    async function synced(list = LIST) {
      const box = kernelSandbox(flavour, { ipset: { layout } }, list);
      await box.ok("sync");
      return box;
    }

    describeKernel(`in place on ${flavour}, ${layout}`, () => {
      test("seeded bans, allowances, hand edits and saved copies end as the export", async () => {
        const { pick, int } = createRandom(flavour.length + layout.length);
        const low = () => int(64);
        const target = () =>
          pick([
            `10.0.0.${low()}`,
            `10.0.0.${low()}`,
            `10.0.0.${low()}/${pick([28, 30, 31])}`,
            `fd00::${low().toString(16)}/${pick([125, 127, 128])}`,
          ]);
        const box = await synced(["10.0.0.16/29", "10.0.0.40", "10.0.1.0/24", "fd00::8/126"]);
        const used = [target()];
        let [saved, inPlace] = [await save(), 0];
        for (let step = 0; step < 30; step++) {
          const command = pick([
            "ban",
            "ban",
            "ban",
            "unban --yes",
            "unban --yes",
            "allow add",
            "allow remove --yes",
          ]);
          const subject = command.endsWith("--yes") ? pick(used) : target();
          used.push(subject);
          const accident = pick([...Array(12).fill("none"), "save", "save", "load", "add"]);
          if (accident === "save") saved = await save();
          if (accident === "load") await load(saved);
          if (accident === "add") await edit("add", `172.16.0.${step}`);
          if (await isInPlace(box, `${command} ${subject} --apply`)) inPlace++;
          const exported = await box.exported();
          expect(await blocked(flavour), `step ${step}: ${command} ${subject}`).toEqual(exported);
          const { ipv4, ipv6, pending } = await status(box);
          const entries = isNftables || layout === "minimal" ? exported : await listed(flavour);
          expect([ipv4.entries + ipv6.entries, pending]).toEqual([entries.length, false]);
        }
        expect(inPlace).toBeGreaterThan(4);
      });

      test("a saved copy loads over any later state, and a repair undoes that", async () => {
        const box = await synced();
        const copies = [await save()];
        for (const change of [
          "ban 203.0.113.0/25",
          "unban 203.0.113.0/25",
          "ban 198.51.101.0/24",
          "unban 192.0.2.1",
          "ban 203.0.113.0/24",
          "allow add 198.51.100.7",
        ]) {
          await box.ok(`${change} --apply`);
          copies.push(await save());
          if (isNftables) for (const stdin of copies) await sh("nft -c -f -", { stdin });
        }
        await box.ok("ban 203.0.114.1 --apply");
        const saved = await save();
        expect(await isInPlace(box, "unban 203.0.114.1 --apply")).toBe(true);
        await load(saved);
        expect((await box.ok("repair")).stderr).toContain("repaired");
        expect(await blocked(flavour)).toEqual(await box.exported());
      });

      test("an older copy with the same identity and count is noticed", async () => {
        const box = await synced(["192.0.2.0", "192.0.2.1", "10.0.0.0/31", "10.0.1.1"]);
        await box.ok("ban 203.0.113.1 --apply");
        for (const list of [
          ["192.0.2.0/31", "10.0.0.0/31", "10.0.1.1", "203.0.113.9"],
          ["192.0.2.0", "10.0.0.0/31", "10.0.1.1", "203.0.113.9"],
        ]) {
          const saved = await save();
          box.list(list);
          await box.ok("sync");
          expect((await box.ok("repair")).stderr).toBe("");
          await sh(isNftables ? "nft flush ruleset" : "ipset flush");
          await load(saved);
          expect((await status(box)).pending).toBe(true);
          expect((await box.ok("repair")).stderr).toContain("repaired");
          expect(await blocked(flavour)).toEqual(await box.exported());
        }
      });

      test("a hand edit that keeps the count, and is in the way, leads to a reload", async () => {
        const box = await synced();
        await edit("add", "203.0.113.1");
        await edit("delete", "192.0.2.1");
        expect((await box.ok("ban 203.0.113.1 --apply")).stderr).toContain("reloading");
        expect(await blocked(flavour)).toEqual(await box.exported());
      });

      test("a flushed set is noticed, and the count needs no record", async () => {
        const box = await synced();
        expect(await isInPlace(box, "ban 203.0.113.1 --apply")).toBe(true);
        await sh(
          isNftables ? `nft flush set inet kidobo ${await nftSet("hosts4")}` : "ipset flush kidobo",
        );
        expect((await box.ok("repair")).stderr).toContain("repaired");
        expect(await isInPlace(box, "ban 203.0.113.3 --apply")).toBe(true);
        const { entries } = (await status(box)).ipv4;
        rmSync(box.path("cache/last-sync.json"));
        expect((await status(box)).ipv4).toMatchObject({ entries, wiring: "right" });
        expect((await box.ok("check 203.0.113.3 --format json")).json().verdict).toBe("blocked");
      });

      test.skipIf(!isMet("strace"))(
        "a run that is killed between the write and the record is followed by a reload",
        async () => {
          const box = await synced();
          box.list(["192.0.2.3", ...LIST.slice(1)]);
          // The first is for the mark that voids the record, and the second for the new list.
          const { child } = box.start("sync", { prefix: killedAtSync(2) });
          await child.exited;
          expect(await listed(flavour)).toContain("192.0.2.3");
          box.list(LIST);
          expect(await isInPlace(box, "sync")).toBe(false);
          expect(await blocked(flavour)).toEqual(await box.exported());
        },
      );
    });
  }
}

describeKernel("in place", () => {
  test("the last entry of a prefix length goes by a swap, if wider ones follow it", async () => {
    const box = kernelSandbox("iptables-nft", {}, [...LIST, "192.0.2.3"]);
    await box.ok("sync");
    expect(await isInPlace(box, "unban 192.0.2.3 --apply")).toBe(true);
    expect(await isInPlace(box, "unban 192.0.2.1 --apply")).toBe(false);
  });

  test.each(["netlink", "tools"])(
    "nftables by %s takes a change and its counts in one transaction",
    async (way) => {
      const box = kernelSandbox(`nftables by ${way}`, {}, LIST);
      await box.ok("sync");
      for (const [change, counts] of [
        ["ban 203.0.113.0/25 203.0.113.200", "4 entries, as 2 hosts and 2 networks"],
        ["unban 192.0.2.1", "3 entries, as 1 hosts and 2 networks"],
      ]) {
        const before = rulesetGeneration();
        await box.ok(`${change} --apply`);
        expect(rulesetGeneration()).toBe(before + 1);
        const counters = await sh("nft list counters");
        const comments = counters.matchAll(/tally4_\w+ {\s+comment "(.*)"/g);
        expect(Array.from(comments, ([, text]) => text)).toEqual([counts]);
      }
    },
  );

  test("nftables splits an interval by a reload, and takes a neighbour as it is", async () => {
    const box = kernelSandbox("nftables", {}, LIST);
    await box.ok("sync");
    expect(await isInPlace(box, "ban 198.51.101.0 --apply")).toBe(true);
    expect(await isInPlace(box, "unban 198.51.101.0 --apply")).toBe(true);
    expect(await isInPlace(box, "allow add 198.51.100.7 --apply")).toBe(false);
  });
});
