/** `disable` and `enable`: an edit of the switch, and then an apply. */

import { type Context, configIfValid, withApplyLock, withEditLock } from "../config/context.ts";
import { readDisabled, switchOff, switchOn } from "../record/switch.ts";
import { carryOut, readForApply } from "./apply.ts";
import { keepUnloaded, WITHOUT_CONFIG } from "./flush.ts";
import { makePlan } from "./plan.ts";

/** The switch comes first, so that every apply which is still in the queue obeys it. */
export async function disable(context: Context, secs: number | undefined): Promise<void> {
  const { paths } = context;
  configIfValid(context, WITHOUT_CONFIG);
  await withEditLock(context, () => switchOff(paths, secs));
  await withApplyLock(context, () => readDisabled(paths) && keepUnloaded(context));
}

/** The checks come before the switch: after it, a timer would load what they refuse. */
export function enable(context: Context, allowLockout = false): Promise<void> {
  const { log, paths } = context;
  return withApplyLock(context, async () => {
    const ifRefused = readDisabled(paths) && "Nothing was changed.";
    try {
      const inputs = readForApply(context, {});
      const plan = await makePlan(context, inputs, { allowLockout, ifRefused });
      await withEditLock(context, () => switchOn(paths));
      await carryOut(context, plan, {});
    } catch (error) {
      if (readDisabled(paths)) log.warn("kidobo stays disabled");
      throw error;
    }
  });
}
