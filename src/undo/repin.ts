/** A change of the pins: an edit that is saved only if it can be applied, and then applied. */

import { type ApplyOptions, carryOut, readForApply } from "../apply/apply.ts";
import { guardPrivacy } from "../apply/checkpoint.ts";
import { makePlan, type Plan } from "../apply/plan.ts";
import type { Context } from "../config/context.ts";
import { saveFetched } from "../fetch/fetch.ts";
import {
  findUndoneTrial,
  markUndone,
  NO_PINS,
  type Pin,
  readPins,
  type Trial,
  writePinFile,
} from "../pins/pins.ts";
import { type Inputs, withPins } from "../sources/inputs.ts";
import { KidoboError } from "../system/errors.ts";
import { withLock } from "../system/lock.ts";
import { formatTime } from "../system/time.ts";

/** Given the sources without any pin, it returns the pins that are to hold from now on. */
export type Repin = (live: Inputs) => readonly Pin[];

/**
 * Returns the pins in force. It throws while a trial is waiting, since new pins would replace that
 * trial.
 */
export function pinsWithoutTrial({ paths }: Context): readonly Pin[] {
  const { inForce, waiting } = readPins(paths);
  if (!waiting) return inForce;
  throw new KidoboError(`a \`sync --try\` is waiting until ${formatTime(waiting.deadline)}`, {
    hint: "Keep its change with `kidobo confirm`, or let it run out.",
  });
}

/** With `makeTrial` the change is a trial, which is saved before the kernel changes. */
export function changePins(
  context: Context,
  repin: Repin,
  options: ApplyOptions,
  makeTrial?: (plan: Plan) => Trial,
): Promise<void> {
  async function checkAndSave(): Promise<Plan> {
    const live = readForApply(context, { ...options, pins: NO_PINS });
    // A refused sync gets the usual refusal of an apply: what it fetched is cached all the same,
    // and the timer will apply it.
    const ifRefused = options.isSync ? undefined : "No pin was changed.";
    const inputs = withPins(context, live, { inForce: repin(live) });
    const plan = await makePlan(context, inputs, { ...options, ifRefused });
    guardPrivacy(context, live);
    // The process of an earlier trial may still be waiting. Without the marker, it would see that
    // its trial is gone, and report that it was confirmed.
    const undone = findUndoneTrial(context.paths);
    if (undone) markUndone(context.paths, undone);
    writePinFile(context.paths, { pins: inputs.pins.inForce, trial: makeTrial?.(plan) });
    if (options.fetched) await saveFetched(context, options.fetched);
    return plan;
  }
  return withLock(context, "apply", async () => {
    const plan = await withLock(context, "edit", checkAndSave);
    await carryOut(context, plan, options);
  });
}
