import { expect, test } from "bun:test";
import { databaseOf } from "../lookup/databases.ts";
import { BAD, describeKernel, GOOD, HERE, HOST } from "../support/kernel.ts";
import { send } from "../support/packets.ts";
import { sandbox } from "../support/sandbox.ts";
import { dropBox, TERMINAL } from "./support.ts";

async function busyBox() {
  const feeds = {
    scanners: [BAD[4], BAD[6], "198.18.0.0/24"],
    "=spam": BAD[4],
    idle: "203.0.113.1",
  };
  const box = await dropBox("nftables", feeds, { firewall: { chains: ["input", "output"] } });
  await box.ok("sync");
  await box.receive(
    { from: BAD[4], protocol: 6, port: 22, count: 1200 },
    { from: BAD[4], protocol: 6, port: 443, count: 3 },
    { from: "198.18.0.1", sources: 40, port: 53 },
  );
  await box.ok("sync");
  await box.receive(...Array.from({ length: 30 }, (_, port) => ({ from: BAD[6], port })));
  await send(HERE, { from: HOST[4], to: BAD[4], protocol: 6, port: 8443, count: 2 });
  return box;
}

describeKernel("drops", () => {
  test("is one screen, with the outward drops first", async () => {
    const box = await busyBox();
    box.write("config/owner.mmdb", databaseOf({ country: "NZ", asn: "AS64496", name: "Example" }));
    box.configure({ lookup: { databases: ["owner.mmdb"] } });
    const { stdout } = await box.ok("drops", TERMINAL);
    const lines = stdout.trimEnd().split("\n");
    expect(lines.length).toBeLessThanOrEqual(23);
    expect(Math.max(...lines.map(({ length }) => length))).toBeLessThanOrEqual(80);
    expect(lines[0]).toBe("This host, or a guest, tried to reach a listed address.");
    expect(lines[2]).toMatch(/^ +2 +192.0.2.10 +8443\/tcp +NZ AS64496 Example +=spam, scanners$/);
    expect(stdout).toMatch(/Dropped 1,275 packets of 42 addresses .*\n·{47}█ +peak 1,275 in 30m\n/);
    expect(stdout).toMatch(/1,203 +192.0.2.10 +22\/tcp 443\/tcp/);
    expect(stdout).toContain("Ports  22/tcp (1,200), 53/udp (40), 443/tcp (3)");
    expect(stdout).toMatch(/1,275 +70 +42 +scanners\n +1,205 +0 +1 +=spam\n +0 +0 +0 +idle\n$/);
    expect((await box.ok("drops --top 30", TERMINAL)).stdout.match(/198\.18\./g)).toHaveLength(28);
  });

  test("fits one screen with many feeds, and gives a pipe all of them", async () => {
    const names = Array.from({ length: 11 }, (_, index) => `feed${index}`);
    const feeds = Object.fromEntries(names.map((name) => [name, "192.0.2.8/30"]));
    const box = await dropBox("nftables", feeds, { firewall: { chains: ["input", "output"] } });
    await box.ok("sync");
    await box.receive({ from: "192.0.2.8", sources: 4 });
    const height = async () => (await box.ok("drops", TERMINAL)).stdout.split("\n").length;
    expect(await height()).toBe(24);
    for (const to of ["192.0.2.8", "192.0.2.9", "192.0.2.10"])
      await send(HERE, { from: HOST[4], to });
    expect(await height()).toBe(24);
    expect((await box.ok("drops", TERMINAL)).stdout).toContain("and 7 more: --top 11 shows them");
    expect((await box.ok("drops")).stdout.match(/^ +7 +0 +4 +feed\d+$/gm)).toHaveLength(11);

    await send(HERE, { from: HOST[4], to: "192.0.2.11" });
    expect(await height()).toBe(24);
    expect((await box.ok("drops")).stdout).toContain("and 1 more: --top 4 shows them");
  });

  test("gives the kernel's verdict on an address, while an edit awaits its sync", async () => {
    const box = await dropBox("nftables", undefined, { firewall: { ports: ["9/udp"] } });
    await box.ok(`ban ${GOOD[4]} --apply`);
    await box.ok(`unban ${GOOD[4]}`);
    await box.receive({ from: GOOD[4] });
    expect((await box.ok(`drops ${GOOD[4]}`)).stdout).toMatch(
      /Dropped 1 packet.* {2}blocked .*Limited: .*will unblock it.\nTo let it through: kidobo sync\n$/s,
    );
    expect((await box.ok("drops 192.0.2.16/28")).stdout).toMatch(
      /Lists now +not listed.*await a sync/s,
    );
  });

  test("answers for an address or a range", async () => {
    const box = await busyBox();
    const { stdout } = await box.ok(`drops ${BAD[4]}`, TERMINAL);
    for (const part of ["1,205 packets", "22/tcp (1,200)", "scanners", "Last seen", "allow add"])
      expect(stdout).toContain(part);
    expect(stdout).not.toContain("198.18.");
    expect((await box.ok(`drops ${GOOD[4]}`)).stdout).toMatch(
      /^Found no drop from or to .*not blocked/s,
    );
    expect(await box.drops("198.18.0.0/30")).toMatchObject({ packets: 3, ports: [{ port: 53 }] });
    expect(await box.counts("2001:db8::/32")).toEqual({ [BAD[6]]: 30 });

    await box.receive({ from: BAD[4] });
    expect((await box.ok(`drops ${BAD[4]}`)).stdout).toMatch(/Last seen +between the last sync/);
    expect((await box.ok("drops --since 1")).stderr).toContain("write 1h or 1d");
    expect((await box.run("drops --since 24")).stderr).toMatch(/write 24h.*no checkpoint 24/s);
    await box.ok("disable");
    expect((await box.ok(`drops ${BAD[4]}`)).stderr).toContain("kidobo is disabled");
  });

  test("gives whole lists in JSON and CSV, unless --top cuts them", async () => {
    const box = await busyBox();
    const sizes = ({ addresses, sources, ports }) =>
      [addresses, sources, ports].map((list) => list.length);
    expect(sizes(await box.drops())).toEqual([43, 2, 34]);
    const top = await box.drops("--top 1");
    expect([sizes(top), top.packets]).toEqual([[1, 1, 1], 1275]);
    const { first_seen, last_seen } = top.addresses[0];
    expect((await box.drops(`--since ${first_seen}`)).packets).toBe(1275);
    expect((await box.drops("--since 1")).packets).toBe(1275);
    const { lines } = await box.ok("drops --format csv");
    expect(lines).toHaveLength(44);
    expect(lines.slice(0, 2)).toEqual([
      "\ufeffaddress,direction,packets,ports,sources,first_seen,last_seen\r",
      `${BAD[4]},in,1203,"22/tcp, 443/tcp","'=spam, scanners",${first_seen},${last_seen}\r`,
    ]);
  });

  test("shows in status, sources and the metrics, where no address is named", async () => {
    const box = await busyBox();
    expect((await box.ok("status")).stdout).toContain("1,275 packets in the last 24 hours");
    expect((await box.ok("sources")).stdout).toContain("1,275 packets in the last 24 hours, 70 of");
    const feeds = (await box.ok("sources --format json")).json();
    expect(feeds.map((feed) => [feed.packets_dropped, feed.only_packets])).toEqual([
      [1275, 70],
      [1205, 0],
      [0, 0],
    ]);
    for (const command of ["status", "sync"]) {
      await box.ok(command);
      const { stdout } = await box.ok("status --format prometheus");
      expect(stdout).toContain("# TYPE kidobo_source_packets_dropped_total counter");
      expect(stdout).toContain('_total{source="scanners"} 1275\n');
      expect(stdout).toContain('_total{source="idle"} 0\n');
      expect(stdout).toContain("kidobo_unrecorded_packets_total 0\n");
      expect(stdout).not.toContain(BAD[4]);
    }
  });

  test("shows what is on the disk when the kernel cannot be read, and fails", async () => {
    const box = await busyBox();
    box.shim("nft", "echo broken >&2; exit 1");
    const { code, stderr, json } = await box.run("drops --format json");
    expect([code, json().packets]).toEqual([1, 1243]);
    expect(stderr).toContain("the drops since the last sync are missing");
  });

  test("says how to turn the record on, which a config from before it lacks", async () => {
    const box = await dropBox("nftables", undefined, { firewall: { record_drops: undefined } });
    await box.ok("sync");
    const { code, stdout, stderr } = await box.run("drops");
    expect([code, stdout, stderr]).toEqual([1, "", expect.stringContaining("record_drops = true")]);
    expect(await box.sh("nft list ruleset")).not.toContain("drops_");
    expect((await box.ok("sources --format json")).json()[0].packets_dropped).toBeNull();
  });
}, ["/usr/bin/python3"]);

test.each([
  "nonsense",
  "--since soon",
  "--since 2999-01-01",
  "--top 0",
  "192.0.2.1 192.0.2.2",
  "--save --top 1",
])("drops %s is a usage error", async (args) =>
  expect((await sandbox().run(`drops ${args}`)).code).toBe(2),
);
