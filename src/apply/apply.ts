/**
 * The one way from the disk to the kernel. An apply reads all that it needs after it has its lock,
 * so whoever runs last applies the latest edits. It never waits for the network.
 */

import { type Networks, NO_NETWORKS } from "../cidr/engine.ts";
import { type Context, orWarn } from "../config/context.ts";
import type { Config } from "../config/schema.ts";
import { moveDrops } from "../drops/move.ts";
import type { FeedState } from "../feeds/state.ts";
import { findLeftovers } from "../firewall/backends.ts";
import { changeBetween, effectOf } from "../history/changes.ts";
import { joined } from "../policy/split.ts";
import { writeListOf } from "../record/list.ts";
import { type Applied, followClock, updateRecord, wasLoaded } from "../record/record.ts";
import {
  isPaused,
  isUninstalled,
  markUnrecorded,
  readKernelState,
  setKernelState,
} from "../record/state.ts";
import { readDisabled, warnIfDisabled } from "../record/switch.ts";
import { hostAddresses } from "../sources/host-guard.ts";
import { type InputOptions, type Inputs, readInputs } from "../sources/inputs.ts";
import type { ClockReading } from "../system/clock.ts";
import { describeError } from "../system/errors.ts";
import { withLock } from "../system/lock.ts";
import { saveMarkersToDisk } from "../system/marker-files.ts";
import { leaveCheckpoint, suspendHistory } from "./checkpoint.ts";
import { enforce } from "./enforce.ts";
import { makePlan, type Plan, type PlanOptions } from "./plan.ts";
import {
  countLocalBans,
  reportEffect,
  reportOutcome,
  type Stopwatch,
  startStopwatch,
} from "./report.ts";
import { tidyUp } from "./tidy.ts";
import { keepUnloaded } from "./unload.ts";

export interface ApplyOptions extends PlanOptions {
  /** The feeds that this run has fetched. The disk may have been too full to cache some of them. */
  readonly fetched?: readonly FeedState[];
  /** It is used in place of the config file, as when a broken file must not stop an undo. */
  readonly config?: Config;
  readonly stopwatch?: Stopwatch;
}

export function readForApply(context: Context, options: ApplyOptions & InputOptions): Inputs {
  const { config, isSync } = options;
  // A checkpoint stores the lists' own entries, though the policy could do with a set.
  return readInputs(context, config, { ...options, shape: "entries", hasStandIns: !isSync });
}

/** Whether the list or the settings differ from what the kernel is known to hold. */
function changesKernel({ firewall, list, known }: Plan): boolean {
  const { settings } = firewall.context;
  if (!Bun.deepEquals(known?.settings, settings)) return true;
  return settings.families.some((family) => !wasLoaded(known, settings, family, list));
}

/**
 * The drops are put down to the lists that are in force, so they must move before those change.
 * Returns the `dropsError` of the new record.
 */
async function moveDropsFirst(
  context: Context,
  { firewall, inputs, known, record }: Plan,
  { banned }: ApplyOptions,
): Promise<string | undefined> {
  const { settings } = firewall.context;
  const isRoutine = Bun.deepEquals(known?.settings, settings);
  if (banned && isRoutine) return record.dropsError;
  const former = isRoutine ? [] : await findLeftovers(firewall.context);
  return moveDrops(context, [...former, firewall], {
    limits: inputs.config.history,
    isLastChance: former.length > 0 || !settings.recordsDrops,
  });
}

/** Records what the kernel holds. If the record cannot be written, a marker says so instead. */
async function recordSuccess(
  context: Context,
  { inputs, record, firewall, list, memo }: Plan,
  facts: { applied: Applied; clock: ClockReading; dropsError: string | undefined },
): Promise<void> {
  const { paths } = context;
  await orWarn(context, () => {
    const now = Date.now();
    writeListOf(paths, facts.applied, list.parts);
    updateRecord(paths, {
      ...{ finishedAt: now, succeededAt: now, error: undefined, ...facts, ...memo },
      localBans: countLocalBans(inputs),
      hostAddresses: hostAddresses(paths, record),
    });
    setKernelState(context, "loaded");
  });
  if (readKernelState(paths) === "changing")
    await orWarn(context, () => markUnrecorded(paths, firewall));
}

/** The second half of an apply loads the plan and records it. The caller holds the apply lock. */
export async function carryOut(context: Context, plan: Plan, options: ApplyOptions): Promise<void> {
  const { engine, log, paths } = context;
  const { inputs, firewall, list, record, known } = plan;
  const { force, stopwatch = startStopwatch(log) } = options;
  if (readDisabled(paths)) return stayDisabled(context);
  saveMarkersToDisk(paths.markerDirectories);
  const dropsError = await moveDropsFirst(context, plan, options);
  stopwatch.lap("drops");
  const clock = followClock(paths, record);
  const fromNothing = (): Networks[] => [NO_NETWORKS, joined(engine, list.parts)];
  const [before, after] = (!isPaused(paths) && list.versus) || fromNothing();
  const effect = effectOf(engine, changeBetween(engine, before, after));

  // This run may be killed while it changes the kernel. So the record and the history are first
  // marked as out of date.
  const isChange = changesKernel(plan);
  if (isChange) await orWarn(context, () => setKernelState(context, "changing"));
  const suspended = isChange ? suspendHistory(context) : undefined;
  log.progress("  loading the firewall");
  const enforcing = { last: record.applied, known, force };
  const { applied, ...done } = await enforce(firewall, list, enforcing).catch((error) =>
    recordFailure(context, error),
  );
  stopwatch.lap("firewall");

  await recordSuccess(context, plan, { applied, clock, dropsError });
  const checkpoint = await leaveCheckpoint(context, plan, effect, { suspended, clock });
  stopwatch.lap("history");
  await tidyUp(context, inputs, clock, options);
  stopwatch.lap("records");
  reportEffect(log, effect, checkpoint);
  reportOutcome(log, { ...plan, ...done, totalMs: stopwatch.totalMs() });
}

async function stayDisabled(context: Context): Promise<void> {
  saveMarkersToDisk(context.paths.markerDirectories);
  await keepUnloaded(context);
  warnIfDisabled(context);
}

/** Records the error for `status`, and throws it again. The caller holds the apply lock. */
export async function recordFailure(context: Context, cause: unknown): Promise<never> {
  const error = context.signal.aborted ? "interrupted" : describeError(cause);
  await orWarn(context, () => updateRecord(context.paths, { finishedAt: Date.now(), error }));
  throw cause;
}

/** Both halves of an apply, for a caller that holds the apply lock. */
export async function applyNow(context: Context, options: ApplyOptions): Promise<void> {
  const { log, paths } = context;
  if (readDisabled(paths)) return stayDisabled(context);
  const { stopwatch = startStopwatch(log) } = options;
  const plan = await Promise.try(() => {
    const inputs = readForApply(context, options);
    stopwatch.lap("sources");
    return makePlan(context, inputs, options);
  }).catch((error) => recordFailure(context, error));
  stopwatch.lap("policy and checks");
  await carryOut(context, plan, { ...options, stopwatch });
}

export function apply(context: Context, options: ApplyOptions): Promise<void> {
  return withLock(context, "apply", () => applyNow(context, options));
}

/** A package's binary outlives `uninstall`, and fail2ban's next ban must not load the lists again. */
export function applyUnlessUninstalled(context: Context, options: ApplyOptions): Promise<void> {
  return withLock(context, "apply", async () => {
    if (!isUninstalled(context.paths)) return applyNow(context, options);
    context.log.warn("kidobo was uninstalled, and loads nothing until `kidobo setup` or a sync");
  });
}

/**
 * An apply that nobody has asked for just now, such as an automatic undo, must not load the lists
 * again after the operator has flushed them.
 */
export function applyUnlessFlushed(context: Context, options: ApplyOptions): Promise<void> {
  return withLock(context, "apply", async () => {
    if (readKernelState(context.paths) !== "flush") await applyNow(context, options);
  });
}
