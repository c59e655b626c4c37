/** `country.only`: all public addresses outside some countries, as one more blocklist. */
import { expect, test } from "bun:test";
import { rmSync } from "node:fs";
import {
  addPeer,
  BAD,
  describeKernel,
  FLAVOURS,
  GOOD,
  HOST,
  kernelSandbox,
} from "../support/kernel.ts";
import { send } from "../support/packets.ts";
import { serve } from "../support/server.ts";

const SOURCE = "country.only:nz";
const BOTH_BAD = Object.values(BAD);

/** GOOD is in New Zealand, and BAD in Australia. */
function countryBox(flavour = "iptables-nft", only = ["nz"]) {
  const server = serve({
    "/nz/ipv4": "192.0.2.16/28",
    "/nz/ipv6": "2001:db8::20/124",
    "/au/ipv4": "192.0.2.8/29",
    "/au/ipv6": "2001:db8::10/124",
    "/feed": "203.0.113.1",
  });
  const box = kernelSandbox(flavour, {
    firewall: { allow_replies: true },
    remote: { feeds: [{ name: "feed", url: server.url("/feed") }] },
    country: { only, url_template: server.url("/{country}/{family}") },
  });
  const lookup = async (address, flags = "") =>
    (await box.ok(`lookup ${address} --format json ${flags}`)).json();
  return Object.assign(box, {
    server,
    lookup,
    verdict: async (...args) => (await lookup(...args)).verdict,
  });
}

describeKernel("country.only", () => {
  test.each(FLAVOURS)("blocks the rest, and feeds and bans count inside: %s", async (flavour) => {
    const [peer, box] = [await addPeer(), countryBox(flavour)];
    expect((await box.ok("sync")).stderr).not.toContain("warning");
    await peer.expectBlocked(BOTH_BAD);
    expect((await box.ok(`lookup ${BAD[4]}`)).stdout).toContain(SOURCE);

    box.server.routes["/feed"] = GOOD[4];
    await box.ok("sync");
    await box.ok(`ban ${GOOD[6]} --apply`);
    await box.ok(`allow add ${BAD[4]} --apply`);
    await peer.expectBlocked([BAD[6], GOOD[4], GOOD[6]]);

    box.configure({ country: { only: ["nz", "AU"] } });
    await box.ok("sync");
    await peer.expectBlocked([GOOD[4], GOOD[6]]);
    expect((await box.ok("lookup 198.51.100.1")).stdout).toContain("country.only:au+nz");

    box.configure({ country: { only: [] } });
    await box.ok("sync");
    expect(await box.verdict("198.51.100.1")).toBe("not_listed");
  });

  test("holds no private, shared, link-local or multicast address, even with no guard", async () => {
    const box = countryBox();
    box.configure({ safe: { protect_private: false, protect_host: false } });
    await box.ok("sync");
    const local = `0.0.0.0 10.1.2.3 172.31.0.1 192.168.1.1 100.100.100.100 127.0.0.1 169.254.1.1
      224.0.0.251 255.255.255.255 ::1 fe80::1 fd7a:115c:a1e0::1 ff02::1`;
    for (const address of local.split(/\s+/))
      expect([address, await box.verdict(address)]).toEqual([address, "not_listed"]);
    for (const address of ["100.128.0.0", "172.32.0.0", "223.255.255.255", "2000::", "3fff::1"])
      expect([address, await box.verdict(address)]).toEqual([address, "blocked"]);
  });

  test("spares this host's own addresses, and refuses to cut off the operator", async () => {
    const [peer, box] = [await addPeer(), countryBox()];
    const env = { SSH_CONNECTION: `${BAD[4]} 1 192.0.2.1 22` };
    expect(await box.run("sync", { env })).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("SSH"),
    });
    await peer.expectBlocked([]);
    await box.ok("sync");
    expect(await box.verdict("192.0.2.1")).toBe("allowed");
  });

  test.each([
    ["fails", () => new Response("", { status: 503 })],
    ["is unknown", undefined],
    ["is empty", "# nothing\n"],
    ["is everything", "0.0.0.0/0"],
  ])("no sync runs while a country's first list %s", async (_, body) => {
    const [peer, box] = [await addPeer(), countryBox(undefined, ["nz", "au"])];
    const list = box.server.routes["/au/ipv4"];
    box.server.routes["/au/ipv4"] = body;
    for (const command of ["sync", "sync --offline", "export"]) {
      const { code, stderr } = await box.run(command);
      expect([code, stderr]).toEqual([1, expect.stringContaining("take it out of country.only")]);
    }
    await peer.expectBlocked([]);
    const { code, stderr } = await box.run(`lookup ${GOOD[4]}`);
    expect([code, stderr]).toEqual([1, expect.stringContaining("left out of this answer")]);
    box.server.routes["/au/ipv4"] = list;
    await box.ok("sync --force");
    expect(await box.verdict("198.51.100.1")).toBe("blocked");
  });

  test("a country keeps a network that is wider than a feed's may be", async () => {
    const box = countryBox();
    box.server.routes["/nz/ipv4"] = "6.0.0.0/7\n192.0.2.16/28";
    await box.ok("sync");
    expect(await box.verdict("7.1.1.1")).toBe("not_listed");
  });

  test("outlives its server, and a ban outlives the cache", async () => {
    const [peer, box] = [await addPeer(), countryBox()];
    await box.ok("sync");
    box.server.stop();
    await box.ok("sync --force");
    await peer.expectBlocked(BOTH_BAD);
    rmSync(box.path("cache/only"), { recursive: true });
    await box.ok(`ban ${GOOD[4]} --apply`);
    await peer.expectBlocked([...BOTH_BAD, GOOD[4]]);
    expect((await box.run("sync")).code).toBe(1);
    await peer.expectBlocked([...BOTH_BAD, GOOD[4]]);
    const checked = (await box.ok(`check ${BAD[4]} --format json`)).json();
    expect(checked).toMatchObject({ verdict: "blocked", pending: null });
  });

  test.each([
    [[], ["nz"], []],
    [["nz"], ["au"], BOTH_BAD],
    [["nz"], ["nz", "xx"], BOTH_BAD],
  ])("from %j to %j, a ban does not wait for the new list", async (before, only, blocked) => {
    const [peer, box] = [await addPeer(), countryBox(undefined, before)];
    await box.ok("sync");
    box.configure({ country: { only } });
    expect((await box.ok(`ban ${GOOD[6]} --apply`)).stderr).toContain("stays open until a sync");
    await peer.expectBlocked([...blocked, GOOD[6]]);
    await box.ok(`unban ${GOOD[6]} --apply`);
    await peer.expectBlocked(blocked);
  });

  test("status says that syncs have stopped, even after a ban has gone through", async () => {
    const box = countryBox(undefined, []);
    await box.ok("sync");
    box.configure({ country: { only: ["xx"] } });
    expect((await box.run("sync")).code).toBe(1);
    await box.ok(`ban ${GOOD[6]} --apply`);
    await box.ok(`unban ${GOOD[6]} --apply`);
    expect((await box.run("status --format json")).json()).toMatchObject({
      pending: true,
      warnings: [{ name: "sync_stopped", detail: expect.stringContaining("country.only:xx") }],
    });
    expect((await box.run("doctor --format json")).json().warnings[0].name).toBe("sync_stopped");
  });

  test("a first setup that lacks a list says to run setup again, and not a sync", async () => {
    const { code, stderr } = await countryBox(undefined, ["xx"]).run("setup --yes");
    expect([code, stderr]).toEqual([1, expect.stringContaining("Run `kidobo setup` while")]);
  });

  test("its lists share its drops in `sources`", async () => {
    const [peer, box] = [await addPeer(), countryBox()];
    box.configure({ firewall: { record_drops: true } });
    await box.ok("sync");
    await send(peer, { from: BAD[4], to: HOST[4], count: 3 });
    const feeds = (await box.ok("sources --format json")).json();
    expect(feeds.map(({ role, packets_dropped }) => [role, packets_dropped])).toEqual([
      ["blocklist", 0],
      ["only", 3],
      ["only", 3],
    ]);
  });

  test("has its history, a rollback keeps it, and a trial takes it back", async () => {
    const [peer, box] = [await addPeer(), countryBox(undefined, [])];
    await box.ok("sync");
    box.configure({ country: { only: ["nz"] } });
    await box.run("sync --try 1s");
    await peer.expectBlocked([]);
    expect((await box.ok("setup --yes --format json")).json().warnings).toEqual([
      { name: "pinned", detail: expect.stringContaining(SOURCE) },
    ]);
    await box.ok("resume");
    await peer.expectBlocked(BOTH_BAD);
    expect(await box.verdict(BAD[4], "--at 1")).toBe("not_listed");
    expect((await box.ok(`history ${BAD[4]}`)).stdout).toContain(SOURCE);
    await box.ok("rollback 1");
    await peer.expectBlocked(BOTH_BAD);
  });

  test("warns if this host could not reach servers abroad, and before it is published", async () => {
    const box = countryBox();
    box.configure({ firewall: { allow_replies: false } });
    expect((await box.ok("sync")).stderr).toContain("set firewall.allow_replies = true");
    for (const command of ["status", "doctor", "setup --dry-run"])
      expect((await box.ok(`${command} --format json`)).stdout).toContain("cut_off_abroad");
    expect((await box.ok(`publish ${box.path("www")}`)).stderr).toContain("will refuse it");
  });

  test("takes gb, and not uk", async () => {
    const { code, stderr } = await countryBox(undefined, ["uk"]).run("sync");
    expect([code, stderr]).toEqual([1, expect.stringContaining("gb")]);
  });
});
