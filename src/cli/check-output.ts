/** How `check` and `drops` show the kernel's verdict on an address. */

import { formatTarget } from "../cidr/network.ts";
import { describeDisabled, STILL_LOADED } from "../record/switch.ts";
import type { CheckResult } from "../status/check.ts";
import { describeLimits } from "../status/limits.ts";
import { hitRows } from "./hits.ts";
import type { Screen } from "./screen.ts";

const VERDICTS = {
  blocked: ["red", "blocked"],
  not_blocked: ["green", "not blocked"],
  unknown: ["yellow", "unknown"],
} as const;

export function showCheck(screen: Screen, result: CheckResult): void {
  const { verdict, detail, explanation, repliesPass, disabled, limits, pending } = result;
  screen.table([[["bold", formatTarget(explanation.target)], VERDICTS[verdict], ["dim", detail]]]);
  screen.table(hitRows(explanation), 2);
  if (repliesPass)
    screen.line("Its replies to connections that this host opened pass (allow_replies).");
  const rest = verdict === "blocked" ? `, but ${STILL_LOADED}` : "";
  if (disabled) screen.line(["yellow", `${describeDisabled(disabled)}${rest}.`]);
  if (limits) screen.line(["yellow", `Limited: ${describeLimits(limits)}`]);
  if (pending) screen.line(`The next sync will ${verdict === "blocked" ? "un" : ""}block it.`);
  for (const warning of result.warnings) screen.line(["yellow", `Warning: ${warning.detail}`]);
}
