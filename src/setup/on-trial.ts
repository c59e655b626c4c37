/** Applies a proposal as a trial. Unless that is confirmed, the host is left as it was. */

import { existsSync, rmSync } from "node:fs";
import { dirname } from "node:path";
import { applyUnlessFlushed } from "../apply/apply.ts";
import { flushFirewall } from "../apply/flush.ts";
import type { Context } from "../config/context.ts";
import type { Paths } from "../config/paths.ts";
import { endPinsOf, removePins } from "../pins/ending.ts";
import type { Pin } from "../pins/pins.ts";
import { forgetKernelState } from "../record/state.ts";
import type { SyncOptions } from "../sync/sync.ts";
import { KidoboError } from "../system/errors.ts";
import { readIfPresent, removeFile, removeIfEmpty, rewriteFile } from "../system/files.ts";
import { outlivingTerminal } from "../system/terminal.ts";
import { pinsWithoutTrial } from "../undo/repin.ts";
import { NotConfirmed, tryChange } from "../undo/trial.ts";
import { removeBinary } from "./binary.ts";
import type { Proposal } from "./proposal.ts";
import { removeCaches } from "./uninstall.ts";

const TRIAL_SECS = 60;

const isOfRollback = ({ madeBy }: Pin): boolean => madeBy === "rollback";

/** Each file's content, or undefined for one that is not there. */
type FileContents = ReadonlyMap<string, Buffer | undefined>;

function readOwnFiles({ config, blocklist, allowlist }: Paths): FileContents {
  return new Map([config, blocklist, allowlist].map((path) => [path, readIfPresent(path)]));
}

/** A file that someone has edited meanwhile stays, since that may be what let the operator in. */
function restoreFiles(before: FileContents, written: FileContents): void {
  for (const [path, bytes] of before) {
    if (!Bun.deepEquals(readIfPresent(path), written.get(path))) continue;
    if (bytes) rewriteFile(path, [bytes]);
    else removeFile(path);
  }
}

async function clearFirstSync(context: Context, hadHistory: boolean): Promise<void> {
  const { paths } = context;
  await flushFirewall(context);
  removePins(paths);
  if (!hadHistory) {
    rmSync(paths.history, { recursive: true, force: true });
    forgetKernelState(paths);
  }
  await removeCaches(context);
}

/**
 * Ends the pins of the feeds that setup added, and applies the restored config. The pins of other
 * sources stay, since a pending ban may be what cut the connection.
 */
async function applyFormerConfig(context: Context, { feeds }: Proposal): Promise<void> {
  const added = feeds.results.flatMap(({ feed, change }) => (change === "added" ? feed.id : []));
  await endPinsOf(context, added);
  await applyUnlessFlushed(context, { allowLockout: true });
}

/** `save` installs the binary and writes the proposal to the config and the lists. */
export async function applyOnTrial(
  context: Context,
  proposal: Proposal,
  binary: string | undefined,
  save: () => Promise<void>,
  options: SyncOptions,
): Promise<void> {
  const { paths } = context;
  const { isFirst, remainingPins } = proposal;
  const hadBinary = binary !== undefined && existsSync(binary);
  const hadHistory = existsSync(paths.history);
  const before = readOwnFiles(paths);
  await save();
  const written = readOwnFiles(paths);

  async function takeBack(): Promise<void> {
    const uninterruptible = { ...context, signal: new AbortController().signal };
    // This comes first, while the config still names the back end and the sets of the trial.
    if (isFirst) await clearFirstSync(uninterruptible, hadHistory);
    restoreFiles(before, written);
    if (!isFirst) await applyFormerConfig(uninterruptible, proposal);
    if (binary && !hadBinary) removeBinary(binary);
    for (const directory of [dirname(paths.usualConfig), paths.dataDirectory])
      removeIfEmpty(directory);
  }

  try {
    // The pins are read again, since a rollback may have come while setup was asking.
    const repin = remainingPins && (() => pinsWithoutTrial(context).filter(isOfRollback));
    await tryChange(context, { sync: options, repin }, TRIAL_SECS);
  } catch (cause) {
    await outlivingTerminal(context.stderr, takeBack);
    if (cause instanceof NotConfirmed) throw new KidoboError("not confirmed, so setup is undone");
    context.log.warn("setup is undone");
    throw cause;
  }
}
