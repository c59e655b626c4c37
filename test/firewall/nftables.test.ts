import { expect, test } from "bun:test";
import { describeKernel, kernelSandbox, nftSet, setNames } from "../support/kernel.ts";
import { sh } from "../support/sandbox.ts";

const LIST = ["192.0.2.1", "198.51.100.0/24", "2001:db8::/32"];
const ruleset = async () => (await sh("nft -s list ruleset")).replace(/(load |_)[0-9a-f]{8}/g, "");

for (const flavour of ["nftables", "nftables by tools"]) {
  describeKernel(`the back end ${flavour}`, () => {
    test("owns one table, touches no other, and needs no other tool", async () => {
      await sh(
        "nft 'add table inet theirs; add chain inet theirs c { type filter hook input priority 0; }; add rule inet theirs c tcp dport 1 drop'",
      );
      const before = await ruleset();
      const box = kernelSandbox(flavour, {}, LIST);
      for (const tool of ["ipset", "iptables", "ip6tables"]) box.shim(tool, "exit 127");
      await box.ok("sync");
      expect(await sh("nft list tables")).toBe("table inet theirs\ntable inet kidobo\n");
      expect((await box.ok("status --format json")).json()).toMatchObject({
        backend: "nftables",
        ipv4: { wiring: "right", entries: 2 },
        pending: false,
      });
      expect((await box.ok("sync --log-level debug")).stderr.match(/running .*/g)).toEqual([
        expect.stringContaining("list ruleset"),
      ]);
      await box.ok("flush");
      expect(await ruleset()).toBe(before);
    });

    test.each([
      "delete table inet kidobo",
      "flush table inet kidobo",
      "flush set inet kidobo HOSTS",
      "add element inet kidobo HOSTS { 10.0.0.1 }",
      "insert rule inet kidobo input accept",
      "add table inet kidobo { flags dormant; }",
      "add chain inet kidobo extra { type filter hook input priority 0; }",
      "flush table inet kidobo; delete chain inet kidobo input; add chain inet kidobo input { type filter hook output priority 0; }",
    ])("undoes `%s`", async (tampering) => {
      const box = kernelSandbox(flavour, {}, LIST);
      await box.ok("sync");
      const before = await ruleset();
      await sh(`nft '${tampering.replace("HOSTS", await nftSet("hosts4"))}'`);
      expect((await box.ok("status --format json")).json().pending).toBe(true);
      await box.ok("sync");
      expect(await ruleset()).toBe(before);
    });

    test("follows changes of settings, and is then left alone", async () => {
      const box = kernelSandbox(
        flavour,
        {
          firewall: {
            chains: ["input", "forward", "output"],
            log_drops: true,
            allow_replies: true,
          },
        },
        LIST,
      );
      await box.ok("sync");
      expect((await box.ok("sync")).stderr).toStartWith("info: unchanged");
      box.configure({
        ipset: { enable_ipv6: false, timeout: 600 },
        firewall: { chains: ["input"] },
      });
      await box.ok("sync");
      expect(await ruleset()).toContain("timeout 10m");
      expect(await ruleset()).not.toMatch(/hosts6|dropped6|forward/);
    });

    test("holds exactly the effective list, as hosts and whole intervals", async () => {
      const pairs = Array.from(
        { length: 5000 },
        (_, index) => `10.${index >> 8}.${index & 255}.1-10.${index >> 8}.${index & 255}.2`,
      );
      await kernelSandbox(flavour, {}, [
        ...pairs,
        "192.0.2.1",
        "2001:db8::1-2001:db8::6",
        "2001:db8:1::/48",
      ]).ok("sync");
      const elements = async (set) =>
        (await sh(`nft list set inet kidobo ${await nftSet(set)}`)).match(
          /(10\.|192\.|2001:)[^\s,]+/g,
        );
      expect(await Promise.all(["networks4", "hosts4", "networks6"].map(elements))).toEqual([
        pairs,
        ["192.0.2.1"],
        ["2001:db8::1-2001:db8::6", "2001:db8:1::/48"],
      ]);
    });

    test("check asks the kernel where no record vouches for the sets", async () => {
      const box = kernelSandbox(flavour, {}, LIST);
      await box.ok("sync");
      const verdicts = () =>
        Promise.all(
          ["192.0.2.1", "198.51.100.9", "192.0.2.2"].map(
            async (ip) => (await box.ok(`check ${ip} --format json`)).json().verdict,
          ),
        );
      expect(await verdicts()).toEqual(["blocked", "blocked", "not_blocked"]);
      box.write("cache/last-sync.json", "");
      expect(await verdicts()).toEqual(["blocked", "blocked", "not_blocked"]);
    });

    test("a saved copy of the table loads over it, also one that 1.0 made, and is then replaced", async () => {
      const box = kernelSandbox(flavour, {}, LIST);
      await box.ok("sync");
      const [before, saved] = [await ruleset(), await sh("nft list ruleset")];
      const released = saved
        .replace(/_[0-9a-f]{8}/g, "")
        .replace("flags interval", "flags interval,constant");
      for (const copy of [saved, saved.replace("/24", "/23"), released]) {
        await sh("nft -f -", { stdin: copy });
        await box.ok("repair");
        expect(await ruleset()).toBe(before);
      }
    });

    test("switching back ends leaves only the new one", async () => {
      const box = kernelSandbox("iptables-nft", {}, LIST);
      await box.ok("sync");
      box.configure({ firewall: { backend: "nftables" } });
      expect((await box.ok("status --format json")).json()).toMatchObject({
        backend: "ipset",
        pending: true,
      });
      await box.ok("sync");
      expect([await setNames(), await box.rules()]).toEqual([[], []]);
      box.configure({ firewall: { backend: "ipset" } });
      expect((await box.ok("check 192.0.2.1 --format json")).json().verdict).toBe("blocked");
      await box.ok("sync");
      expect(await sh("nft list tables")).not.toContain("kidobo");
      box.configure({ firewall: { backend: "nftables" } });
      await box.ok("flush");
      expect([await setNames(), await box.rules()]).toEqual([[], []]);
    });

    test("an old back end whose tools do not run is warned of until a sync can remove it", async () => {
      const box = kernelSandbox(flavour, {}, LIST);
      await box.ok("sync");
      box.configure({ firewall: { backend: "ipset" } });
      box.shim("nft", "exit 1");
      for (const call of ["sync", "unban 192.0.2.1 --apply"]) {
        expect((await box.ok(call)).stderr).toContain(
          "the nftables back end stays, and may still drop its old list: its tools do not run\n" +
            "  Install them or allow them in sudoers, and sync again.\n",
        );
      }
      expect(await sh("nft list tables")).toContain("kidobo");
      box.removeShims();
      expect((await box.ok("sync")).stderr).not.toContain("stays");
      expect(await sh("nft list tables")).not.toContain("kidobo");
    });
  });
}
