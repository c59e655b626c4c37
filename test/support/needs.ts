import { describe } from "bun:test";
import { existsSync, readFileSync, readlinkSync } from "node:fs";
import { join, resolve } from "node:path";

export const PROJECT = resolve(import.meta.dir, "../..");
export const UNPACKED = join(PROJECT, ".toolchain/unpacked");
export const ROOTS = join(PROJECT, ".toolchain/roots");

/** The system's own, since a version manager's wrapper takes four times as long to start. */
export const PYTHON = existsSync("/usr/bin/python3") ? "/usr/bin/python3" : "python3";

const CONDITIONS = {
  /** scripts/lib/isolate made this namespace. Anywhere else, no test may touch the firewall. */
  kernel: () =>
    process.env.KIDOBO_TEST_NAMESPACE === readlinkSync("/proc/self/ns/net") &&
    ["ipset", "iptables", "nft", "ip", "ping"].every((tool) => Bun.which(tool)),
  "Debian roots": () => existsSync(join(ROOTS, "new-tools.done")),
  /** Not merely root within a user namespace. */
  root: () =>
    process.getuid() === 0 && readFileSync("/proc/self/uid_map", "utf8").includes("4294967295"),
};

export function isMet(need) {
  return (
    CONDITIONS[need]?.() ?? Boolean(Bun.which(need) || existsSync(join(UNPACKED, `${need}.done`)))
  );
}

/** A `describe` whose tests need the kernel, root, or tools by name. In CI they must run. */
export function describeNeeding(needs, name, body) {
  const missing = needs.filter((need) => !isMet(need)).join(", ");
  if (missing && process.env.CI) throw new Error(`"${name}" cannot run without ${missing}`);
  if (missing) describe.skip(`${name} (needs ${missing})`, body);
  else describe(name, body);
}

/** Real feeds belong to their publishers, and are no part of the project. */
export const REAL_FEEDS = process.env.KIDOBO_TEST_FEEDS ?? join(PROJECT, "../shared/feeds");
export const hasRealFeeds = existsSync(join(REAL_FEEDS, "expected.tsv"));
