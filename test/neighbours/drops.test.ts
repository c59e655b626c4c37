/** On a booted Debian, the sandboxed units keep the record of drops. */
import { expect, test } from "bun:test";
import { createHost, describeBooted } from "../support/host.ts";
import { BAD, HOST } from "../support/kernel.ts";
import { send } from "../support/packets.ts";

const SERVICES = { ipset: "netfilter-persistent", nftables: "nftables" };
const SAVE_RULES = {
  ipset: "netfilter-persistent save",
  nftables: "nft list ruleset >/etc/nftables.conf",
};

describeBooted("the record of drops", () => {
  test.each(Object.entries(SAVE_RULES))(
    "outlives a reboot that loads a saved tally, and counts nothing twice: %s",
    async (backend, saveRules) => {
      const host = await createHost({ backend });
      await host.sh(`kidobo init --systemd; systemctl enable ${SERVICES[backend]}`);
      await host.stopTimer();
      const knock = (count) => send(host.peer, { from: BAD[4], to: HOST[4], port: 5060, count });
      const timerSyncs = () => host.sh("systemctl start kidobo-sync.service");
      const knocks = async () =>
        (await host.json("drops")).ports.find(({ port }) => port === 5060).packets;

      await knock(7);
      await host.sh(saveRules);
      await knock(4);
      await timerSyncs();
      expect(await host.sh("stat -c '%U %a' /var/lib/kidobo/drops.sqlite")).toBe("root 600\n");

      await host.reboot();
      await host.expectRepair();
      expect([await knocks(), await host.sh("systemctl --failed --no-legend")]).toEqual([11, ""]);
      await knock(2);
      expect(await knocks()).toBe(13);
      await timerSyncs();
      expect(await knocks()).toBe(13);
      expect(await host.warnings("status")).toEqual([]);

      // The copy's drops are on the disk, and those that follow it must not be taken for them.
      await host.sh(`systemctl restart ${SERVICES[backend]}`);
      await host.expectRepair();
      await knock(5);
      expect(await knocks()).toBe(18);

      await host.shutDown();
      await host.boot();
      await host.expectRepair();
      expect(await knocks()).toBe(18);
    },
  );

  test("can be turned off, and saved rules that name its sets still load", async () => {
    const host = await createHost({ chains: ["input", "output"] });
    await host.sh(`kidobo init; kidobo sync; netfilter-persistent save
      sed -i /record_drops/d /etc/kidobo/config.toml; kidobo sync
      iptables-restore /etc/iptables/rules.v4; ip6tables-restore /etc/iptables/rules.v6
      rm /etc/iptables/rules.v?; kidobo sync`);
    expect(await host.sh("ipset list -n; iptables -S")).not.toContain("drops");
  });
});
