/** A booted Debian 12 with the corpus loaded and the units at work, made by the tests' own recipe. */
import { join } from "node:path";
import { binaryOf, lines, type Release } from "./setting.ts";

const SUPPORT = join(import.meta.dir, "../../test/support");

export interface Server {
  /** Runs a script that must succeed, and returns its output. */
  sh(script: string): Promise<string>;
  copyIn(from: string, to: string): Promise<unknown>;
}

export async function canBoot(): Promise<boolean> {
  const { isMet } = await import(`${SUPPORT}/needs.ts`);
  return ["root", "systemd-nspawn", "Debian roots"].every(isMet);
}

export async function onServer<Result>(
  backend: string,
  release: Release | undefined,
  work: (server: Server) => Promise<Result>,
): Promise<Result> {
  const { createHost } = await import(`${SUPPORT}/host.ts`);
  const { runCleanups } = await import(`${SUPPORT}/cleanup.ts`);
  try {
    const options = { install: false, backend, feed: lines.join("\n"), recordsDrops: !release };
    const server: Server = await createHost(options);
    await server.copyIn(binaryOf(release), "/usr/local/bin/kidobo");
    await server.sh(`sed -i '/^set_name/a layout = "fast"' /etc/kidobo/config.toml
      kidobo init --systemd; systemctl start kidobo-sync.service`);
    return await work(server);
  } finally {
    await runCleanups();
  }
}

/**
 * The CPU time so far of the server's processes, with that of their ended children. The commands
 * that the benchmark runs there are not their children, and so do not count.
 */
export async function cpuSecs(server: Server): Promise<number> {
  const stats = (await server.sh("cat /proc/[0-9]*/stat 2>/dev/null || true")).trim().split("\n");
  const ticks = stats.flatMap((line) => line.split(") ")[1].split(" ").slice(11, 15).map(Number));
  return ticks.reduce((sum, count) => sum + count) / 100;
}
