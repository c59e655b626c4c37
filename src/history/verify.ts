/** Reads all of the history, and says what is damaged. */

import type { Paths } from "../config/paths.ts";
import { describeError } from "../system/errors.ts";
import { someOf } from "../system/text.ts";
import { listCheckpoints, lostIds, readCheckpoint } from "./checkpoints.ts";
import { Damage } from "./damage.ts";
import type { StillNeeded } from "./retention.ts";
import { readVersionFile } from "./version-file.ts";
import { EMPTY_VERSION, readVersion } from "./versions.ts";

export interface Problem {
  readonly problem: string;
  /** The ids of the checkpoints that cannot be used because of it. */
  readonly checkpoints: readonly number[];
}

export interface Verification {
  readonly checkpoints: number;
  readonly versions: number;
  readonly problems: readonly Problem[];
}

/** Describes the damage that `read` runs into, if any. Any other failure still throws. */
function damageIn(read: () => unknown): string | undefined {
  try {
    read();
    return undefined;
  } catch (error) {
    const damage = error instanceof Error && error.cause instanceof Damage ? error.cause : error;
    if (damage instanceof Damage) return describeError(damage);
    throw error;
  }
}

export function verifyHistory(paths: Paths, readNeeded: () => StillNeeded): Verification {
  const problems = new Map<string, Set<number>>();
  function report(problem: string | undefined, ...ids: number[]): void {
    if (problem) problems.set(problem, new Set([...(problems.get(problem) ?? []), ...ids]));
  }

  const checked = new Map<string, string | undefined>([[EMPTY_VERSION, undefined]]);
  const parents = new Set<string>();
  function checkFiles(name: string): string | undefined {
    if (checked.has(name)) return checked.get(name);
    checked.set(name, undefined);
    let parent: string | undefined;
    const own = damageIn(() => ({ parent } = readVersionFile(paths, name)));
    if (parent) parents.add(parent);
    return checked.set(name, parent ? checkFiles(parent) : own).get(name);
  }

  const stamps = listCheckpoints(paths);
  for (const stamp of stamps) {
    const check = (): void => {
      for (const { version } of readCheckpoint(paths, stamp).sources)
        report(checkFiles(version), stamp.id);
    };
    report(damageIn(check), stamp.id);
  }
  const checkNeeded = (): void => {
    for (const version of readNeeded().versions) report(checkFiles(version));
  };
  const checkInventory = (): void => {
    const lost = lostIds(paths);
    if (lost.length > 0) report(`${paths.checkpoints} has lost ${someOf(lost, 10)}`, ...lost);
  };
  for (const check of [checkNeeded, checkInventory]) report(damageIn(check));
  // The hash of the last version of a chain covers every change on the way there.
  for (const [name, problem] of checked)
    if (!problem && !parents.has(name)) report(damageIn(() => readVersion(paths, name)));

  return {
    checkpoints: stamps.length,
    versions: checked.size - 1,
    problems: Array.from(problems, ([problem, ids]) => ({ problem, checkpoints: [...ids] })),
  };
}
