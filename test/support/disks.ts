/** Real disks that fill up or turn read-only, and a clock that is wrong for kidobo alone. */
import { existsSync } from "node:fs";
import { UNPACKED } from "./needs.ts";
import { sh, start, until } from "./sandbox.ts";

/**
 * Gives the sandbox a small file system each for its data and its cache, and a /run of its own.
 * They exist in a mount namespace, so from here on the box runs the binary, inside that.
 */
export async function withDisks(box) {
  const mounts = ["data", "cache"].map(
    (part) => `mkdir -p ${part}; mv ${part} old; mkdir ${part}
      mount -t tmpfs -o size=1m,mode=755 disk ${part}; cp -r old/. ${part}; rm -r old`,
  );
  const script = `${mounts.join("\n")}; mount -t tmpfs run /run; touch ready; exec sleep infinity`;
  const { child } = start(["unshare", "--mount", "sh", "-ec", script], { cwd: box.root });
  await until(() => existsSync(box.path("ready")));
  const enter = ["nsenter", `--mount=/proc/${child.pid}/ns/mnt`];
  const forEach = (parts, command) =>
    sh(`${enter.join(" ")} sh -ec 'cd ${box.root}; for part in ${parts}; do ${command}; done'`);
  const startOutside = box.start;
  return Object.assign(box, {
    enter,
    /** A path by which this process reaches the file. */
    inside: (name) => `/proc/${child.pid}/root${box.path(name)}`,
    start: (args, { prefix = [], ...options } = {}) =>
      startOutside(args, { ...options, prefix: [...enter, ...prefix] }),
    run: (args, options) => box.start(args, options).done,
    fill: (parts = "data cache") => forEach(parts, "cat /dev/zero >>$part/filler 2>&- || true"),
    freeze: (parts = "data cache") => forEach(parts, "mount -o remount,ro $part"),
    heal: () => forEach("data cache", "mount -o remount,rw $part; rm -f $part/filler"),
    /** As a reboot does. */
    clearRun: () => forEach("/run", "rm -rf $part/kidobo"),
  });
}

/** The environment in which a process's clock is this many seconds ahead. It needs libfaketime. */
export function clockAhead(secs) {
  if (secs === 0) return {};
  const machine = process.arch === "x64" ? "x86_64" : "aarch64";
  return {
    LD_PRELOAD: `${UNPACKED}/usr/lib/${machine}-linux-gnu/faketime/libfaketimeMT.so.1`,
    FAKETIME: `${secs > 0 ? "+" : ""}${secs}`,
    FAKETIME_DONT_FAKE_MONOTONIC: "1",
    FAKETIME_DISABLE_SHM: "1",
    NO_FAKE_STAT: "1",
  };
}

/** A command prefix under which kill -9 comes as the process is about to sync its nth file. */
export function killedAtSync(nth) {
  return [
    "strace",
    "-qo",
    "/dev/null",
    "-e",
    "fsync",
    "-e",
    `inject=fsync:signal=KILL:when=${nth}`,
  ];
}
