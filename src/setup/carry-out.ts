/** Previews a proposal in memory, and then carries it out on the host. */

import { requireCapacity } from "../apply/capacity.ts";
import { formatTarget } from "../cidr/network.ts";
import type { Context } from "../config/context.ts";
import { rewriteConfig } from "../config/rewrite.ts";
import { hasServer } from "../feeds/feed.ts";
import { saveFetched } from "../fetch/fetch.ts";
import { editLists } from "../lists/editing.ts";
import { withEntries } from "../lists/entries.ts";
import { openLists } from "../lists/files.ts";
import { readInputs } from "../sources/inputs.ts";
import { type Preview, previewSync } from "../sync/preview.ts";
import { sync } from "../sync/sync.ts";
import { KidoboError } from "../system/errors.ts";
import { LOCK_WAIT_SECS, withLock } from "../system/lock.ts";
import { enableUnits } from "../systemd/systemd.ts";
import { installBinary } from "./binary.ts";
import { canRunUnits, createFiles, systemdTools, writeUnits } from "./init.ts";
import { applyOnTrial } from "./on-trial.ts";
import type { Proposal } from "./proposal.ts";

const REASON = "added by kidobo setup";
/**
 * Fetching is the timer's job, so setup asks only for lists that are missing or a day old. Its sync
 * reuses the answers that the preview got, since publishers allow few requests.
 */
const FETCHING = { maxAgeSecs: 86_400 };

export function previewProposal(
  context: Context,
  { config, allowances, remainingPins }: Proposal,
  isDryRun = false,
): Promise<Preview> {
  const selection = { role: "safelist", subjects: allowances } as const;
  const { edited: files } = withEntries(context, openLists(context, config), selection, {});
  return previewSync(
    context,
    {
      ...FETCHING,
      retriesMissing: true,
      retryCommand: "setup",
      saves: isDryRun ? "never" : "later",
      allowLockout: true,
    },
    readInputs(context, config, { files, pins: remainingPins && { inForce: remainingPins } }),
  );
}

/** Refuses now what the sync would refuse once the files are written. */
export function requireApplicable(context: Context, preview: Preview, allowLockout = false): void {
  const { inputs, counts, decision, cutOff } = preview;
  requireCapacity(context.engine, inputs.config, counts, () => decision);
  if (!cutOff || allowLockout) return;
  const address = formatTarget(cutOff);
  throw new KidoboError(`this would block ${address}, the address of your SSH connection`, {
    hint: `Nothing was changed. Pass --allow ${address}, or --allow-lockout.`,
  });
}

async function saveProposal(context: Context, proposal: Proposal, preview: Preview): Promise<void> {
  const { settings, feeds, allowances: subjects } = proposal;
  await createFiles(context);
  // The allowances are saved first, since a running timer could apply a feed as soon as it is in
  // the config.
  await editLists(context, (files) =>
    withEntries(context, files, { role: "safelist", subjects }, { reason: REASON }),
  );
  await withLock(context, "sync", () =>
    withLock(context, "edit", () => {
      rewriteConfig(context.paths.config, [...settings, ...feeds.edits], feeds.holdsSecret);
      return saveFetched(context, preview.inputs.feeds);
    }),
  );
}

/** Of a run that changes nothing, only this stays: that a server was asked, and what it said. */
export async function saveRequests(context: Context, { inputs }: Preview): Promise<void> {
  const asked = inputs.feeds.filter(({ feed, outcome }) => hasServer(feed) && outcome !== "cached");
  if (asked.length > 0) await withLock(context, "edit", () => saveFetched(context, asked));
}

async function putUnitsToWork(context: Context, binary: string): Promise<void> {
  const { log } = context;
  const units = await writeUnits(context, binary);
  await enableUnits(systemdTools(context));
  for (const { path, outcome } of units)
    if (outcome === "edited") log.warn(`kept ${path}, which has been edited`);
}

/** `binary` is where kidobo is installed. Under KIDOBO_ROOT there is no such place. */
export async function carryOutProposal(
  context: Context,
  proposal: Proposal,
  preview: Preview,
  { binary, allowLockout }: { binary?: string; allowLockout?: boolean },
): Promise<void> {
  async function save(): Promise<void> {
    if (binary) installBinary(binary);
    await saveProposal(context, proposal, preview);
  }
  const options = { ...FETCHING, waitSecs: LOCK_WAIT_SECS, allowLockout };
  if (proposal.isTried) await applyOnTrial(context, proposal, binary, save, options);
  else {
    await save();
    await sync(context, options);
  }
  if (binary && canRunUnits(context)) await putUnitsToWork(context, binary);
}
