import { expect, test } from "bun:test";
import { rmSync } from "node:fs";
import {
  addPeer,
  BAD,
  describeKernel,
  FLAVOURS_BOTH_WAYS,
  GOOD,
  kernelSandbox,
  members,
} from "../support/kernel.ts";
import { sandbox, sh } from "../support/sandbox.ts";

const BOTH_BAD = Object.values(BAD);
const WIPE = "nft flush ruleset; iptables -F; ip6tables -F";

describeKernel("repair", () => {
  test.each(FLAVOURS_BOTH_WAYS)(
    "restores the last sync on %s, without a config, and no pending ban",
    async (flavour) => {
      const peer = await addPeer();
      const box = kernelSandbox(flavour, {}, BOTH_BAD);
      await box.ok("sync");
      await box.ok(`ban ${GOOD[4]}`);
      box.write("config/config.toml", "broken");
      await box.sh(WIPE);
      await peer.expectBlocked([]);
      expect((await box.ok("repair")).stderr).toStartWith("warning: repaired the firewall");
      await peer.expectBlocked(BOTH_BAD);

      const before = box.snapshot();
      expect([(await box.ok("repair")).stderr, box.snapshot()]).toEqual(["", before]);
      await box.ok("flush");
      await box.ok("repair");
      await peer.expectBlocked([]);
    },
  );

  test("refills an emptied set, from the caches if the list is no longer on record", async () => {
    const box = sandbox({}, "192.0.2.1");
    await box.ok("sync");
    for (const lose of [() => {}, () => rmSync(box.path("cache/applied.index"))]) {
      await sh("ipset flush kidobo");
      lose();
      await box.ok("repair");
      expect(await members("kidobo")).toEqual(["192.0.2.1"]);
    }
  });

  test("does not undo a flush that left something behind", async () => {
    const box = kernelSandbox("iptables-nft", {}, "192.0.2.1");
    await box.ok("sync");
    await box.sh("iptables -A OUTPUT -m set --match-set kidobo dst -j ACCEPT");
    expect((await box.run("flush")).code).toBe(1);
    await box.ok("repair");
    expect(await box.rules()).toHaveLength(1);
  });

  test("is done by a sync that is refused", async () => {
    const box = kernelSandbox("iptables-nft", { ipset: { maxelem: 1 } }, "192.0.2.1");
    await box.ok("sync");
    box.list(["192.0.2.3", "192.0.2.5"]);
    await box.sh(WIPE);
    expect((await box.run("sync")).stderr).toMatch(/repaired the firewall.*over ipset.maxelem/s);
    expect([await members("kidobo"), (await box.rules()).length]).toEqual([["192.0.2.1"], 3]);
  });

  test.each(["repair", "sync --offline"])(
    "by %s falls back on the old list while the new one cannot be loaded",
    async (command) => {
      const box = kernelSandbox("iptables-nft", {}, "192.0.2.1");
      await box.ok("sync");
      await sh("ipset create taken hash:ip");
      box.configure({ ipset: { set_name: "taken" } });
      expect((await box.run("sync")).stderr).toContain("exists as hash:ip");
      await box.sh(`${WIPE}; ipset flush`);
      const { code, stderr } = await box.run(command);
      expect([code, stderr]).toEqual([1, expect.stringMatching(/repaired.*exists as hash:ip/s)]);
      expect([await members("kidobo"), (await box.rules()).length]).toEqual([["192.0.2.1"], 3]);
    },
  );

  test("applies from the disk where the record is gone, but never before a first sync", async () => {
    const box = kernelSandbox("iptables-nft", {}, "192.0.2.1");
    await box.ok("repair");
    expect(await box.rules()).toEqual([]);
    await box.ok("sync");
    rmSync(box.path("cache"), { recursive: true });
    await box.sh(WIPE);
    await box.ok("repair");
    expect([await members("kidobo"), (await box.rules()).length]).toEqual([["192.0.2.1"], 3]);
  });
});
