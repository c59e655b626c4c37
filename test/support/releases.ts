/** Earlier releases, built from the project's history. */
import { describe } from "bun:test";
import { describeBooted } from "./host.ts";
import { PROJECT } from "./needs.ts";
import { sh } from "./sandbox.ts";

/** Returns the path of that commit's binary. */
export async function buildRelease(commit) {
  return (await sh(`${PROJECT}/scripts/lib/release ${commit}`)).trim();
}

export function describeUpgrade(commit, body) {
  const isThere = Bun.spawnSync(["git", "cat-file", "-e", commit], { cwd: PROJECT }).success;
  if (isThere) describeBooted(`an upgrade from ${commit}`, body);
  else describe.skip(`an upgrade (needs ${commit}, which this checkout's history lacks)`, body);
}
