/** The drops of a period, for a command that has not opened the firewall itself. */

import type { Context } from "../config/context.ts";
import type { Config } from "../config/schema.ts";
import { firewallSettings } from "../config/settings.ts";
import { openEnforcing } from "../firewall/backends.ts";
import { recordedContext } from "../record/record.ts";
import { describeWithHint } from "../system/errors.ts";
import { type DropQuery, type KernelDrops, readDropLog, readKernelDrops } from "./read.ts";
import { requireReadable } from "./store.ts";
import { type DropSummary, summarise } from "./summary.ts";

export interface DropView {
  readonly summary: DropSummary;
  readonly isTallying: boolean;
  /** Why the kernel could not be read. The summary then has only what is on the disk. */
  readonly kernelError?: string;
}

async function askKernel(
  context: Context,
  config: Config,
): Promise<Omit<DropView, "summary"> & { drops: KernelDrops }> {
  try {
    const live = await openEnforcing(recordedContext(context, firewallSettings(config)));
    const { drops, isInCopy } = await readKernelDrops(context, live);
    return { drops, isTallying: live.firewall.isTallying && !isInCopy };
  } catch (error) {
    context.signal.throwIfAborted();
    return { drops: new Map(), isTallying: false, kernelError: describeWithHint(error) };
  }
}

export async function viewDrops(
  context: Context,
  config: Config,
  query: DropQuery,
): Promise<DropView> {
  // Someone who may not read the record must not leave a failed sudo in the system's log.
  requireReadable(context.paths.drops);
  const { drops, ...kernel } = await askKernel(context, config);
  // Naming the sources has read every list. The record can have that memory.
  if (drops.values().some((batch) => batch.drops.length > 0)) Bun.gc(true);
  return { ...kernel, summary: summarise(await readDropLog(context, drops, query)) };
}
