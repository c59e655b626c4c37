/** A proposal, first in memory and then on the host. */

import { requireCapacity } from "../apply/capacity.ts";
import { formatTarget } from "../cidr/network.ts";
import { overlaps } from "../cidr/sets.ts";
import type { Context } from "../config/context.ts";
import { rewriteConfig } from "../config/rewrite.ts";
import { addEntries } from "../lists/entries.ts";
import { openLists } from "../lists/files.ts";
import { addLines } from "../lists/line-edits.ts";
import { sshAddresses } from "../sources/host-guard.ts";
import { readInputs } from "../sources/inputs.ts";
import { saveFetched } from "../sync/fetch.ts";
import { type Preview, previewSync } from "../sync/preview.ts";
import type { SyncOptions } from "../sync/sync.ts";
import { KidoboError } from "../system/errors.ts";
import { LOCK_WAIT_SECS, withLock } from "../system/lock.ts";
import { enableUnits } from "../systemd/systemd.ts";
import type { InstalledFile } from "../systemd/unit-files.ts";
import { createFiles, systemdTools, writeUnits } from "./init.ts";
import type { Proposal } from "./proposal.ts";

const REASON = "added by kidobo setup";
/** The sync takes the answers that the preview got, as publishers allow few requests. */
const PREVIEW_LASTS_SECS = 3600;

const FETCHING = { maxAgeSecs: PREVIEW_LASTS_SECS };

export function previewProposal(
  context: Context,
  { config, allowances, pins }: Proposal,
): Promise<Preview> {
  const details = { added: Date.now() };
  const files = openLists(context, config).map((file) =>
    file.origin === "allowlist"
      ? { ...file, list: addLines(context.engine, file.list, allowances, details, []).list }
      : file,
  );
  return previewSync(
    context,
    { ...FETCHING, allowLockout: true },
    readInputs(context, config, { files, pins }),
  );
}

/** Writes the files, and returns the options of the sync that applies them. */
export async function saveProposal(
  context: Context,
  proposal: Proposal,
  { inputs }: Preview,
): Promise<SyncOptions> {
  const { settings, feeds, allowances } = proposal;
  await createFiles(context);
  // Before any feed, which a running timer would apply.
  await addEntries(context, { role: "allowlist", subjects: allowances }, { reason: REASON }, 0);
  await withLock(context, "sync", () =>
    withLock(context, "edit", () => {
      rewriteConfig(context.paths.config, [...settings, ...feeds.edits], feeds.holdsSecret);
      return saveFetched(context, inputs.feeds);
    }),
  );
  return { ...FETCHING, waitSecs: LOCK_WAIT_SECS };
}

export function canRunUnits({ paths }: Context): boolean {
  return !paths.root && Bun.which("systemctl", { PATH: "/usr/bin:/bin" }) !== null;
}

export async function putUnitsToWork(context: Context, binary: string): Promise<InstalledFile[]> {
  const units = await writeUnits(context, binary);
  await enableUnits(systemdTools(context));
  return units;
}

/** Refuses now what the sync would refuse once the files are written. */
export function requireApplicable(context: Context, preview: Preview, allowLockout = false): void {
  const { engine } = context;
  const { config, counts, decision, added } = preview;
  requireCapacity(engine, config, counts, () => decision);
  const cutOff = sshAddresses(context).find((address) => overlaps(engine, added, address));
  if (!cutOff || allowLockout) return;
  const address = formatTarget(cutOff);
  throw new KidoboError(`this would block ${address}, the address of your SSH connection`, {
    hint: `Nothing was changed. Pass --allow ${address}, or --allow-lockout.`,
  });
}
