/** `disable` and `enable`: an edit of the switch, and then an apply. */

import type { Context } from "../config/context.ts";
import { readDisabled, switchOff, switchOn } from "../record/switch.ts";
import { describeError, KidoboError } from "../system/errors.ts";
import { withLock } from "../system/lock.ts";
import { carryOut, readForApply } from "./apply.ts";
import { makePlan } from "./plan.ts";
import { unload } from "./unload.ts";

/** The switch comes first, so that every apply which is still in the queue obeys it. */
export async function disable(context: Context, secs: number | undefined): Promise<void> {
  const { paths } = context;
  try {
    await withLock(context, "edit", () => switchOff(paths, secs));
  } catch (cause) {
    await withLock(context, "apply", () => unload(context, "flush"));
    throw new KidoboError(
      `the rules are removed, but kidobo is not disabled: ${describeError(cause)}`,
      {
        cause,
        hint: "The next sync or ban loads them again. Run this as root, or stop the timer.",
      },
    );
  }
  await withLock(context, "apply", () => readDisabled(paths) && unload(context, "disable"));
}

/** The checks come before the switch. Once it is on, a timer would load what they refuse. */
export function enable(context: Context, allowLockout = false): Promise<void> {
  const { log, paths } = context;
  return withLock(context, "apply", async () => {
    const ifRefused = readDisabled(paths) && "Nothing was changed.";
    try {
      const inputs = readForApply(context, {});
      const plan = await makePlan(context, inputs, { allowLockout, ifRefused });
      await withLock(context, "edit", () => switchOn(paths));
      await carryOut(context, plan, {});
    } catch (error) {
      if (readDisabled(paths)) log.warn("kidobo stays disabled");
      throw error;
    }
  });
}
