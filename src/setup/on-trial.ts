/** Applies a proposal as a trial. Unless that is confirmed, the host is left as it was. */

import { existsSync, rmSync } from "node:fs";
import { dirname } from "node:path";
import { applyUnlessFlushed } from "../apply/apply.ts";
import { flushFirewall } from "../apply/flush.ts";
import type { Context } from "../config/context.ts";
import type { Paths } from "../config/paths.ts";
import { endPinsOf, removePins } from "../pins/ending.ts";
import { forgetKernelState } from "../record/state.ts";
import type { SyncOptions } from "../sync/sync.ts";
import { KidoboError } from "../system/errors.ts";
import { readIfPresent, removeFile, removeIfEmpty, rewriteFile } from "../system/files.ts";
import { outlivingTerminal } from "../system/terminal.ts";
import { NotConfirmed, tryChange } from "../undo/trial.ts";
import { removeBinary } from "./binary.ts";
import type { Proposal } from "./proposal.ts";
import { removeCaches } from "./uninstall.ts";

const TRIAL_SECS = 60;

/** Each file's content, or undefined for one that is not there. */
type FileContents = ReadonlyMap<string, Buffer | undefined>;

function readOwnFiles({ config, blocklist, allowlist }: Paths): FileContents {
  return new Map([config, blocklist, allowlist].map((path) => [path, readIfPresent(path)]));
}

export interface HostBefore {
  readonly files: FileContents;
  readonly isFirst: boolean;
  readonly hadHistory: boolean;
  /** Unless there was one already. */
  readonly newBinary?: string;
}

export function noteHostBefore(
  { paths }: Context,
  { isFirst }: Proposal,
  binary?: string,
): HostBefore {
  const newBinary = binary && !existsSync(binary) ? binary : undefined;
  return { files: readOwnFiles(paths), isFirst, hadHistory: existsSync(paths.history), newBinary };
}

/** A file that someone has edited meanwhile stays, since that may be what let the operator in. */
function restoreFiles(before: FileContents, written: FileContents): void {
  for (const [path, bytes] of before) {
    if (!Bun.deepEquals(readIfPresent(path), written.get(path))) continue;
    if (bytes) rewriteFile(path, [bytes]);
    else removeFile(path);
  }
}

async function clearFirstSync(context: Context, { hadHistory }: HostBefore): Promise<void> {
  const { paths } = context;
  await flushFirewall(context);
  removePins(paths);
  if (!hadHistory) {
    rmSync(paths.history, { recursive: true, force: true });
    forgetKernelState(paths);
  }
  await removeCaches(context);
}

/** The pins of other sources stay: a pending ban may be what cut the connection. */
async function applyFormerConfig(context: Context, { feeds }: Proposal): Promise<void> {
  const added = feeds.results.flatMap(({ feed, change }) => (change === "added" ? feed.id : []));
  await endPinsOf(context, added);
  await applyUnlessFlushed(context, { allowLockout: true });
}

function takeBack(
  given: Context,
  proposal: Proposal,
  before: HostBefore,
  written: FileContents,
): Promise<void> {
  const context = { ...given, signal: new AbortController().signal };
  const { paths } = context;
  return outlivingTerminal(context.stderr, async () => {
    // While the config still names the back end and the sets that the trial used.
    if (before.isFirst) await clearFirstSync(context, before);
    restoreFiles(before.files, written);
    if (!before.isFirst) await applyFormerConfig(context, proposal);
    if (before.newBinary) removeBinary(before.newBinary);
    for (const directory of [dirname(paths.usualConfig), paths.dataDirectory])
      removeIfEmpty(directory);
  });
}

export async function applyOnTrial(
  context: Context,
  proposal: Proposal,
  before: HostBefore,
  options: SyncOptions,
): Promise<void> {
  const written = readOwnFiles(context.paths);
  try {
    const { pins } = proposal;
    await tryChange(context, { sync: options, repin: pins && (() => pins) }, TRIAL_SECS);
  } catch (cause) {
    await takeBack(context, proposal, before, written);
    if (cause instanceof NotConfirmed) throw new KidoboError("not confirmed, so setup is undone");
    context.log.warn("setup is undone");
    throw cause;
  }
}
