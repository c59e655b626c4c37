import { expect, test } from "bun:test";
import { rmSync } from "node:fs";
import { resolvePaths } from "../../src/config/paths.ts";
import { readRecord, updateRecord } from "../../src/record/record.ts";
import {
  DISCOVERY_RULES,
  describeKernel,
  kernelSandbox,
  members,
  setHeader,
  setNames,
} from "../support/kernel.ts";
import { sandbox, sh } from "../support/sandbox.ts";

const wired = (set, passed = []) => [
  "-N kidobo-input",
  "-A INPUT -j kidobo-input",
  ...passed,
  `-A kidobo-input -m set --match-set ${set} src -j DROP`,
];
const LIST = ["192.0.2.1", "2001:db8::1"];

for (const flavour of ["iptables-nft", "iptables-legacy"]) {
  describeKernel(`wiring on ${flavour}`, () => {
    test("is one jump and one rule per family, and a second sync writes no rule", async () => {
      const box = kernelSandbox(
        flavour,
        {
          firewall: {
            allow_replies: true,
            log_drops: true,
            chains: ["input", "forward", "output"],
          },
        },
        LIST,
      );
      for (const chain_action of ["REJECT", "DROP"]) {
        box.configure({ ipset: { chain_action } });
        await box.ok("sync");
        expect((await box.ok("sync --force --log-level debug")).stderr).not.toContain(
          "tables-restore",
        );
      }
      box.configure({ firewall: { allow_replies: false, log_drops: false, chains: ["input"] } });
      await box.ok("sync");
      expect([await box.rules(), await box.rules("ip6tables")]).toEqual([
        wired("kidobo"),
        wired("kidobo-v6", DISCOVERY_RULES),
      ]);
    });

    test("is repaired in place, and other tools' rules and sets stay", async () => {
      const box = kernelSandbox(flavour, {}, LIST);
      await box.ok("sync");
      await box.sh(`ipset create theirs hash:ip; iptables -N other
        iptables -I INPUT -p tcp -m comment --comment "a -c 1 2 -j kidobo-input" -j other
        iptables -A INPUT -j kidobo-input; iptables -A INPUT -i lo -m comment --comment "x y" -j kidobo-input
        iptables -I kidobo-input -j ACCEPT; iptables -A kidobo-input -m set --match-set theirs src -j DROP`);
      expect((await box.run("check 192.0.2.1")).stdout).toContain("unknown");
      await box.ok("sync");
      const theirs = [
        "-N other",
        '-A INPUT -p tcp -m comment --comment "a -c 1 2 -j kidobo-input" -j other',
      ];
      const [chain, jump, rule] = wired("kidobo");
      expect(await box.rules()).toEqual([chain, theirs[0], jump, theirs[1], rule]);
      await box.ok("flush --yes");
      expect([await box.rules(), await box.rules("ip6tables"), await setNames()]).toEqual([
        theirs,
        [],
        ["theirs"],
      ]);
      await box.ok("flush");
    });

    test.each([true, false])(
      "a new set_name, or IPv6 off, leaves nothing behind (record kept: %p)",
      async (hasRecord) => {
        const box = kernelSandbox(flavour, {}, LIST);
        for (const [ipset, names] of [
          [{}, ["kidobo", "kidobo-v6"]],
          [{ set_name: "b" }, ["b", "b-v6"]],
          [{ set_name: "c", enable_ipv6: false }, ["c"]],
        ]) {
          box.configure({ ipset });
          await box.ok("sync");
          if (!hasRecord) rmSync(box.path("cache/last-sync.json"));
          expect([await setNames(), await box.rules(), await members(names[0])]).toEqual([
            names,
            wired(names[0]),
            ["192.0.2.1"],
          ]);
        }
        expect(await box.rules("ip6tables")).toEqual([]);
      },
    );

    test("takes over what the Rust kidobo made", async () => {
      const box = kernelSandbox(flavour, {}, LIST);
      await box.sh(`ipset create kidobo hash:net hashsize 65536 maxelem 500000 timeout 0; ipset add kidobo 203.0.113.1
        iptables -N kidobo-input; iptables -A kidobo-input -m set --match-set kidobo src -j DROP; iptables -A INPUT -j kidobo-input
        iptables -N kidobo-input-stage; iptables -A kidobo-input-stage -j kidobo-input; iptables -I INPUT -j kidobo-input-stage`);
      await box.ok("sync");
      expect([await box.rules(), await members("kidobo")]).toEqual([
        wired("kidobo"),
        ["192.0.2.1"],
      ]);
    });

    test("flush goes on past a set that is in use, and needs no valid config", async () => {
      const box = kernelSandbox(flavour, { ipset: { set_name: "mine" } }, LIST);
      await box.ok("sync");
      await box.sh("iptables -A OUTPUT -m set --match-set mine dst -j ACCEPT");
      box.write("config/config.toml", "broken");
      expect(await box.run("flush")).toMatchObject({
        code: 1,
        stderr: expect.stringContaining("ipset destroy mine failed"),
      });
      expect([await box.rules(), await setNames()]).toEqual([
        ["-A OUTPUT -m set --match-set mine dst -j ACCEPT"],
        ["mine"],
      ]);
    });
  });
}

describeKernel("sets", () => {
  test("take new parameters at the next sync", async () => {
    const box = sandbox({}, LIST);
    await box.ok("sync");
    box.configure({ ipset: { maxelem: 1000, hashsize: 128, timeout: 600 } });
    await box.ok("sync");
    expect(await setHeader("kidobo-v6")).toStartWith(
      "family inet6 hashsize 128 maxelem 1000 timeout 600",
    );
  });

  test("over maxelem, both stay as they were", async () => {
    const box = sandbox({ ipset: { maxelem: 2 } }, LIST);
    await box.ok("sync");
    box.list(["10.0.0.1", "10.0.0.3", "10.0.0.5", "2001:db8::2"]);
    const { code, stderr } = await box.run("sync");
    expect(stderr).toContain(
      "has 3 entries, over ipset.maxelem of 2; the largest sources are internal:blocklist (3)",
    );
    expect([code, await members("kidobo"), await members("kidobo-v6")]).toEqual([
      1,
      ["192.0.2.1"],
      ["2001:db8::1"],
    ]);
  });

  test("a set of another type under our name is an error, and stays", async () => {
    await sh("ipset create kidobo hash:ip; ipset add kidobo 10.0.0.1");
    expect((await sandbox({}, LIST).run("sync")).stderr).toContain("exists as hash:ip");
    expect(await members("kidobo")).toEqual(["10.0.0.1"]);
  });

  test("exist after a boot whose sync fails, so that saved rules can load", async () => {
    const box = sandbox({ ipset: { set_name: "mine" } }, LIST);
    await box.ok("sync");
    for (const sabotage of [
      () => box.configure({ safe: { urls: ["http://127.0.0.1:9/"] } }),
      () => box.write("config/config.toml", "broken"),
    ]) {
      await sh("nft flush ruleset; sleep 0.1; ipset destroy");
      sabotage();
      expect([(await box.run("sync --offline")).code, await setNames()]).toEqual([
        1,
        ["mine", "mine-v6"],
      ]);
    }
  });

  const editRecord = (change) => (box) => {
    const paths = resolvePaths(box.env, "/");
    const record = readRecord(paths);
    Object.assign(record.applied.families[4], change);
    updateRecord(paths, record);
  };

  test.each([
    ["nothing changed", false, () => {}],
    ["only IPv6 changed", false, (box) => box.ok("ban 2001:db8::9")],
    ["the wiring was removed", false, () => sh("iptables -F")],
    ["the list was edited", false, (box) => box.ok("ban 10.0.0.1")],
    [
      "the list was edited a lot",
      true,
      (box) =>
        box.list(
          Array.from({ length: 1100 }, (_, at) => `10.${100 + (at >> 7)}.${100 + (at & 127)}.1`),
        ),
    ],
    ["the layout is another", true, (box) => box.configure({ ipset: { layout: "fast" } })],
    ["the safelist was edited", false, (box) => box.configure({ safe: { ips: ["192.0.2.1"] } })],
    ["the set was flushed", true, () => sh("ipset flush kidobo")],
    [
      "the set was replaced by one as large",
      true,
      () => sh("ipset create x hash:net; ipset add x 10.0.0.1; ipset swap x kidobo"),
    ],
    ["a day has passed", true, editRecord({ loadedAt: Date.now() - 86_500_000 })],
    [
      "the host has rebooted",
      true,
      () =>
        sh(
          "nft flush ruleset; sleep 0.1; ipset destroy; ipset create kidobo hash:net; ipset add kidobo 192.0.2.1",
        ),
    ],
    [
      "the record is damaged",
      true,
      (box) =>
        box.write(
          "cache/last-sync.json",
          box.read("cache/last-sync.json").replace('"entries": 1', '"entries": 2'),
        ),
    ],
    ["--force is given", true, () => {}, "sync --force"],
    [
      "entries time out",
      true,
      (box) => box.configure({ ipset: { timeout: 600 } }) ?? box.ok("sync"),
    ],
  ])("when %s, IPv4 is reloaded: %p", async (_, isReloaded, disturb, command = "sync") => {
    const box = sandbox({}, LIST);
    await box.ok("sync");
    await disturb(box);
    const before = await setHeader("kidobo");
    await box.ok(command);
    expect((await setHeader("kidobo")) !== before).toBe(isReloaded);
    expect(await members("kidobo")).toEqual(
      (await box.ok("export --family 4")).lines.map((line) => line.replace("/32", "")),
    );
    expect(await sh("iptables -S INPUT")).toContain("-j kidobo-input");
  });

  test("an unchanged sync runs three tools, and drops expired lines", async () => {
    const box = sandbox({}, "# mine\n192.0.2.1 # until=2020-01-01\n192.0.2.2 # until=2999-01-01\n");
    await box.ok("sync");
    expect(box.read("data/blocklist.txt")).toBe("# mine\n192.0.2.2 # until=2999-01-01\n");
    expect(
      (await box.ok("sync --log-level debug")).stderr.match(/running (?!.*-legacy)/g),
    ).toHaveLength(3);
  });
});
