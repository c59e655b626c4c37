/**
 * A throwaway Debian, booted with systemd in namespaces of its own. Its one link leads to a peer's
 * namespace.
 */
import { readFileSync } from "node:fs";
import { afterTest } from "./cleanup.ts";
import { BAD, GOOD, HOST, withProbes } from "./kernel.ts";
import { ROOTS } from "./needs.ts";
import { sh, start, tempDirectory, until } from "./sandbox.ts";

/** `system` is one of the roots of scripts/lib/setup.sh. `host` is Debian 12. */
export async function createContainer(system = "host") {
  const base = tempDirectory();
  const { child: holder } = start([
    "unshare",
    "--mount",
    "--net",
    "sh",
    "-ec",
    `
    mount -t tmpfs scratch ${base}; cd ${base}; mkdir upper work root
    mount -t overlay copy -o lowerdir=${ROOTS}/${system},upperdir=upper,workdir=work root
    : >root/etc/resolv.conf; systemd-id128 new >root/etc/machine-id; touch ready; exec sleep infinity`,
  ]);
  const outside = ["nsenter", `--target=${holder.pid}`, "--mount", "--net"];
  await until(() => Bun.file(`/proc/${holder.pid}/root${base}/ready`).exists());
  const root = `${base}/root`;
  const state = { nspawn: undefined, init: undefined };

  function findInit() {
    const children = readFileSync(
      `/proc/${state.nspawn.child.pid}/task/${state.nspawn.child.pid}/children`,
      "utf8",
    )
      .trim()
      .split(" ");
    return children.find((pid) => pid && readFileSync(`/proc/${pid}/comm`, "utf8") === "systemd\n");
  }

  const peer = withProbes({ prefix: ["nsenter", `--net=/proc/${holder.pid}/ns/net`] });

  /** After the boot, so that no unit of it sees an address. */
  async function connect() {
    const configure = (addresses) =>
      `echo 0 >/proc/sys/net/ipv6/conf/eth0/accept_dad; ip link set eth0 up; ${addresses
        .map(
          (address) =>
            `ip addr add ${address}${address.includes(":") ? "/64 nodad" : "/24"} dev eth0`,
        )
        .join("; ")}`;
    const inPeer = (script) => sh(`${peer.prefix.join(" ")} sh -ec '${script}'`);
    await inPeer(
      `ip link del eth0 2>/dev/null || true; ip link add eth0 type veth peer name eth0 netns ${state.init}`,
    );
    await inPeer(configure([BAD, GOOD].flatMap(Object.values)));
    await sh(`nsenter --target=${state.init} --net sh -ec '${configure(Object.values(HOST))}'`);
  }

  const container = {
    peer,
    /** Runs a script that must succeed, as root in the container. */
    async sh(script, stdin) {
      const env = { PATH: "/usr/local/bin:/usr/sbin:/usr/bin", DEBIAN_FRONTEND: "noninteractive" };
      const { code, stdout, stderr } = await start(
        ["nsenter", `--target=${state.init}`, "--all", "sh", "-ec", script],
        { env, stdin },
      ).done;
      if (code !== 0) throw new Error(`${script}\nfailed with ${code}: ${stdout}${stderr}`);
      return stdout;
    },
    copyIn: (from, to) => sh(`${outside.join(" ")} cp ${from} ${root}${to}`),
    async boot() {
      const options =
        "--quiet --boot --private-network --register=no --keep-unit --link-journal=no --console=pipe --resolv-conf=off";
      state.nspawn = start([
        ...outside,
        "systemd-nspawn",
        `--directory=${root}`,
        ...options.split(" "),
        "--",
        "systemd.unit=multi-user.target",
      ]);
      await until(() => {
        try {
          state.init = findInit();
        } catch {
          state.init = undefined;
        }
        return state.init;
      });
      await until(async () =>
        /^(running|degraded)/.test(
          await container.sh("systemctl is-system-running || true").catch(() => ""),
        ),
      );
      await connect();
    },
    /** A power cut. The kernel's firewall goes with the container's network namespace. */
    async halt() {
      if (!state.init) return;
      process.kill(Number(state.init), "SIGKILL");
      state.init = undefined;
      await state.nspawn.done;
    },
    async shutDown() {
      await container.sh("systemctl --no-block poweroff").catch(() => {});
      await state.nspawn.done;
      state.init = undefined;
    },
    async reboot() {
      await container.halt();
      await container.boot();
    },
  };
  await container.boot();
  afterTest(container.halt);
  return container;
}
