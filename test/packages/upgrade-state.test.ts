/** The pins, trials, history, record and rules that 1.1.0 leaves, under the binary just packed. */
import { expect, test } from "bun:test";
import { createHost } from "../support/host.ts";
import { BAD, GOOD } from "../support/kernel.ts";
import { PROJECT } from "../support/needs.ts";
import { buildRelease, describeUpgrade } from "../support/releases.ts";
import { until } from "../support/sandbox.ts";

const RELEASE = "aed106f";

async function runRelease(backend) {
  const host = await createHost({ install: false, backend, feed: BAD[4], recordsDrops: false });
  await host.copyIn(await buildRelease(RELEASE), "/usr/local/bin/kidobo");
  await host.copyIn(`${PROJECT}/dist/packages/kidobo-linux-x64`, "/usr/local/bin/kidobo.new");
  await host.sh("echo 'allow_replies = true' >>/etc/kidobo/config.toml; kidobo init --systemd");
  await host.stopTimer();
  await host.sh("systemctl stop kidobo-repair.timer");
  host.upgrade = () => host.sh("mv /usr/local/bin/kidobo.new /usr/local/bin/kidobo");
  return host;
}

describeUpgrade(RELEASE, () => {
  test.each(["ipset", "nftables"])("on %s, a pin stays and frees a later ban", async (backend) => {
    const host = await runRelease(backend);
    await host.sh(`kidobo ban ${GOOD[4]}; sleep 1; ! kidobo sync --try 1s
      kidobo ban ${BAD[6]} --tag jail --apply`);
    await host.peer.expectBlocked([BAD[4]]);
    const [history, { pins }] = [await host.json("history"), await host.json("status")];

    await host.upgrade();
    expect(await host.json("history")).toMatchObject(history);
    expect(await host.json("status")).toMatchObject({ pins, ipv4: { wiring: "right" } });
    expect([await host.verdict(BAD[4]), await host.sh("kidobo repair 2>&1")]).toEqual([
      "blocked",
      "",
    ]);
    await host.sh("systemctl start kidobo-sync.service; kidobo history --verify");
    await host.peer.expectBlocked(Object.values(BAD));
    expect(await host.sh("iptables -S; nft -t list ruleset")).toContain("label");
    await host.sh("kidobo disable; systemctl restart kidobo-rewire.service");
    await host.peer.expectBlocked([]);
  });

  test("a trial that was killed is undone, and a flush lasts", async () => {
    const host = await runRelease("ipset");
    await host.sh(`kidobo ban ${GOOD[4]}; sleep 1; systemd-run kidobo sync --try 4s`);
    await until(async () => (await host.verdict(GOOD[4])) === "blocked");
    await host.sh("pkill -KILL -x kidobo; cp /usr/local/bin/kidobo /root/old");
    await host.upgrade();
    await until(async () => (await host.json("status")).pins.length > 0);
    await host.sh("systemctl start kidobo-repair.service");
    await host.peer.expectBlocked([BAD[4]]);

    await host.sh("rm /var/lib/kidobo/*.mark; /root/old flush; kidobo repair");
    await host.peer.expectBlocked([]);
  });
});
