/** What the history adds to a lookup: the sources of a past moment, and since when. */

import { type Network, packNetworks } from "../cidr/network.ts";
import type { Context } from "../config/context.ts";
import { withRefusals } from "../history/checkpoints.ts";
import { Damage } from "../history/damage.ts";
import { describePause, type Pause } from "../history/pauses.ts";
import { listedSince, type Since } from "../history/since.ts";
import { policyOf } from "../history/snapshot.ts";
import { narrowReader, wholeReader } from "../history/versions.ts";
import { describeCheckpoint, findCheckpoint, timeOf } from "../history/when.ts";
import type { Hit } from "../policy/verdict.ts";
import { allPauses } from "../record/state.ts";
import type { Consulted } from "../sources/consulted.ts";
import { describeError } from "../system/errors.ts";
import { formatTime } from "../system/time.ts";

/** Whether the pause covers the time that was asked for. Without a time, every pause does. */
function concerns({ from, until }: Pause, time: number | undefined, now: number): boolean {
  if (time === undefined) return true;
  return time >= now ? until === undefined : from <= time && time < (until ?? Infinity);
}

/**
 * Opens the sources as they were at `when`. It throws for a moment that is not on record, or is
 * damaged. With `only`, they can answer for that one block alone, and open several times as fast.
 */
export function openSourcesAt(context: Context, when: string, only?: Network): Consulted {
  const { paths, log } = context;
  const now = Date.now();
  const checkpoint = findCheckpoint(paths, when, now);
  const policy = only
    ? policyOf(
        withRefusals(checkpoint),
        narrowReader(context, packNetworks([only]), () => true),
      )
    : policyOf(checkpoint, wholeReader(paths));
  log.info(`as of ${describeCheckpoint(checkpoint)}`);
  for (const pause of allPauses(paths)) {
    if (pause.checkpoint === checkpoint.id && concerns(pause, timeOf(when, now), now))
      log.warn(describePause(pause), "The verdicts are those of the lists.");
  }
  return {
    blocklists: policy.blocklists,
    policy: () => policy,
    errors: [],
    warnings: [],
    checkpoint: checkpoint.id,
  };
}

function describeSince({ time, isAtLeast }: Since): string {
  return `since ${formatTime(time)}${isAtLeast ? " or earlier" : ""}`;
}

/**
 * Gives "since …" for each of these matches that the history knows of. Ask for many at once: each
 * call walks through the checkpoints. A lookup does without a history that it cannot read.
 */
export function sinceWhen(
  context: Context,
  { checkpoint }: Consulted,
  matches: readonly Hit[],
): (match: Hit) => string | undefined {
  try {
    const find = listedSince(context, matches, checkpoint);
    return (match) => {
      const since = find(match);
      return since && describeSince(since);
    };
  } catch (error) {
    const level = error instanceof Damage ? "warn" : "debug";
    context.log[level](`cannot tell since when: ${describeError(error)}`);
    return () => undefined;
  }
}
