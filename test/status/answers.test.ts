/** What `status`, `check` and `doctor` say is what packets do. */
import { expect, test } from "bun:test";
import { afterTest } from "../support/cleanup.ts";
import {
  addHost,
  addPeer,
  BAD,
  describeKernel,
  FLAVOURS,
  HOST,
  kernelSandbox,
  pings,
  setNames,
} from "../support/kernel.ts";
import { sandbox, sh } from "../support/sandbox.ts";
import { serve } from "../support/server.ts";

const BOTH_BAD = Object.values(BAD);
const json = async (box, args) => (await box.run(`${args} --format json`)).json();
const warnings = async (box, args) => (await json(box, args)).warnings.map(({ name }) => name);

describeKernel("rules above the jump", () => {
  test.each([
    [
      "fail2ban's",
      "-N f2b; -A f2b -s 10.0.0.1 -j REJECT; -A f2b -j RETURN; -I INPUT -p icmp -j f2b",
      true,
    ],
    ["a log and a counter", '-I INPUT -j LOG --log-prefix "a -j ACCEPT"; -I INPUT -p icmp', true],
    ["an accept", "-I INPUT -p icmp -j ACCEPT", false],
    ["an accept two chains down", "-N a; -N b; -A b -j ACCEPT; -A a -j b; -I INPUT -j a", false],
    ["a return to the policy", "-I INPUT -p icmp -j RETURN", false],
    ["a goto", "-N a; -I INPUT -p icmp -g a", false],
  ])("%s: harmless is %p", async (_, rules, isHarmless) => {
    const peer = await addPeer();
    const box = kernelSandbox("iptables-nft", {}, BAD[4]);
    await box.ok("sync");
    await box.sh(`iptables ${rules.replaceAll("; ", "; iptables ")}`);
    await peer.expectBlocked(isHarmless ? [BAD[4]] : []);
    expect((await json(box, `check ${BAD[4]}`)).verdict).toBe(isHarmless ? "blocked" : "unknown");
    expect((await box.ok("status --format prometheus")).stdout).toContain(
      `wiring_ok{family="ipv4"} ${Number(isHarmless)}`,
    );
    expect([(await json(box, "status")).pending, await warnings(box, "doctor")]).toEqual([
      !isHarmless,
      isHarmless ? [] : ["wiring"],
    ]);
    await box.ok("sync");
    expect((await box.sh("iptables -S INPUT")).split("\n")[1]).toBe("-A INPUT -j kidobo-input");
  });
});

describeKernel("after a move to the other variant of iptables", () => {
  test.each([
    ["iptables-legacy", "iptables-nft", "flush"],
    ["iptables-legacy", "iptables-nft", "sync"],
    ["iptables-nft", "iptables-legacy", "flush"],
  ])("the rules in %s are seen from %s, and %s removes them", async (from, to, command) => {
    const peer = await addPeer();
    const [old, box] = [from, to].map((flavour) => kernelSandbox(flavour, {}, BOTH_BAD));
    box.env.XTABLES_LOCKFILE = old.env.XTABLES_LOCKFILE;
    await old.ok("sync");
    await peer.expectBlocked(BOTH_BAD);
    expect(await json(box, `check ${BAD[4]}`)).toMatchObject({
      verdict: "blocked",
      detail: expect.stringContaining(from),
    });
    await box.ok(command);
    expect([await old.rules(), await old.rules("ip6tables")]).toEqual([[], []]);
    expect(await setNames()).toHaveLength(command === "sync" ? 2 : 0);
    await peer.expectBlocked(command === "sync" ? BOTH_BAD : []);
  });
});

describeKernel("saved rules that are loaded again", () => {
  const COPIES = {
    ipset: [
      "ipset save >sets; iptables-save >rules",
      "ipset restore <sets; iptables-restore <rules",
    ],
    nftables: ["nft list table inet kidobo >rules", "nft -f rules"],
  };
  async function withCopyOf(flavour, backend) {
    const [peer, box] = [await addPeer(), kernelSandbox(flavour, {}, BOTH_BAD)];
    const [save, load] = COPIES[flavour === "nftables" ? flavour : "ipset"];
    await box.ok("sync");
    await box.sh(`cd ${box.root}; ${save}`);
    box.configure({ firewall: { backend } });
    await box.ok(`allow add ${BAD[4]}`);
    await box.ok("sync --force");
    async function loadCopy() {
      await box.sh(`cd ${box.root}; ${load}`);
      await peer.expectBlocked(BOTH_BAD);
    }
    return { peer, box, loadCopy };
  }

  test.each([
    ["iptables-nft", "nftables"],
    ["iptables-legacy", "nftables"],
    ["nftables", "ipset"],
    ["nftables", "nftables"],
  ])("of %s are seen from %s, and removed", async (flavour, backend) => {
    const { peer, box, loadCopy } = await withCopyOf(flavour, backend);
    for (const remedy of ["repair", "sync", "sync --force"]) {
      await loadCopy();
      expect(await json(box, `check ${BAD[4]}`)).toMatchObject({
        verdict: "blocked",
        pending: true,
      });
      expect(await json(box, "status")).toMatchObject({ ipv4: { wiring: "wrong" }, pending: true });
      expect(await warnings(box, "doctor")).toContain("wiring");
      await box.ok(remedy);
      await peer.expectBlocked([BAD[6]]);
    }
  });
});

describeKernel("what is missing", () => {
  test("status does not call a set that lost entries enforced", async () => {
    const peer = await addPeer();
    const box = sandbox({}, BOTH_BAD);
    await box.ok("sync");
    await box.ok("ban 192.0.2.200 --apply");
    expect((await json(box, "status")).ipv4).toMatchObject({ wiring: "right", problem: null });
    await sh(`ipset del kidobo ${BAD[4]}`);
    await peer.expectBlocked([BAD[6]]);
    expect(await json(box, "status")).toMatchObject({
      ipv4: { wiring: "wrong", problem: "the set has lost 1 entry" },
      ipv6: { wiring: "right" },
    });
    expect((await box.ok("status --format prometheus")).stdout).toMatch(/^kidobo_wiring_ok.* 0$/m);
    await box.ok("repair");
    await peer.expectBlocked(BOTH_BAD);
    expect((await json(box, "status")).ipv4.wiring).toBe("right");
  });

  test("check does not foretell an unblocking while a feed's cache is gone", async () => {
    const server = serve({ "/feed": "203.0.113.5" });
    const box = sandbox({ remote: { urls: [server.url("/feed")] } });
    await box.ok("sync");
    await box.ok("flush --cache-only");
    expect(await json(box, "check 203.0.113.5")).toMatchObject({
      verdict: "blocked",
      pending: null,
    });
    await box.ok("sync");
    expect(await json(box, "check 203.0.113.5")).toMatchObject({
      verdict: "blocked",
      pending: false,
    });
  });
});

describeKernel("warnings", () => {
  test("doctor shows lost wiring, and keeps its exit code", async () => {
    const box = sandbox({}, "192.0.2.1");
    await box.ok("sync");
    await sh("iptables -D INPUT -j kidobo-input");
    expect((await box.ok("doctor --format human")).stdout).toMatch(
      /WARN +wiring +IPv4: INPUT has no jump.*see the 1 warning above/s,
    );
    await sh("iptables -I INPUT -j kidobo-input; ipset flush kidobo");
    expect(await warnings(box, "doctor")).toEqual(["wiring"]);
    await box.ok("flush");
    expect(await warnings(box, "doctor")).toEqual([]);
  });

  test.each(["doctor", "status", "check 192.0.2.1"])(
    "%s names the guests that are not covered",
    async (args) => {
      await sh(
        "iptables -N DOCKER-USER; ip link add lan type bridge; ip link add guest master lan type veth peer name guest2",
      );
      afterTest(() => sh("ip link del lan; ip link del guest"));
      const box = sandbox();
      expect(await warnings(box, args)).toEqual(["docker_forward", "bridged_guests"]);
      expect((await box.ok(`${args} --format human`)).stdout).toMatch(
        /(WARN|Warning).*published ports/,
      );
      box.configure({ firewall: { chains: ["input", "forward"] } });
      expect(await warnings(box, args)).toEqual([]);
    },
  );

  test.each(FLAVOURS)(
    "a host that forwards is warned, whatever its guests: %s",
    async (flavour) => {
      const [peer, box] = [await addPeer(), kernelSandbox(flavour, {}, BAD[4])];
      await addHost("inside", ["198.51.100.1"], ["198.51.100.2"]);
      await box.ok("sync");
      expect(await warnings(box, "status")).toEqual([]);
      await sh("echo 1 >/proc/sys/net/ipv4/ip_forward");
      afterTest(() => sh("echo 0 >/proc/sys/net/ipv4/ip_forward"));
      expect(await pings(peer, BAD[4], "198.51.100.2", true)).toBe(true);
      for (const args of ["doctor", "status", `check ${BAD[4]}`, "setup --dry-run"])
        expect(await warnings(box, args)).toEqual(["forwarding"]);
      await box.ok("setup --yes --chains input,forward");
      expect(await pings(peer, BAD[4], "198.51.100.2", false)).toBe(false);
      expect(await warnings(box, "status")).toEqual([]);
    },
  );

  test.each(FLAVOURS)(
    "a bridge's port in interfaces gets the bridge's name: %s",
    async (flavour) => {
      const peer = await addPeer();
      await sh(`ip link add lan type bridge; ip link set outside master lan; ip link set lan up
      ip addr del ${HOST[4]}/24 dev outside; ip addr add ${HOST[4]}/24 dev lan`);
      afterTest(() => sh("ip link del lan"));
      const firewall = { interfaces: ["outside"], chains: ["input", "forward"] };
      const box = kernelSandbox(flavour, { firewall }, BAD[4]);
      await box.ok("sync");
      expect(await pings(peer, BAD[4], HOST[4], true)).toBe(true);
      for (const args of ["doctor", "status", `check ${BAD[4]}`])
        expect((await json(box, args)).warnings).toEqual([
          { name: "bridge_port", detail: expect.stringContaining('name "lan"') },
        ]);
      box.configure({ firewall: { interfaces: ["lan"] } });
      await box.ok("sync");
      expect(await pings(peer, BAD[4], HOST[4], false)).toBe(false);
      expect(await warnings(box, "status")).toEqual([]);
    },
  );
});

describeKernel("a failure names its cause and remedy", () => {
  test("a filter table that iptables cannot read", async () => {
    await sh(
      "nft 'table ip filter { chain INPUT { type filter hook input priority 0; tcp dport { 1, 2 } ct state new drop; }; }'",
    );
    const box = sandbox();
    for (const args of ["sync", "doctor"])
      expect(await box.run(args)).toMatchObject({
        code: 1,
        stderr: expect.stringContaining("which iptables cannot read"),
      });
    box.configure({ firewall: { backend: "nftables" } });
    await box.ok("sync");
  });

  test.each([
    [
      "ipset",
      "ip6tables",
      'echo "can\'t initialize ip6tables table: Address family not supported by protocol" >&2; exit 3',
      "enable_ipv6 = false",
    ],
    [
      "ipset",
      "iptables-restore",
      'echo "Warning: Extension set revision 0 not supported, missing kernel module?" >&2; exit 4',
      "has no set match",
    ],
    ["nftables", "nft", '[ "$1" = -f ] && kill -9 $$; exec "$real" "$@"', "run out of memory"],
  ])("on %s, of %s", async (backend, tool, script, remedy) => {
    const box = sandbox({ firewall: { backend } });
    box.shim(tool, script);
    expect(await box.run("sync")).toMatchObject({
      code: 1,
      stderr: expect.stringContaining(remedy),
    });
  });

  test("a tool that is too old", async () => {
    const box = sandbox({ firewall: { backend: "nftables" } });
    box.shim("nft", '[ "$1" = --version ] && echo "nftables v0.9.3 (Topsy)" || exec "$real" "$@"');
    expect((await json(box, "doctor")).checks.filter(({ status }) => status === "FAIL")).toEqual([
      {
        name: "binary_nft",
        status: "FAIL",
        detail: "nft 0.9.3 is too old: upgrade it to 0.9.8 or later",
      },
    ]);
  });
});
