/** The history's part in an apply. Nothing here may stop one. */

import { type Context, orWarn } from "../config/context.ts";
import { capture } from "../history/capture.ts";
import type { Effect } from "../history/changes.ts";
import { endNewest, type Moment, setEnd } from "../history/checkpoints.ts";
import { matchPrivacy } from "../history/privacy.ts";
import { isPruningDue, prune } from "../history/retention.ts";
import { heldByPins } from "../pins/pins.ts";
import type { Inputs } from "../sources/inputs.ts";
import { type ClockReading, certainTime } from "../system/clock.ts";
import { describeError } from "../system/errors.ts";
import type { Plan } from "./plan.ts";

/** Must run before a list is copied into the history. */
export function guardPrivacy({ paths }: Context, { feeds }: Inputs): void {
  matchPrivacy(
    paths,
    feeds.map(({ feed }) => `${feed.stem}.iplist`),
  );
}

/**
 * Ends the newest checkpoint before the kernel changes. If the run gets no further, what follows is
 * unknown. Otherwise `leaveCheckpoint` takes this back.
 */
export function suspendHistory({ paths, log }: Context): Moment | undefined {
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
  { inputs, policy, decision }: Plan,
  effect: Effect,
  { suspended, clock }: { suspended?: Moment; clock: ClockReading },
): Promise<number | undefined> {
  const { paths, log } = context;
  const [limits, now] = [inputs.config.history, certainTime(clock)];
  const pruneNow = (): void => prune(paths, limits, heldByPins(paths), now);
  let id: number | undefined;
  try {
    if (limits.keep_days === 0) endNewest(paths);
    else {
      guardPrivacy(context, inputs);
      id = capture(paths, { policy, decision, ...effect, follows: suspended?.id });
      if (suspended) setEnd(paths, suspended, undefined);
    }
  } catch (error) {
    log.warn(`this sync is not in the history: ${describeError(error)}`);
    // What was written in vain must not fill the disk. One warning is enough for one cause.
    for (const cleanUp of [() => endNewest(paths), pruneNow])
      await Promise.try(cleanUp).catch((cause) => log.debug(describeError(cause)));
    return undefined;
  }
  await orWarn(context, () => isPruningDue(paths, limits, heldByPins(paths), now) && pruneNow());
  return id;
}
