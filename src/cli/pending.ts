import type { Context } from "../config/context.ts";
import { readDisabled, warnIfDisabled } from "../record/switch.ts";
import { isTimerEnabled } from "../systemd/systemd.ts";

/** Says when a saved change takes effect. It also logs a warning if kidobo is disabled. */
export function pendingNote(context: Context): string {
  const { paths } = context;
  warnIfDisabled(context);
  if (readDisabled(paths)) return "It takes effect once kidobo is enabled.";
  const otherwise = isTimerEnabled(paths) ? ", or wait for the timer" : "";
  return `A sync is pending: run \`kidobo sync\`${otherwise}.`;
}
