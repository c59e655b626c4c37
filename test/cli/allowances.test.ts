import { expect, test } from "bun:test";
import { parseGroup } from "../../src/lists/groups.ts";
import { afterTest } from "../support/cleanup.ts";
import {
  addPeer,
  BAD,
  describeKernel,
  FLAVOURS,
  GOOD,
  kernelSandbox,
  members,
} from "../support/kernel.ts";
import { sandbox, sh } from "../support/sandbox.ts";
import { serve } from "../support/server.ts";

const [A, AAAA] = [1, 28];
const [SERVFAIL, NXDOMAIN, SILENCE] = [2, 3, -1];

/** A name server on loopback. Each type's answer is an address's bytes, or a response code. */
async function serveNames(answers) {
  const socket = await Bun.udpSocket({
    hostname: "127.0.0.53",
    port: 53,
    socket: {
      data(own, query, port, address) {
        const end = query.indexOf(0, 12) + 5;
        const type = query.readUInt16BE(end - 4);
        const isSearched = query.includes("search");
        const answer = (isSearched ? answers.searched : answers[type]) ?? 0;
        if (answer === SILENCE) return;
        const isData = Array.isArray(answer);
        const header = [
          query[0],
          query[1],
          0x81,
          0x80 + (isData ? 0 : answer),
          0,
          1,
          0,
          +isData,
          0,
          0,
          0,
          0,
        ];
        const record = isData
          ? [0xc0, 12, 0, type, 0, 1, 0, 0, 0, 0, 0, answer.length, ...answer]
          : [];
        own.send(Buffer.from([...header, ...query.subarray(12, end), ...record]), port, address);
      },
    },
  });
  afterTest(() => socket.close());
}

/** A command prefix under which that server is the resolver. */
function withResolver(box, hosts = "") {
  box.write("resolv.conf", "nameserver 127.0.0.53\nsearch search.example\n");
  box.write("hosts", hosts);
  const mounts = "for file in resolv.conf hosts; do mount --bind $file /etc/$file; done";
  return ["unshare", "--mount", "sh", "-ec", `${mounts}; exec "$@"`, "sh"];
}

test.each([
  ["Home.Example.NET.", "home.example.net"],
  ["192.0.2.7.nip.example", "192.0.2.7.nip.example"],
  ["oil.io # office", "oil.io"],
  ...[
    "192.0.2.999",
    "192.0.2",
    "192.0.2.l",
    "192.0.2.xx",
    "l92.O.2.ll",
    "192.0.2.1a",
    "0x7f.1",
  ].map((text) => [text, undefined]),
  ...[
    "home",
    "-a.example",
    "a..example",
    "*.example.net",
    "example.net/24",
    "see example.net",
    "a.example is down",
  ].map((text) => [text, undefined]),
])("%s is the name %s", (text, name) => expect(parseGroup(text)).toBe(name));

describeKernel("an allowed name", () => {
  test("follows its addresses, and keeps the last answer through a failure", async () => {
    const v6 = (last) => [0x20, 1, 0xd, 0xb8, ...Array(11).fill(0), last];
    const answers = { [A]: [192, 0, 2, 1], [AAAA]: v6(1) };
    await serveNames(answers);
    const bans = ["192.0.2.1", "192.0.2.9", "2001:db8::1", "2001:db8::9"];
    const box = sandbox({ remote: { timeout_secs: 1 } }, bans);
    const prefix = withResolver(box);
    async function blockedAfter(command) {
      const { code, stderr } = await box.start(command, { prefix }).done;
      expect(code, stderr).toBe(0);
      const blocked = [...(await members("kidobo")), ...(await members("kidobo-v6"))];
      expect((await box.exported()).map((block) => block.split("/")[0])).toEqual(blocked);
      return blocked;
    }
    const lastError = async () =>
      JSON.parse((await box.ok("status --format json")).stdout).feeds[0].last_error;

    expect(await blockedAfter("allow add home.example.net --apply")).toEqual([bans[1], bans[3]]);
    expect((await box.ok("lookup 192.0.2.1 --format human")).stdout).toMatch(
      /allowed .*home.example.net/,
    );
    Object.assign(answers, { [A]: [192, 0, 2, 9], [AAAA]: SERVFAIL });
    expect(await blockedAfter("sync --offline")).toEqual([bans[1], bans[3]]);
    expect(await blockedAfter("sync --max-age 1h")).toEqual([bans[0], bans[3]]);
    expect(await lastError()).toContain("2001:db8::1/128 stays");
    await box.ok("flush --cache-only");
    for (const [fault, words] of [
      [NXDOMAIN, "has no address"],
      [SILENCE, "gave no answer"],
    ]) {
      Object.assign(answers, { [A]: fault, [AAAA]: fault });
      expect(await blockedAfter("sync")).toEqual([bans[0], bans[3]]);
      expect(await lastError()).toContain(words);
    }
    Object.assign(answers, { [A]: [192, 0, 2, 9], [AAAA]: 0 });
    expect(await blockedAfter("sync --max-age 1h")).toEqual([bans[0], bans[2], bans[3]]);
    expect((await box.ok("allow list")).stdout).toContain("home.example.net");
    expect(await blockedAfter("allow remove home.example.net --apply")).toEqual(bans);
  });

  test.each(["home.example.net", "home.example.net."])(
    "%s is never answered by a search domain, and is asked again when it is added again",
    async (name) => {
      const answers = { [A]: [192, 0, 2, 1], [AAAA]: [0x20, 1, 0xd, 0xb8, ...Array(12).fill(0)] };
      await serveNames(answers);
      const box = sandbox({}, ["192.0.2.1", "192.0.2.5", "192.0.2.9"]);
      const prefix = withResolver(box);
      const run = (args) => box.start(args, { prefix }).done;
      await run(`allow add ${name} --apply`);
      for (const searched of [NXDOMAIN, [192, 0, 2, 9]]) {
        Object.assign(answers, { [A]: SERVFAIL, searched });
        expect((await run("sync")).stderr).toContain("192.0.2.1/32 stays");
        expect(await members("kidobo")).toEqual(["192.0.2.5", "192.0.2.9"]);
      }
      answers[A] = [192, 0, 2, 5];
      await run(`allow add ${name} --apply`);
      expect(await members("kidobo")).toEqual(["192.0.2.1", "192.0.2.9"]);
    },
  );

  test("may be a line of /etc/hosts", async () => {
    await serveNames({ [A]: NXDOMAIN, [AAAA]: NXDOMAIN });
    const box = sandbox({}, ["192.0.2.1", "192.0.2.9"]);
    const hosts = "192.0.2.9 other.example # nas.example\n192.0.2.1\tnas NAS.example\n";
    await box.start("allow add nas.example --apply", { prefix: withResolver(box, hosts) }).done;
    expect(await members("kidobo")).toEqual(["192.0.2.9"]);
  });

  test("is never a ban", async () => {
    const box = sandbox({}, "evil.example.net\n192.0.2.1");
    expect((await box.run("ban evil.example.net")).stderr).toContain("only allowances take names");
    expect((await box.run("allow add 192.0.2.999")).code).toBe(1);
    expect((await box.ok("sync")).stderr).toContain("skipped evil.example.net");
    expect((await box.ok("bans")).stdout).not.toContain("evil");
  });
});

function withCountries(box) {
  const server = serve({
    "/nz/ipv4": "192.0.2.16/28",
    "/nz/ipv6": "2001:db8::20/124",
    "/64496/ipv4": "192.0.2.10",
  });
  box.configure({
    country: { url_template: server.url("/{country}/{family}") },
    asn: { url_template: server.url("/{asn}/{family}") },
  });
  return server;
}

for (const flavour of FLAVOURS) {
  describeKernel(`an allowed country inside a ban of everything, on ${flavour}`, () => {
    test("takes two commands, also over SSH", async () => {
      const [peer, box] = [
        await addPeer(),
        kernelSandbox(flavour, { firewall: { allow_replies: true } }),
      ];
      withCountries(box);
      const env = { SSH_CONNECTION: `${GOOD[4]} 1 192.0.2.1 22` };
      await box.ok("allow add --country nz 127.0.0.0/8 ::1 fe80::/10 10.0.0.0/8", { env });
      await box.ok("ban 0.0.0.0/0 ::/0 --apply", { env });
      await peer.expectBlocked(Object.values(BAD));
      await sh("ping -c 1 127.0.0.1");
      expect((await box.run("allow remove --country nz", { env })).stderr).toContain("your SSH");

      await box.ok("allow add --asn 64496 --apply");
      await peer.expectBlocked([BAD[6]]);
    });
  });
}

describeKernel("an allowed country", () => {
  test("must have a list, and no sync goes on without it", async () => {
    const box = sandbox({}, "192.0.2.0/24");
    const server = withCountries(box);
    expect((await box.run("allow add --country zz")).stderr).toContain("nothing was written");
    server.routes["/nz/ipv4"] = () => new Response("", { status: 500 });
    expect((await box.ok("allow add --country nz")).stderr).toContain("no sync will run");
    expect((await box.run("sync")).stderr).toContain("kidobo allow remove");
    expect(box.read("config/config.toml")).not.toContain("nz");
  });
});
