/** What carrying out a proposal would change. With no change, `setup` does not act at all. */

import { existsSync } from "node:fs";
import { blockCounts } from "../cidr/sets.ts";
import type { Context } from "../config/context.ts";
import { firewallSettings } from "../config/settings.ts";
import { openEnforcing } from "../firewall/backends.ts";
import { formatSubject } from "../lists/entry.ts";
import { readRecord, recordedContext } from "../record/record.ts";
import { type Inputs, readInputs } from "../sources/inputs.ts";
import { isPending } from "../status/status.ts";
import type { Preview } from "../sync/preview.ts";
import { isRoot } from "../system/environment.ts";
import { withLock } from "../system/lock.ts";
import { plural } from "../system/text.ts";
import { areUnitsAtWork } from "../systemd/systemd.ts";
import { type InstalledFile, planUnits } from "../systemd/unit-files.ts";
import { canRunUnits, systemdTools } from "./init.ts";
import type { Proposal } from "./proposal.ts";

const LOOKS = 5;
const LOOK_PAUSE_MS = 100;

/** In the shape of `--format json`. */
export interface Change {
  readonly what:
    | "binary"
    | "file"
    | "setting"
    | "feed"
    | "allowance"
    | "pins"
    | "firewall"
    | "unit";
  readonly detail: string;
}

export const describeSetting = ({ section, key, value }: Proposal["settings"][number]): string =>
  `${section}.${key} = ${JSON.stringify(value)}`;

const describeFile = ({ path, outcome }: InstalledFile): string => `${path}: ${outcome}`;

function feedChanges({ feeds }: Proposal, { inputs }: Preview): string[] {
  return inputs.feeds.flatMap(({ feed, outcome }) => {
    const edit = feeds.results.find((result) => result.feed.id === feed.id)?.change;
    if (edit && edit !== "already there") return `${feed.title}: ${edit}`;
    return outcome === "updated" ? `${feed.title}: has a new list` : [];
  });
}

async function isInForce(context: Context, inputs: Inputs): Promise<boolean> {
  const kernel = recordedContext(context, firewallSettings(inputs.config));
  const live = isRoot() ? await openEnforcing(kernel).catch(() => undefined) : undefined;
  return isPending(context, inputs, live) === false && !readRecord(context.paths).error;
}

/**
 * The timer or fail2ban may be halfway through an apply, or have saved a ban that it is about to
 * apply. That is no change of setup's, so it gets a moment to finish.
 */
async function comesIntoForce(context: Context): Promise<boolean> {
  if (!isRoot() || !readRecord(context.paths).applied) return false;
  for (let look = 0; look < LOOKS; look++) {
    await Bun.sleep(LOOK_PAUSE_MS);
    if (await withLock(context, "apply", () => isInForce(context, readInputs(context))))
      return true;
  }
  return false;
}

async function firewallChanges(
  context: Context,
  { inputs, blocked, freed, hasBaseline }: Preview,
  isAllOnDisk: boolean,
): Promise<string[]> {
  if (await isInForce(context, inputs)) return [];
  if (isAllOnDisk && (await comesIntoForce(context))) return [];
  const [added, removed] = [blocked, freed]
    .map((list) => blockCounts(context.engine, list))
    .map((counts) => counts[4] + counts[6]);
  if (!hasBaseline) return [`loaded, with ${plural(added, "entry", "entries")}`];
  if (added + removed === 0) return ["rules or sets renewed"];
  return [`${plural(added, "network")} newly blocked, and ${removed} freed`];
}

async function unitChanges(context: Context, binary: string | undefined): Promise<string[]> {
  if (!binary || !canRunUnits(context)) return [];
  const written = planUnits(context.paths, binary)
    .filter(({ outcome }) => outcome === "created" || outcome === "replaced")
    .map(describeFile);
  const isAtWork = await areUnitsAtWork(context.paths, systemdTools(context));
  return isAtWork ? written : [...written, "enabled and started"];
}

export async function findChanges(
  context: Context,
  proposal: Proposal,
  preview: Preview,
  { binary, binaryFiles }: { binary: string | undefined; binaryFiles: readonly InstalledFile[] },
): Promise<Change[]> {
  const { config, blocklist, allowlist } = context.paths;
  const toSave = {
    file: [config, blocklist, allowlist].flatMap((path) =>
      existsSync(path) ? [] : `${path}: created`,
    ),
    setting: proposal.settings.map(describeSetting),
    feed: feedChanges(proposal, preview),
    allowance: proposal.allowances.map(formatSubject),
    pins: proposal.remainingPins ? ["those of a trial that was not confirmed are ended"] : [],
  };
  const isAllOnDisk = Object.values(toSave).flat().length === 0;
  const details: Record<Change["what"], string[]> = {
    binary: binaryFiles.map(describeFile),
    ...toSave,
    firewall: await firewallChanges(context, preview, isAllOnDisk),
    unit: await unitChanges(context, binary),
  };
  return Object.entries(details).flatMap(([what, all]) =>
    all.map((detail) => ({ what: what as Change["what"], detail })),
  );
}
