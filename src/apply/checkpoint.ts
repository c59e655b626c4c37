/** An apply's work on the history. No failure here may stop the apply. */

import { type Context, orWarn } from "../config/context.ts";
import { capture } from "../history/capture.ts";
import type { Effect } from "../history/changes.ts";
import { type CheckpointStamp, endNewest, moveEndToName, setEnd } from "../history/checkpoints.ts";
import { matchPrivacy } from "../history/privacy.ts";
import { isPruningDue, prune } from "../history/retention.ts";
import { neededByPins } from "../pins/pins.ts";
import type { Inputs } from "../sources/inputs.ts";
import { type ClockReading, certainTime } from "../system/clock.ts";
import { describeError } from "../system/errors.ts";
import type { Plan } from "./plan.ts";

/** Makes the history private if a list is. It must run before a list is copied there. */
export function guardPrivacy({ paths }: Context, { feeds }: Inputs): void {
  matchPrivacy(
    paths,
    feeds.map(({ feed }) => `${feed.stem}.iplist`),
  );
}

/**
 * Marks the newest checkpoint as ended before the kernel changes. If the run is killed, the history
 * then shows a gap. Otherwise `leaveCheckpoint` removes the mark.
 */
export function suspendHistory({ paths, log }: Context): CheckpointStamp | undefined {
  try {
    return endNewest(paths);
  } catch (error) {
    // Writing the checkpoint will fail too, and warn.
    return void log.debug(describeError(error));
  }
}

/** Returns the id of the checkpoint, if one was due and could be written. */
export async function leaveCheckpoint(
  context: Context,
  { inputs, policy, memo }: Plan,
  effect: Effect,
  { suspended, clock }: { suspended?: CheckpointStamp; clock: ClockReading },
): Promise<number | undefined> {
  const { paths, log } = context;
  const [limits, now] = [inputs.config.history, certainTime(clock)];
  const pruneNow = (): void => prune(paths, limits, neededByPins(paths), now);
  let id: number | undefined;
  try {
    if (limits.keep_days === 0) endNewest(paths);
    else {
      guardPrivacy(context, inputs);
      moveEndToName(paths);
      const { refusals } = memo.feedFindings;
      id = capture(paths, { policy, refusals, ...effect, follows: suspended?.id });
      if (suspended) setEnd(paths, suspended, undefined);
    }
  } catch (error) {
    log.warn(`this sync is not in the history: ${describeError(error)}`);
    // The files that the failed attempt wrote must not fill the disk. If cleaning up fails too, the
    // cause is the same and needs no second warning.
    for (const cleanUp of [() => endNewest(paths), pruneNow])
      await Promise.try(cleanUp).catch((cause) => log.debug(describeError(cause)));
    return undefined;
  }
  await orWarn(context, () => isPruningDue(paths, limits, neededByPins(paths), now) && pruneNow());
  return id;
}
