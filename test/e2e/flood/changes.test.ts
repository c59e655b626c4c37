/** While the firewall changes, a blocked host that keeps sending gets no packet through. */
import { expect, test } from "bun:test";
import { BAD, describeKernel, FLAVOURS_BOTH_WAYS, kernelSandbox } from "../../support/kernel.ts";
import { startFlood } from "./support.ts";

for (const flavour of FLAVOURS_BOTH_WAYS) {
  describeKernel(`changes on ${flavour}`, () => {
    test("reloads, a new set name, new rules and a switch of back end leave no gap", async () => {
      const box = kernelSandbox(flavour, { firewall: { record_drops: true } }, BAD[4]);
      const expectNoLeak = await startFlood(box);
      for (let round = 0; round < 12; round++) {
        // As a host, and within a network.
        box.list(round % 3 === 2 ? BAD[4] : `${BAD[4]}/30`);
        await box.ok("sync --force");
      }
      const { backend = "ipset" } = box.config.firewall ?? {};
      for (const change of [
        { ipset: { set_name: "renamed" } },
        { firewall: { record_drops: false } },
        { firewall: { record_drops: true, log_drops: true, allow_replies: true } },
        { ipset: { enable_ipv6: false, maxelem: 100 } },
        { firewall: { backend: backend === "ipset" ? "nftables" : "ipset" } },
        { firewall: { backend } },
      ]) {
        box.configure(change);
        await box.ok("sync");
      }
      await box.sh("iptables -I INPUT -p tcp -j ACCEPT");
      await box.ok("sync");
      await expectNoLeak();
    });

    test("changes in place leave no gap, also where they split or join what is blocked", async () => {
      // BAD is 192.0.2.10. The far blocks keep every prefix length in use.
      const far = [24, 25, 26, 27, 28, 29, 30, 31, 32].map(
        (prefix) => `10.${prefix}.0.0/${prefix}`,
      );
      const box = kernelSandbox(flavour, {}, [BAD[4], ...far]);
      const expectNoLeak = await startFlood(box);
      let inPlace = 0;
      for (let round = 0; round < 2; round++) {
        for (const edit of [
          "ban 192.0.2.11",
          "unban 192.0.2.11",
          "ban 192.0.2.12/30",
          "unban 192.0.2.12/30",
          "ban 192.0.2.8/29",
          "allow add 192.0.2.13",
          "allow remove 192.0.2.13",
          "ban 10.99.0.0/16",
          "unban 10.99.0.0/16",
        ]) {
          const { stderr } = await box.ok(`${edit} --apply --log-level debug`);
          if (stderr.includes("changed in place")) inPlace++;
        }
        box.list([BAD[4], ...far]);
        await box.ok("sync");
      }
      expect(inPlace).toBeGreaterThanOrEqual(10);
      await expectNoLeak();
    });
  });
}
