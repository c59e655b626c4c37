/** Debian 12's own kernel under QEMU, for what is global to a kernel. It has no network card. */
import { writeFileSync } from "node:fs";
import { ROOTS } from "./needs.ts";
import { BINARY, sh, start, tempDirectory } from "./sandbox.ts";

const ROOT = `${ROOTS}/virtual`;
const MARK = "@@@";

const BOOT = `#!/bin/busybox sh
export PATH=/usr/sbin:/usr/bin:/sbin:/bin:/busybox
busybox mkdir -p /busybox /proc /run /root /etc/kidobo /var/lib/kidobo
busybox mount -t proc proc /proc; busybox --install -s /busybox
mount -t devtmpfs dev /dev; ip link set lo up
for tool in iptables ip6tables; do
  for part in "" -save -restore; do ln -sf xtables-nft-multi /usr/sbin/$tool$part; done
done
/sbin/depmod 2>/dev/null
printf '[ipset]\\nset_name = "kidobo"\\n[safe]\\ninclude_github_meta = false\\n' >/etc/kidobo/config.toml
`;

/** Runs the scripts in order, and gives the output of each under its name. */
export async function runInVirtualMachine(scripts) {
  const directory = tempDirectory();
  const steps = Object.entries(scripts).map(
    ([name, script]) => `echo ${MARK}${name}; (set -e; ${script}) 2>&1 | cat; echo`,
  );
  writeFileSync(`${directory}/init`, `${BOOT}${steps.join("\n")}\npoweroff -f\n`, { mode: 0o755 });
  await sh(`mkdir -p ${directory}/usr/bin; cp ${BINARY} ${directory}/usr/bin/kidobo; cd ${ROOT}
    find . \\( -path ./boot -o -path ./usr/share -o -path ./var -o -name drivers -o -name fs -o -name perl-base -o -name gconv \\) \\
      -prune -o -print | cpio --quiet -o -H newc >${directory}/initrd
    cd ${directory}; printf 'init\\nusr/bin/kidobo\\n' | cpio --quiet -o -H newc >>initrd`);
  const kernel = (await sh(`ls ${ROOT}/boot/vmlinuz-*`)).trim();
  const options = "-accel tcg -cpu Nehalem -m 2G -nic none -display none -serial stdio -no-reboot";
  const { stdout, stderr } = await start([
    ...["qemu-system-x86_64", ...options.split(" "), "-kernel", kernel],
    ...["-initrd", `${directory}/initrd`, "-append", "console=ttyS0 loglevel=0 panic=-1"],
  ]).done;
  const [, ...parts] = stdout.replaceAll("\r", "").split(MARK);
  if (parts.length < steps.length) throw new Error(`the machine ended early: ${stdout}${stderr}`);
  return Object.fromEntries(parts.map((part) => /^([^\n]*)\n(.*)/s.exec(part).slice(1)));
}
