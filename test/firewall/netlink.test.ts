/** Elements through netlink, beside the same through the tools, and the layouts of ipset. */
import { expect, spyOn, test } from "bun:test";
import { existsSync, writeFileSync } from "node:fs";
import { NUMBERS, rulesetGeneration } from "../../src/firewall/netlink.ts";
import * as libc from "../../src/system/libc.ts";
import * as netlink from "../../src/system/netlink.ts";
import {
  blocked,
  describeKernel,
  kernelSandbox,
  listed,
  members,
  setHeader,
} from "../support/kernel.ts";
import { isMet } from "../support/needs.ts";
import { createRandom } from "../support/random.ts";
import { sandbox, sh, tempDirectory } from "../support/sandbox.ts";

const HEADERS = [
  "netlink",
  "netfilter",
  "netfilter/nfnetlink",
  "netfilter/nf_tables",
  "netfilter/ipset/ip_set_hash",
];
const canCompile = isMet("cc") && existsSync(`/usr/include/linux/${HEADERS.at(-1)}.h`);

test.skipIf(!canCompile)("every number is that of the kernel's headers", async () => {
  const path = `${tempDirectory()}/numbers.c`;
  const lines = [
    ...HEADERS.map((header) => `#include <linux/${header}.h>`),
    ...Object.entries(NUMBERS).map(
      ([name, value]) => `_Static_assert(${name} == ${value}, "${name}");`,
    ),
  ];
  writeFileSync(path, lines.join("\n"));
  expect(await sh(`cc -fsyntax-only ${path} 2>&1`)).toBe("");
});

/** Hosts and networks of many lengths, in both families. */
function randomList(seed, count) {
  const below = createRandom(seed).int;
  const hex = () => below(65_536).toString(16);
  return Array.from({ length: count }, () => [
    `${1 + below(222)}.${below(256)}.${below(256)}.${below(256)}/${below(4) ? 32 : 18 + below(14)}`,
    `2a${below(90) + 10}:${hex()}:${hex()}:${hex()}::${hex()}/${below(4) ? 40 + below(25) : 128}`,
  ]).flat();
}

const ENDS = ["0.0.0.0/31", "255.255.255.254/31", "::/127", "ffff::/16"];
const lengthsIn = async (set) => new Set((await members(set)).map((block) => block.split("/")[1]));

describeKernel("netlink and the tools", () => {
  const cases = [
    ["a long list", {}, randomList(1, 9000)],
    ["the fast layout", { layout: "fast" }, randomList(2, 2000)],
    ["both ends of each family", {}, ENDS],
    [
      "the first and last host",
      {},
      ["0.0.0.0", "255.255.255.255", "::", "ffff:".repeat(7).concat("ffff")],
    ],
    ["everything", { layout: "fast" }, ["0.0.0.0/0", "::/0"]],
    ["entries that time out", { timeout: 600 }, ENDS.concat("192.0.2.1")],
  ];
  for (const flavour of ["iptables-nft", "nftables"]) {
    test.each(cases)(`give ${flavour} the same elements: %s`, async (_, ipset, list) => {
      const listings = [];
      for (const way of ["netlink", "tools"]) {
        const isTooLong = way === "tools" && list.length > 1000 && !isMet("root");
        const box = kernelSandbox(isTooLong ? flavour : `${flavour} by ${way}`, { ipset }, list);
        await box.ok("sync");
        listings.push(await listed(flavour));
        expect(await blocked(flavour)).toEqual(await box.exported());
        if (ipset.timeout)
          expect(await sh("ipset save; nft list ruleset")).toMatch(
            /192.0.2.1 (timeout [56]|expires)/,
          );
        await box.ok("flush");
      }
      expect(listings[0]).toEqual(listings[1]);
    });

    test.each([
      ["as root", {}, false],
      ["with KIDOBO_DISABLE_NETLINK", { KIDOBO_DISABLE_NETLINK: "1" }, true],
      ["through sudo", { KIDOBO_SUDO: "1" }, true],
    ])(`on ${flavour} %s, the tool is given the elements: %j %p`, async (_, env, isGiven) => {
      const box = kernelSandbox(flavour, {}, "192.0.2.1");
      const [tool, loading] = flavour === "nftables" ? ["nft", "-f"] : ["ipset", "restore"];
      box.shim("sudo", 'shift; exec "$@"');
      box.shim(
        tool,
        `[ "$1" = ${loading} ] || exec "$real" "$@"\ntee -a ${box.root}/input | "$real" "$@"`,
      );
      await box.ok("sync", { env });
      await box.ok("ban 192.0.2.7 --apply", { env });
      expect(await listed(flavour)).toEqual(["192.0.2.1", "192.0.2.7"]);
      expect(box.read("input").match(/192\.0\.2\.\d/g)).toEqual(
        isGiven ? ["192.0.2.1", "192.0.2.7"] : null,
      );
    });
  }

  test.each(["iptables-nft", "nftables"])(
    "%s turns to the tool if netlink refuses",
    async (flavour) => {
      const box = kernelSandbox(flavour, {}, "192.0.2.1");
      const refusal = Object.assign(new Error("message too long"), { errno: -90 });
      using _ = spyOn(netlink, "tellNetfilter").mockRejectedValue(refusal);
      // Only a run in this process meets the spy, and a pretend terminal makes it one.
      for (const command of ["sync", "ban 192.0.2.7 --apply"])
        expect((await box.ok(command, { terminal: true })).stderr).toMatch(/the\s+tools\s+instead/);
      expect(await listed(flavour)).toEqual(["192.0.2.1", "192.0.2.7"]);
      expect((await box.ok("sync")).stderr).toContain("unchanged");
    },
  );

  test("the counts of nftables follow in a write of their own if the buffer is full", async () => {
    const box = kernelSandbox("nftables", {}, "192.0.2.1");
    await box.ok("sync");
    // It has room for four intervals, but not for the counts beside it.
    using _ = spyOn(libc, "sendBufferBytes").mockReturnValue(448);
    const before = rulesetGeneration();
    const networks = "198.51.100.0/30 198.51.100.8/30 198.51.100.16/30 198.51.100.24/30";
    await box.ok(`ban ${networks} --apply`, { terminal: true });
    expect(rulesetGeneration()).toBe(before + 2);
    expect(await blocked("nftables")).toEqual(await box.exported());
    expect(await sh("nft list counters")).toContain("5 entries, as 1 hosts and 4 networks");
  });

  test("another type of set is left to the tool, and never changed in place", async () => {
    const ipset = { set_type: "hash:ip", layout: "fast", enable_ipv6: false };
    const box = kernelSandbox("iptables-nft", { ipset }, "192.0.2.0");
    await box.ok("sync");
    await box.ok("ban 192.0.2.1 --apply");
    expect(await members("kidobo")).toEqual(["192.0.2.0", "192.0.2.1"]);
  });
});

describeKernel("the fast layout", () => {
  const list = randomList(3, 2000);

  test("has few lengths in both families, and the same export", async () => {
    const box = kernelSandbox("iptables-nft", {}, list);
    const exports = async () => [
      await box.exported(),
      (await box.ok("export --format ipset")).stdout,
    ];
    const minimal = await exports();
    box.configure({ ipset: { layout: "fast" } });
    await box.ok("sync");
    expect((await lengthsIn("kidobo")).size).toBeLessThanOrEqual(3);
    expect((await lengthsIn("kidobo-v6")).size).toBeLessThanOrEqual(5);
    expect(await exports()).toEqual(minimal);
    expect((await box.ok("status --format json")).json()).toMatchObject({
      pending: false,
      ipv4: { entries: (await members("kidobo")).length },
    });
  });

  test("keeps within maxelem, and is refused only where the minimal one is", async () => {
    const box = kernelSandbox(
      "iptables-nft",
      { ipset: { layout: "fast", enable_ipv6: false } },
      list,
    );
    const minimal = await box.exported();
    for (const maxelem of [2 * minimal.length, minimal.length + 1]) {
      box.configure({ ipset: { maxelem } });
      await box.ok("sync");
      expect(await sandbox({}, await members("kidobo")).exported()).toEqual(minimal);
    }
    await box.ok("ban 240.0.0.0/9 --apply");
    expect((await box.run("ban 241.0.0.1 --apply")).stderr).toContain("over ipset.maxelem");
  });

  test("is kept by a ban, of whatever length", async () => {
    const box = kernelSandbox("iptables-nft", { ipset: { layout: "fast" } }, list);
    await box.ok("sync");
    const before = await setHeader("kidobo");
    for (const target of ["240.0.0.1", "241.0.0.0/27", "242.0.0.0/8"])
      await box.ok(`ban ${target} --apply`);
    expect([await setHeader("kidobo"), await blocked("iptables-nft")]).toEqual([
      before,
      await box.exported(),
    ]);
  });
});
