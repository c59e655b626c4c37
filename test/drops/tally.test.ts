/** What the kernel counts, with real packets. */
import { expect, test } from "bun:test";
import { existsSync } from "node:fs";
import {
  addHost,
  BAD,
  CLEAR,
  describeKernel,
  FLAVOURS,
  GOOD,
  HERE,
  HOST,
  pings,
} from "../support/kernel.ts";
import { send } from "../support/packets.ts";
import { sh } from "../support/sandbox.ts";
import { dropBox } from "./support.ts";

const BOTH_BAD = Object.values(BAD);
const outline = ({ addresses }) =>
  addresses.map(({ address, direction, packets, ports }) => [address, direction, packets, ports]);

async function saveCopy(box, flavour) {
  const tools =
    flavour === "nftables"
      ? { "nft -f -": "nft list ruleset" }
      : {
          "ipset restore -exist": "ipset save",
          "iptables-restore": "iptables-save",
          "ip6tables-restore": "ip6tables-save",
        };
  const saved = [];
  for (const [load, save] of Object.entries(tools)) saved.push([load, await box.sh(save)]);
  return async () => {
    for (const [load, stdin] of saved) await sh(load, { env: box.env, stdin });
  };
}

describeKernel("the tally of drops", () => {
  test.each(FLAVOURS)("counts by address, protocol and port, once: %s", async (flavour) => {
    const box = await dropBox(flavour, { both: BOTH_BAD, wide: "192.0.2.8/30" });
    await box.ok("sync");
    await box.receive(
      { from: BAD[4], protocol: 6, port: 22, count: 5 },
      { from: BAD[4], port: 53, count: 3 },
      { from: BAD[4], protocol: 1, count: 2 },
      { from: BAD[4], protocol: 47 },
      { from: BAD[6], protocol: 6, port: 22, count: 3 },
      { from: BAD[6], protocol: 58 },
      { from: "192.0.2.9", protocol: 6, port: 65535 },
      { from: GOOD[4], count: 50 },
    );
    const live = await box.drops();
    expect(outline(live)).toEqual([
      [BAD[4], "in", 11, ["22/tcp", "53/udp", "icmp", "gre"]],
      [BAD[6], "in", 4, ["22/tcp", "icmpv6"]],
      ["192.0.2.9", "in", 1, ["65535/tcp"]],
    ]);
    expect(live).toMatchObject({ packets: 16, unrecorded_packets: 0 });
    expect(live.sources).toEqual([
      { source: "both", packets: 15, addresses: 2, only_packets: 4 },
      { source: "wide", packets: 12, addresses: 2, only_packets: 1 },
    ]);
    expect(live.ports.slice(0, 3)).toEqual([
      { protocol: "tcp", port: 22, packets: 8, addresses: 2 },
      { protocol: "udp", port: 53, packets: 3, addresses: 1 },
      { protocol: "icmp", port: null, packets: 2, addresses: 1 },
    ]);
    expect(existsSync(box.path("data/drops.sqlite"))).toBe(false);

    for (const command of ["sync", "sync", "sync --force", "flush", "sync"]) {
      expect((await box.ok(command)).stderr).not.toContain("warning");
      const stored = await box.drops();
      expect([outline(stored), stored.sources]).toEqual([outline(live), live.sources]);
    }
    expect(box.mode("data/drops.sqlite")).toBe(0o600);
    await box.peer.expectBlocked(BOTH_BAD);
    expect(await box.counts()).toMatchObject({ [BAD[4]]: 12, [BAD[6]]: 5 });
    expect((await box.ok("sync")).stderr).toContain("unchanged");
    await box.ok("flush");
    expect(await box.sh("ipset list -n; iptables -S; nft list ruleset")).not.toContain("kidobo");
  });

  const cases = FLAVOURS.flatMap((flavour) => ["DROP", "REJECT"].map((one) => [flavour, one]));
  test.each(cases)("counts in every chain: %s, %s", async (flavour, chain_action) => {
    const chains = ["input", "forward", "forward-out", "output"];
    const box = await dropBox(flavour, undefined, {
      firewall: { chains },
      ipset: { chain_action },
    });
    const guest = await addHost("inside", ["198.51.100.1"], ["198.51.100.2"]);
    await sh("echo 1 >/proc/sys/net/ipv4/ip_forward");
    expect(await pings(guest, "198.51.100.2", BAD[4], true)).toBe(true);
    await box.ok("sync");
    await box.receive(
      { from: BAD[4], port: 1 },
      { from: BAD[4], to: "198.51.100.2", port: 2, count: 2 },
    );
    await send(guest, { from: "198.51.100.2", to: BAD[4], port: 3, count: 4 });
    await send(
      HERE,
      { from: HOST[4], to: BAD[4], port: 4, count: 8 },
      { from: HOST[6], to: BAD[6], protocol: 6, port: 443 },
    );
    await box.ok("sync");
    expect(outline(await box.drops())).toEqual([
      [BAD[4], "out", 12, ["4/udp", "3/udp"]],
      [BAD[4], "in", 3, ["2/udp", "1/udp"]],
      [BAD[6], "out", 1, ["443/tcp"]],
    ]);
    await box.peer.expectBlocked(BOTH_BAD);
    box.configure({ firewall: { chains: ["input"] } });
    expect((await box.ok("sync")).stderr).not.toContain("warning");
    expect((await box.ok("sync")).stderr).toContain("unchanged");
  });

  test.each(FLAVOURS)(
    "lets nothing through when it is full: %s",
    async (flavour) => {
      const box = await dropBox(flavour, { feed: [...BOTH_BAD, "198.18.0.0/15"] });
      await box.ok("sync");
      await box.receive({ from: "198.18.0.1", sources: 70_000 });
      await box.peer.expectBlocked(BOTH_BAD);
      const { ipv4, ipv6 } = (await box.ok("status --format json")).json();
      for (const command of ["status", "sync"]) {
        await box.ok(command);
        const { packets, unrecorded_packets, addresses } = await box.drops();
        expect(packets).toBe(ipv4.packets_dropped + ipv6.packets_dropped);
        expect(packets).toBe(70_002);
        expect(addresses.length).toBeWithin(60_000, 68_000);
        expect(unrecorded_packets).toBe(packets - addresses.length);
      }
      expect((await box.ok(`drops ${BAD[4]}`)).stdout).toContain("Some may be of this address");
      expect((await box.ok("drops")).stdout).toContain("70,002 packets of at least");
      expect((await box.ok("drops 198.51.100.1")).stdout).toStartWith("Found no drop from or to");
      await box.receive({ from: BAD[4], port: 7 });
      expect((await box.drops(BAD[4])).addresses[0].ports).toContain("7/udp");
    },
    600_000,
  );

  test("waits longer than usual for nft to list a tally", async () => {
    const box = await dropBox("nftables");
    await box.ok("sync");
    await box.receive({ from: BAD[4], count: 2 });
    box.configure({ firewall: { tool_timeout_secs: 5 } });
    box.shim("nft", 'case "$*" in *"list set"*in4*) sleep 6; esac; exec $real "$@"');
    expect(await box.counts()).toEqual({ [BAD[4]]: 2 });
  });

  test.each(FLAVOURS)("is not counted again from a saved copy: %s", async (flavour) => {
    const box = await dropBox(flavour);
    await box.ok("sync");
    const loadEmpty = await saveCopy(box, flavour);
    await box.receive({ from: BAD[4], count: 3 });
    const loadCopy = await saveCopy(box, flavour);
    await box.sh(CLEAR);
    await loadCopy();
    await box.ok("sync --offline");
    let expected = 3;
    expect(await box.counts()).toEqual({ [BAD[4]]: expected });

    for (const [load, isBoot, command] of [
      [loadCopy, true, "sync --offline"],
      [loadEmpty, true, "sync --offline"],
      [loadCopy, false, "sync"],
      [loadCopy, false, "repair"],
      [loadEmpty, false, "repair"],
    ]) {
      if (isBoot) await box.sh(CLEAR);
      await load();
      expect((await box.drops()).packets).toBe(expected);
      await box.ok(command);
      await box.receive({ from: BAD[4] });
      await box.ok("sync");
      expect(await box.counts()).toEqual({ [BAD[4]]: ++expected });
    }
  });

  test.each(FLAVOURS)("says so while it counts in a saved copy: %s", async (flavour) => {
    const box = await dropBox(flavour);
    const warnings = async () => [
      (await box.ok("drops")).stderr,
      (await box.run("status --format json")).json().warnings.map(({ name }) => name),
    ];
    await box.ok("sync");
    await box.receive({ from: BAD[4] });
    const loadCopy = await saveCopy(box, flavour);
    await box.ok("sync");
    await box.sh(CLEAR);
    await loadCopy();
    expect(await warnings()).toEqual([expect.stringContaining("not counting"), ["drops"]]);
    await box.ok("repair");
    expect(await warnings()).toEqual(["", []]);
  });

  test.each(FLAVOURS)("is known to count while an edit awaits its sync: %s", async (flavour) => {
    const box = await dropBox(flavour);
    await box.ok("sync");
    await box.receive({ from: BAD[4], count: 2 });
    box.configure({ ipset: { chain_action: "REJECT" }, firewall: { chains: ["input", "output"] } });
    expect((await box.ok("drops")).stderr).toBe("");
    expect((await box.run("status --format json")).json().drops.packets).toBe(2);
  });

  test("is not blamed when all rules were flushed", async () => {
    const box = await dropBox("iptables-nft");
    await box.ok("sync");
    await box.sh("iptables -F");
    expect((await box.ok("repair")).stderr).toContain("the rules in kidobo-input are not");
  });

  test("has its sets made at boot, for saved rules that name them", async () => {
    const box = await dropBox("iptables-nft", undefined, {
      firewall: { chains: ["input", "output"] },
    });
    await box.ok("sync");
    const rules = await box.sh("iptables-save");
    await box.sh(CLEAR);
    await box.ok("repair --sets-only");
    await sh("iptables-restore", { env: box.env, stdin: rules });
    await box.ok("sync --offline");
    await box.receive({ from: BAD[4], count: 2 });
    expect(await box.counts()).toEqual({ [BAD[4]]: 2 });
  });

  test.each([
    ["iptables-nft", "iptables -F kidobo-drops-in"],
    ["iptables-legacy", "iptables -I kidobo-drops-in -j RETURN"],
    ["nftables", "nft flush chain inet kidobo drops_in"],
    ["nftables", "nft insert rule inet kidobo drops_in accept"],
  ])("is repaired when its chain no longer drops: %s, %s", async (flavour, edit) => {
    const box = await dropBox(flavour);
    await box.ok("sync");
    await box.receive({ from: BAD[4], count: 2 });
    await box.sh(edit);
    expect(await pings(box.peer, BAD[4], HOST[4], true)).toBe(true);
    expect((await box.run(`check ${BAD[4]} --format json`)).json().verdict).not.toBe("blocked");
    expect((await box.ok("repair")).stderr).toContain("repaired");
    await box.peer.expectBlocked(BOTH_BAD);
    expect(await box.counts()).toEqual({ [BAD[4]]: 3, [BAD[6]]: 1 });
  });

  test.each([
    ["iptables-nft", "ipset", "hash:ip,port"],
    ["iptables-nft", "iptables-restore", "-j SET"],
    ["nftables", "nft", "flags dynamic"],
  ])("is done without where the kernel refuses it: %s, %s", async (flavour, tool, lacking) => {
    const box = await dropBox(flavour);
    box.shim(
      tool,
      `case "$*" in *restore*|*-f*|*noflush*) ;; *) exec "$real" "$@" ;; esac
      input=$(cat); case "$input" in *"${lacking}"*) echo "Operation not supported" >&2; exit 1 ;; esac
      printf '%s\\n' "$input" | "$real" "$@"`,
    );
    expect((await box.ok("sync")).stderr).toContain("warning: drops are not recorded");
    await box.peer.expectBlocked(BOTH_BAD);
    expect((await box.ok("sync")).stderr).toContain("unchanged");
    expect((await box.ok("repair")).stderr).toBe("");
    const status = (await box.ok("status --format json")).json();
    expect(status).toMatchObject({ drops: null, ipv4: { wiring: "right" } });
    expect(status.warnings.map(({ name }) => name)).toContain("drops");
    const { stdout, stderr } = await box.ok("drops");
    expect([stdout, stderr]).toEqual([
      expect.stringMatching(/^Found no drop /),
      expect.stringContaining("not counting"),
    ]);
    expect((await box.ok("sources --format json")).json()[0].packets_dropped).toBeNull();
    box.removeShims();
    await box.ok("sync");
    await box.receive({ from: BAD[4] });
    expect(await box.counts()).toEqual({ [BAD[4]]: 1 });
  });

  test.each(["iptables-nft", "nftables"])("says when only it has changed: %s", async (flavour) => {
    const box = await dropBox(flavour);
    await box.ok("sync");
    for (const change of [
      { ipset: { chain_action: "REJECT" } },
      { firewall: { chains: ["input", "output"] } },
      { firewall: { chains: ["input"] } },
    ]) {
      await box.receive({ from: BAD[4] });
      box.configure(change);
      expect((await box.ok("sync")).stderr).toContain("wiring set");
      expect((await box.ok("sync")).stderr).toContain("unchanged: ");
    }
  });

  test.each(["iptables-nft", "nftables"])("follows the config: from %s", async (flavour) => {
    const box = await dropBox(flavour);
    await box.ok("sync");
    const backend = flavour === "nftables" ? "ipset" : "nftables";
    const changes = [
      { ipset: { enable_ipv6: false } },
      { firewall: { backend }, ipset: { enable_ipv6: true } },
      { firewall: { log_drops: true, allow_replies: true, ports: ["9/udp"] } },
      { firewall: { record_drops: false } },
    ];
    for (const [done, change] of changes.entries()) {
      await box.receive({ from: BAD[4] });
      box.configure(change);
      expect((await box.ok("status --format json")).json().pending).toBe(true);
      expect((await box.ok("ban 203.0.113.1 --apply")).stderr).not.toContain("warning");
      expect(await box.counts()).toEqual({ [BAD[4]]: done + 1 });
    }
    expect(await box.sh("ipset list -n; nft list ruleset")).not.toMatch(/drops[-_]/);
    expect((await box.ok("drops")).stderr).toContain("drops are not recorded now");
  });
}, ["/usr/bin/python3"]);
