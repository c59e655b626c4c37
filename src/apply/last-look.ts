/**
 * Spares the timer a look at the rules while nothing has happened since the last one. The kernel
 * numbers every change to nftables, which holds the rules of iptables-nft too. A change of kidobo's
 * own state is a rename, which shows in the time of its directory.
 */

import { readlinkSync } from "node:fs";
import type { Paths } from "../config/paths.ts";
import { answersAsExpected, type Probe, rulesetGeneration } from "../firewall/netlink.ts";
import { ignoringFailure } from "../system/errors.ts";
import {
  fileIdentity,
  PUBLIC_FILE,
  readJsonObject,
  readText,
  writeFiles,
} from "../system/files.ts";

interface LastLook {
  readonly stamp: string;
  /** The changes to an ipset have no number, so its samples are asked for each time. */
  readonly probes: readonly Probe[];
}

/** Undefined where a change could go unnumbered, as with iptables-legacy. */
export function stampOfNow(paths: Paths): string | undefined {
  const hasLegacy = ["ip", "ip6"].some((name) =>
    readText(`/proc/self/net/${name}_tables_names`).includes("filter"),
  );
  const generation = hasLegacy ? undefined : rulesetGeneration();
  if (generation === undefined) return undefined;
  return ignoringFailure(() =>
    [
      readlinkSync("/proc/self/ns/net"),
      generation,
      ...paths.markerDirectories.map(fileIdentity),
    ].join(" "),
  );
}

export function isAsAtLastLook(paths: Paths, stamp: string): boolean {
  const last = readJsonObject(paths.lastLook) as LastLook | undefined;
  return last?.stamp === stamp && answersAsExpected(last.probes);
}

/** The stamp must be from before the look, so that a change during the look voids it. */
export function noteLook(paths: Paths, look: LastLook): void {
  const file = { path: paths.lastLook, content: JSON.stringify(look), mode: PUBLIC_FILE };
  ignoringFailure(() => writeFiles(file));
}
