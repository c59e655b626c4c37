/** The drops that `status` and `sources` show. What cannot be seen is null, never zero. */

import { totalRanges } from "../cidr/engine.ts";
import type { Context } from "../config/context.ts";
import type { Paths } from "../config/paths.ts";
import type { Config } from "../config/schema.ts";
import { firewallSettings } from "../config/settings.ts";
import { readDropTotals, readKernelDrops } from "../drops/read.ts";
import type { SourceDrops } from "../drops/summary.ts";
import type { Enforcing } from "../firewall/backends.ts";
import { readRecord } from "../record/record.ts";
import { blocklistsOf, type Inputs } from "../sources/inputs.ts";
import { describeWithHint } from "../system/errors.ts";
import { statIfPresent } from "../system/files.ts";
import { counted } from "../system/text.ts";
import { DAY_MS } from "../system/time.ts";
import { named, type Warning } from "./warnings.ts";

export interface DropStatus {
  /** In the last 24 hours. */
  readonly packets: number;
  /** These count from the start of the record, and never fall. */
  readonly unrecorded_total: number;
  readonly sources: readonly { source: string; packets_total: number }[];
}

const IN_COPY: Warning = {
  name: "drops",
  detail: "saved rules were loaded, so new drops go unrecorded until `kidobo repair` or a sync",
};

/** A record that cannot be written may still be read, so only a sync finds out. */
export function unsavedDropWarnings(paths: Paths): Warning[] {
  const { dropsError } = readRecord(paths);
  return named("drops", dropsError ? [dropsError] : []);
}

/** Root can, and so can a user who runs kidobo on files of their own. */
function mayReadDrops({ paths }: Context): boolean {
  const user = process.geteuid?.();
  return user === 0 || statIfPresent(paths.dataDirectory)?.uid === user;
}

export async function readDropStatus(
  context: Context,
  inputs: Inputs,
  live: Enforcing | undefined,
): Promise<[DropStatus | null, problem?: Warning]> {
  if (!firewallSettings(inputs.config).recordsDrops || !live || !mayReadDrops(context))
    return [null];
  const { firewall } = live;
  if (!firewall.isTallying && firewall.state(4).isBlocking) {
    const detail = "the rules count no drops; `kidobo sync` puts that right, or tells why not";
    return [null, { name: "drops", detail }];
  }
  try {
    const { drops, isInCopy } = await readKernelDrops(context, live);
    const totals = await readDropTotals(context, drops);
    const labels = blocklistsOf(context.engine, inputs)
      .filter(({ isRemote, entries }) => isRemote || totalRanges(entries) > 0)
      .map(({ label }) => label);
    const sources = [...new Set([...labels, ...totals.bySource.keys()])].map((source) => ({
      source,
      packets_total: totals.bySource.get(source) ?? 0,
    }));
    return [
      { packets: totals.lastDay, unrecorded_total: totals.unrecorded, sources },
      isInCopy ? IN_COPY : unsavedDropWarnings(context.paths)[0],
    ];
  } catch (error) {
    return [null, { name: "drops", detail: describeWithHint(error) }];
  }
}

/** Each source's drops in the last 24 hours, or undefined where they are not known. */
export async function dropsBySource(
  context: Context,
  config: Config,
): Promise<ReadonlyMap<string, SourceDrops> | undefined> {
  if (!firewallSettings(config).recordsDrops || !mayReadDrops(context)) return undefined;
  const { viewDrops } = await import("../drops/view.ts");
  try {
    const { summary, isTallying } = await viewDrops(context, config, {
      since: Date.now() - DAY_MS,
    });
    if (!isTallying) return undefined;
    // Without this, a flood could make the feed that stopped it look idle.
    const { unrecorded } = summary.log;
    if (unrecorded > 0)
      context.log.info(`the feeds' drops leave out ${counted(unrecorded, "unrecorded packet")}`);
    return new Map(summary.sources.map((one) => [one.source, one]));
  } catch (error) {
    context.log.warn(describeWithHint(error));
    return undefined;
  }
}
