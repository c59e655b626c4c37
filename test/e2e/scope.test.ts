/** Where blocking applies, as real packets show it. */
import { expect, test } from "bun:test";
import { afterTest } from "../support/cleanup.ts";
import {
  addHost,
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
} from "../support/kernel.ts";
import { PYTHON } from "../support/needs.ts";
import { sh, start, until } from "../support/sandbox.ts";

const BOTH_BAD = Object.values(BAD);
const GUEST = { 4: "198.51.100.2", 6: "2001:db8:1::2" };
const SERVICES = ["7022/tcp", "7022/udp", "7080/tcp", "7080/udp"];

const ECHO = `
import select, socket, sys
listeners, sockets = [], []
for port in 7022, 7080:
    for kind in socket.SOCK_STREAM, socket.SOCK_DGRAM:
        for address in sys.argv[1:]:
            one = socket.socket(socket.AF_INET6 if ":" in address else socket.AF_INET, kind)
            one.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            one.bind((address, port))
            if kind == socket.SOCK_STREAM: one.listen(999)
            (listeners if kind == socket.SOCK_STREAM else sockets).append(one)
while True:
    for one in select.select(sockets, [], [])[0]: one.sendto(*one.recvfrom(9))`;

const PROBE = `
import socket, sys
source, target, service, wait = sys.argv[1:]
port, protocol = service.split("/")
one = socket.socket(socket.AF_INET6 if ":" in target else socket.AF_INET,
    socket.SOCK_STREAM if protocol == "tcp" else socket.SOCK_DGRAM)
one.settimeout(float(wait))
one.bind((source, 0))
one.connect((target, int(port)))
if protocol == "udp": one.send(b"x"), one.recv(9)`;

async function listen({ prefix }, addresses) {
  start([...prefix, PYTHON, "-S", "-c", ECHO, ...addresses]);
  const count = () => sh(`${prefix.join(" ")} ss -Hlntu | grep -c :70 || true`);
  await until(async () => Number(await count()) === 4 * addresses.length);
}

/** In both families, exactly these of the services do not answer. */
async function expectClosed({ prefix }, source, target, closed, services = SERVICES) {
  for (const family of [4, 6]) {
    const probe = (service) => {
      const words = [
        source[family],
        target[family],
        service,
        closed.includes(service) ? "0.3" : "5",
      ];
      return start([...prefix, PYTHON, "-S", "-c", PROBE, ...words]).done;
    };
    const results = await Promise.all(services.map(probe));
    expect(
      services.filter((_, index) => results[index].code !== 0),
      `IPv${family}`,
    ).toEqual(closed);
  }
}

async function addGuest() {
  const guest = await addHost("inside", ["198.51.100.1", "2001:db8:1::1"], Object.values(GUEST));
  const forwarding = (on) =>
    sh(`echo ${on} | tee /proc/sys/net/ipv4/ip_forward /proc/sys/net/ipv6/conf/all/forwarding`);
  await forwarding(1);
  afterTest(() => forwarding(0));
  return guest;
}

for (const flavour of FLAVOURS) {
  describeKernel(`the scope on ${flavour}`, () => {
    const UNLIMITED = { ports: [], except_ports: [], interfaces: [] };
    function createBox() {
      const box = kernelSandbox(flavour, {}, BOTH_BAD);
      box.apply = async (firewall) => {
        box.configure({ firewall: { ...UNLIMITED, ...firewall } });
        await box.ok("sync");
        // The rules read back as they were written.
        expect((await box.ok("sync")).stderr).toContain("unchanged");
      };
      return box;
    }

    test("ports and except_ports, which status and check name", async () => {
      const [peer, box] = [await addPeer(), createBox()];
      await listen(HERE, Object.values(HOST));
      const many = Array.from({ length: 28 }, (_, index) => 10_000 + 2 * index);
      await box.apply({
        ports: ["7022/tcp", "7050-7090/udp", "7080/UDP", ...many],
        log_drops: true,
      });
      await expectClosed(peer, BAD, HOST, ["7022/tcp", "7080/udp"]);
      await peer.expectBlocked([]);

      await box.apply({ except_ports: ["7080"], chains: ["input", "output"] });
      await expectClosed(peer, BAD, HOST, ["7022/tcp", "7022/udp"]);
      await peer.expectBlocked(BOTH_BAD);
      for (const command of ["status", `check ${BAD[4]}`]) {
        expect((await box.ok(command)).stdout).toMatch(/Limited:? +not ports 7080/);
        const { limits } = JSON.parse((await box.ok(`${command} --format json`)).stdout);
        expect(limits.except_ports).toEqual(["7080"]);
      }
    });

    test("interfaces", async () => {
      const [peer, box] = [await addPeer(), createBox()];
      await box.apply({ interfaces: ["lo", "nowhere"] });
      await peer.expectBlocked([]);
      expect((await box.ok("status")).stdout).toContain("names nowhere, which this host does not");
      await box.apply({ interfaces: ["lo", "outs*"] });
      await peer.expectBlocked(BOTH_BAD);
    });

    test("a forwarded port is the one that the client asked for", async () => {
      const [peer, box] = [await addPeer(), createBox()];
      await listen(await addGuest(), Object.values(GUEST));
      await sh(`nft 'table inet publish { chain in { type nat hook prerouting priority -100
        tcp dport 8080 dnat ip to ${GUEST[4]}:7080; tcp dport 8080 dnat ip6 to [${GUEST[6]}]:7080
        }; }'`);
      await box.apply({
        chains: ["forward"],
        ports: ["8080/tcp", "7022/udp"],
        interfaces: ["outside"],
      });
      await expectClosed(peer, GOOD, HOST, [], ["8080/tcp"]);
      await expectClosed(peer, BAD, HOST, ["8080/tcp"], ["8080/tcp"]);
      await expectClosed(peer, BAD, GUEST, ["7022/udp"]);
    });

    test("forward-out keeps a guest from reaching listed hosts", async () => {
      const [, guest, box] = [await addPeer(), await addGuest(), createBox()];
      const reaches = (target, isExpected) =>
        Promise.all(
          [4, 6].map((family) => pings(guest, GUEST[family], target[family], isExpected)),
        );
      await box.apply({ chains: ["forward"], allow_replies: true });
      expect(await reaches(BAD, true)).toEqual([true, true]);
      await box.apply({ chains: ["forward", "forward-out"], interfaces: ["outside"] });
      expect(await reaches(BAD, false)).toEqual([false, false]);
      expect(await reaches(GOOD, true)).toEqual([true, true]);
      await box.ok("flush");
      expect(await reaches(BAD, true)).toEqual([true, true]);
    });
  });
}

describeKernel("with no chains", () => {
  test("the sets are filled for the operator's own rules, and no blocking is claimed", async () => {
    const [peer, box] = [await addPeer(), kernelSandbox("iptables-nft", {}, BOTH_BAD)];
    await box.ok("sync");
    box.configure({ firewall: { chains: [] } });
    await box.ok("sync");
    expect([await box.rules(), await members("kidobo")]).toEqual([[], [BAD[4]]]);
    await peer.expectBlocked([]);
    expect((await box.ok("status")).stdout).not.toMatch(/enforced|pending/);
    expect((await box.run(`check ${BAD[4]}`)).stdout).toContain("unknown");
    expect((await box.ok("repair")).stderr).toBe("");

    await box.sh("ipset destroy kidobo");
    await box.ok("repair");
    await box.sh("iptables -A INPUT -m set --match-set kidobo src -j DROP");
    await peer.expectBlocked([BAD[4]]);
    await box.ok("flush");
    await peer.expectBlocked([]);
  });
});
