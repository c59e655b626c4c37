/** Kernels that are tuned otherwise, or lack a module. */
import { expect, test } from "bun:test";
import { describeNeeding } from "../support/needs.ts";
import { runInVirtualMachine } from "../support/virtual-machine.ts";

/** Hosts and networks of both families, and one address that is there to be pinged from. */
const LIST = `for n in $(seq 0 2 3998); do
    echo 198.18.$((n / 256)).$((n % 256)); echo 198.19.$((n / 64)).$((n % 64 * 4))/30; echo 2001:db8:$n::/48
  done >/var/lib/kidobo/blocklist.txt; echo 192.0.2.10 >>/var/lib/kidobo/blocklist.txt
  for host in 1 10 20; do ip addr add 192.0.2.$host/32 dev lo; done`;
const PINGS = `for host in 10 20; do
    ping -q -c 1 -W 1 -I 192.0.2.$host 192.0.2.1 >/dev/null && echo $host passes || echo $host is dropped
  done`;
const BLOCKS = "10 is dropped\n20 passes";

describeNeeding(["Debian roots", "qemu-system-x86_64", "cpio"], "Debian 12's kernel", () => {
  test("without ipset, and then with small socket buffers", async () => {
    const seen = await runInVirtualMachine({
      list: LIST,
      withoutProc: "unshare -m busybox sh -c 'busybox umount /proc; kidobo setup --yes' || true",
      withoutModules: `mv /lib/modules /root; kidobo setup --yes || true; mv /root/modules /lib`,
      withoutIpset: `mv /lib/modules/*/kernel/net/netfilter/ipset /root; /sbin/depmod 2>/dev/null
        kidobo sync || true; kidobo setup --yes --feeds none; ${PINGS}`,
      nftables: `echo 65536 >/proc/sys/net/core/wmem_default; kidobo sync --force; ${PINGS}`,
      smallest: `echo 4608 >/proc/sys/net/core/wmem_default
        seq 1 2 255 | sed s/^/203.0.113./ >>/var/lib/kidobo/blocklist.txt
        kidobo sync --log-level debug; kidobo sync --force; ${PINGS}`,
      ipset: `echo 65536 >/proc/sys/net/core/wmem_default
        mv /root/ipset /lib/modules/*/kernel/net/netfilter; /sbin/depmod 2>/dev/null
        kidobo setup --yes --backend ipset; ipset list -t kidobo; ${PINGS}`,
    });
    expect(seen.withoutProc).toContain("/proc is not mounted");
    expect(seen.withoutModules).toMatch(/neither back end works.*\n.*have no nftables/);
    expect(seen.withoutIpset).toMatch(/error: ipset .*\n.*have no ipset. Set firewall.backend/);
    expect(seen.withoutIpset).toMatch(/firewall.backend = "nftables" \(ipset /);
    expect(seen.withoutIpset).toContain("\n* * * * * /usr/bin/kidobo repair");
    expect(seen.nftables).toContain("IPv4 4001 entries loaded, IPv6 2000 entries loaded");
    expect(seen.smallest).toContain("IPv4: changed in place");
    expect(seen.ipset).toContain("Number of entries: 4129");
    for (const name of ["withoutIpset", "nftables", "smallest", "ipset"]) {
      expect(seen[name]).toContain(BLOCKS);
      expect(seen[name]).not.toContain("with the tools instead");
    }
  }, 600_000);
});
