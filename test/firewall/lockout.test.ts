import { expect, test } from "bun:test";
import { afterTest } from "../support/cleanup.ts";
import {
  addPeer,
  BAD,
  describeKernel,
  FLAVOURS,
  GOOD,
  HERE,
  HOST,
  kernelSandbox,
  members,
  pings,
  setNames,
  withFiles,
} from "../support/kernel.ts";
import { sandbox, sh } from "../support/sandbox.ts";
import { serve } from "../support/server.ts";

describeKernel("guards", () => {
  test("keep a feed off this host, its gateways and private ranges, but obey the operator", async () => {
    await addPeer();
    await sh(`ip route add default via ${GOOD[4]}; ip route add default via ${GOOD[6]}`);
    afterTest(() => sh("ip route del default; ip -6 route del default"));
    const lifelines = [
      "127.0.0.0/8",
      "169.254.1.1",
      "0.0.0.0",
      "::",
      "::1",
      "fe80::/64",
      ...Object.values(HOST),
      GOOD[4],
      GOOD[6],
    ];
    const server = serve({
      "/": [...lifelines, "172.16.0.1", "100.64.0.1", "fd00::1", BAD[4]].join("\n"),
    });
    const box = sandbox({ remote: { feeds: [{ url: server.url("/"), name: "greedy" }] } });
    expect((await box.ok("sync")).stderr).toContain(
      "warning: greedy: safe.protect_host keeps it from blocking",
    );
    expect([await members("kidobo"), await members("kidobo-v6")]).toEqual([
      ["100.64.0.1", "172.16.0.1", BAD[4]],
      ["fd00::1"],
    ]);

    box.configure({ safe: { protect_private: true } });
    box.list([GOOD[4], "172.16.0.1"]);
    expect((await box.ok("sync")).stderr).toContain("warning: greedy: safe.protect_private");
    expect([await members("kidobo"), await members("kidobo-v6")]).toEqual([
      ["172.16.0.1", BAD[4], GOOD[4]],
      [],
    ]);
  });

  test("cover each hop and links without a carrier, and remember them until the network is up", async () => {
    await addPeer();
    await sh(`ip link add idle type veth peer name idle2; ip addr add 198.51.100.1/24 dev idle; ip link set idle up
      ip route add default nexthop via ${GOOD[4]} nexthop via 192.0.2.21`);
    afterTest(() => sh("ip link del idle"));
    const needed = [HOST[4], GOOD[4], "192.0.2.21", "198.51.100.1"];
    const box = sandbox({
      remote: { urls: [serve({ "/": [...needed, BAD[4]].join("\n") }).url("/")] },
    });
    async function expectBlocked(addresses) {
      await box.ok("sync");
      expect(await members("kidobo")).toEqual(addresses);
    }
    await expectBlocked([BAD[4]]);
    expect((await box.ok("ban 192.0.2.16/28 --for 1h")).stderr).toContain(
      "this blocks 192.0.2.21, this host's gateway",
    );
    box.list([]);
    await sh("ip route del default; ip -4 addr flush dev outside; ip -4 addr flush dev idle");
    for (let boots = 0; boots < 2; boots++) await expectBlocked([BAD[4]]);
    await sh(`ip addr add ${HOST[4]}/24 dev outside; ip route add default via ${GOOD[4]}`);
    await expectBlocked([BAD[4], "192.0.2.21", "198.51.100.1"]);
  });

  test("cover the DHCP server, whichever client holds the lease", async () => {
    const servers = [1, 3, 5, 7, 9].map((host) => `198.51.100.${host}`);
    const box = sandbox({ remote: { urls: [serve({ "/": servers.join("\n") }).url("/")] } });
    const lease = (server) => `lease {\n  option dhcp-server-identifier ${server};\n}\n`;
    const prefix = withFiles(box, ["/run", "/var/lib"], {
      "/run/systemd/netif/leases/2": `ADDRESS=198.51.100.99\nSERVER_ADDRESS=${servers[0]}\n`,
      "/run/NetworkManager/devices/2": `[dhcp4]\ndhcp4.dhcp_server_identifier=${servers[1]}\n`,
      "/var/lib/dhcp/dhclient.eth0.leases": lease(servers[4]) + lease(servers[2]),
      "/var/lib/dhcpcd/eth0.lease": Buffer.from([
        ...Array(236).fill(0),
        99,
        130,
        83,
        99,
        53,
        1,
        5,
        0,
        54,
        4,
        198,
        51,
        100,
        7,
        255,
      ]),
    });
    await box.start("sync", { prefix }).done;
    expect(await members("kidobo")).toEqual([servers[4]]);
  });

  test.each(FLAVOURS)("let neighbour discovery through a listed /64 on %s", async (flavour) => {
    const peer = await addPeer();
    const far = "2001:db8:1::1";
    await sh(
      `${peer.prefix.join(" ")} ip addr add ${far} dev eth0 nodad; ip route add ${far} via ${GOOD[6]}`,
    );
    const box = kernelSandbox(flavour, {
      remote: { urls: [serve({ "/": "2001:db8::/64" }).url("/")] },
    });
    async function reachesBeyondTheLink(isExpected) {
      await box.ok("sync");
      await sh(`ip neigh flush all; ${peer.prefix.join(" ")} ip neigh flush all`);
      return pings(HERE, HOST[6], far, isExpected);
    }
    expect(await reachesBeyondTheLink(true)).toBe(true);
    await peer.expectBlocked([BAD[6], GOOD[6]]);
    box.configure({ safe: { protect_host: false } });
    expect(await reachesBeyondTheLink(false)).toBe(false);
  });

  test("do not cover a feed's own server, but its failure says why", async () => {
    const server = serve({ "/": "127.0.0.1" });
    const box = sandbox({
      remote: { urls: [server.url("/")] },
      safe: { protect_host: false },
    });
    await box.ok("sync");
    box.configure({ remote: { timeout_secs: 1 } });
    expect((await box.ok("sync")).stderr).toMatch(
      /timed out.*kidobo itself blocks its server, 127.0.0.1: set firewall.allow_replies/,
    );
  });
});

describeKernel("a sync over SSH", () => {
  const ssh = { env: { SSH_CONNECTION: `::ffff:${BAD[4]} 50000 ${HOST[4]} 22` } };

  test.each(["iptables-nft", "nftables"])(
    "will not newly block its own connection on %s",
    async (flavour) => {
      const box = kernelSandbox(flavour, {}, "192.0.2.0/24");
      expect(await box.run("sync", ssh)).toMatchObject({
        code: 1,
        stderr: expect.stringContaining(`kidobo allow add ${BAD[4]}`),
      });
      expect([await setNames(), await sh("nft list ruleset")]).toEqual([[], ""]);
      expect((await box.ok("sync --dry-run", ssh)).stderr).toContain("a sync would refuse");
      await box.ok("sync --allow-lockout", ssh);
      await box.ok("sync --force", ssh);
    },
  );

  test("will not bring back the rule that someone removed to get in", async () => {
    const box = kernelSandbox("iptables-nft", {}, BAD[4]);
    await box.ok("sync");
    await box.sh("iptables -F INPUT");
    expect((await box.run("sync", ssh)).code).toBe(1);
    expect(await box.rules()).not.toContain("-A INPUT -j kidobo-input");
    await box.ok(`allow add ${BAD[4]} --apply`, ssh);
    expect([await box.rules(), await members("kidobo")]).toEqual([
      expect.arrayContaining(["-A INPUT -j kidobo-input"]),
      [],
    ]);
  });
});
