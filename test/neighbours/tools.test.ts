/** The firewall tools of Debian 11, and what those of Debian 13 leave in the kernel. */
import { expect, test } from "bun:test";
import { afterTest } from "../support/cleanup.ts";
import { addPeer, BAD, describeKernel, kernelSandbox } from "../support/kernel.ts";
import { ROOTS } from "../support/needs.ts";
import { sh } from "../support/sandbox.ts";

const BOTH_BAD = Object.values(BAD);

/** Runs a tool with the libraries of its own root. */
function toolIn(root, tool) {
  const libraries = ["lib", "usr/lib"].map((path) => `${ROOTS}/${root}/${path}/x86_64-linux-gnu`);
  const loader = libraries[root === "old-tools" ? 0 : 1];
  return `${loader}/ld-linux-x86-64.so.2 --library-path ${libraries.join(":")} ${ROOTS}/${root}/usr/sbin/${tool}`;
}

async function expectToWork(box) {
  const peer = await addPeer();
  box.list([...BOTH_BAD, "198.51.100.0/24"]);
  await box.ok("sync");
  await peer.expectBlocked(BOTH_BAD);
  expect((await box.ok("sync")).stderr).toStartWith("info: unchanged");
  expect((await box.ok(`check ${BAD[6]} --format json`)).json().verdict).toBe("blocked");
  await box.ok(`allow add ${BAD[4]} --apply`);
  await peer.expectBlocked([BAD[6]]);
  for (const edit of ["ban 203.0.113.0/24", "unban 198.51.100.0/24", `allow remove ${BAD[4]}`])
    expect((await box.ok(`${edit} --apply`)).stderr).not.toContain("warning");
  await peer.expectBlocked(BOTH_BAD);
  expect((await box.ok("sync")).stderr).toContain("unchanged: IPv4 2 entries");
  await box.ok("flush");
  await peer.expectBlocked([]);
}

describeKernel("tools of other ages", () => {
  test.each(["nftables", "nftables by tools"])(
    "nft 0.9.8 works, with every option: %s",
    async (flavour) => {
      const firewall = {
        chains: ["input", "forward", "output"],
        allow_replies: true,
        log_drops: true,
        record_drops: true,
      };
      const box = kernelSandbox(flavour, { firewall, ipset: { chain_action: "REJECT" } });
      box.shim("nft", `exec ${toolIn("old-tools", "nft")} "$@"`);
      await expectToWork(box);
      const { addresses } = (await box.ok("drops --format json")).json();
      expect(addresses.map(({ address, ports }) => [address, ports]).sort()).toEqual([
        [BAD[4], ["icmp"]],
        [BAD[6], ["icmpv6"]],
      ]);
      await box.ok("doctor");
      box.configure({ ipset: { timeout: 600 } });
      await box.ok("sync");
      expect(await sh("nft list ruleset")).toContain("timeout 10m");
    },
  );

  test.each(["iptables-nft", "iptables-nft by tools"])(
    "a set that the installed ipset cannot list stops nothing on %s",
    async (flavour) => {
      const box = kernelSandbox(flavour);
      box.shim("ipset", `exec ${toolIn("old-tools", "ipset")} "$@"`);
      await box.sh(`${toolIn("new-tools", "ipset")} create theirs hash:ip; ! ipset list -t`);
      await expectToWork(box);
      expect(await sh("ipset list -n")).toBe("theirs\n");
    },
  );

  test.each(["nftables", "nftables by tools", "iptables-nft"])(
    "a set that crashes the installed nft stops nothing on %s",
    async (flavour) => {
      const nft = toolIn("new-tools", "nft");
      await sh(`${nft} 'table inet theirs { map m { type ipv4_addr . inet_proto . inet_service : verdict; }
      set s { type ipv4_addr; }; }'; ! nft list ruleset`);
      afterTest(() => sh(`${nft} flush ruleset`));
      await expectToWork(kernelSandbox(flavour));
      expect(await sh(`${nft} list ruleset`)).not.toContain("kidobo");
    },
  );
}, ["Debian roots"]);
