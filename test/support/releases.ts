/** Earlier releases, built from the project's history. */
import { describe } from "bun:test";
import { existsSync } from "node:fs";
import { describeBooted } from "./host.ts";
import { PROJECT } from "./needs.ts";
import { sh, tempDirectory } from "./sandbox.ts";

/** Returns the path of that commit's binary. */
export async function buildRelease(commit) {
  const binary = `${PROJECT}/dist/kidobo-${commit}`;
  if (existsSync(binary)) return binary;
  await sh(
    `git -C ${PROJECT} archive ${commit} | tar -x; ln -s ${PROJECT}/.toolchain .toolchain
    scripts/build; cp dist/kidobo ${binary}.tmp; mv ${binary}.tmp ${binary}`,
    { cwd: tempDirectory() },
  );
  return binary;
}

export function describeUpgrade(commit, body) {
  const isThere = Bun.spawnSync(["git", "cat-file", "-e", commit], { cwd: PROJECT }).success;
  if (isThere) describeBooted(`an upgrade from ${commit}`, body);
  else describe.skip(`an upgrade (needs ${commit}, which this checkout's history lacks)`, body);
}
