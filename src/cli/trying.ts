import type { Context } from "../config/context.ts";
import type { TriedChange } from "../undo/trial.ts";
import { valued } from "./command.ts";

export const TRY = {
  try: valued("DURATION", "Undo it after this long, unless Enter or `kidobo confirm` keeps it"),
};

/** Its code is loaded only when it is called for. */
export async function runTrial(context: Context, change: TriedChange, secs: number): Promise<void> {
  return (await import("../undo/trial.ts")).tryChange(context, change, secs);
}
