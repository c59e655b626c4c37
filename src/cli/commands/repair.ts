import { isAsAtLastLook, stampOfNow } from "../../apply/last-look.ts";
import type { Context } from "../../config/context.ts";
import { EXIT } from "../../system/errors.ts";
import { defineCommand, exclusive, toggle } from "../command.ts";

/** It runs every minute, so the usual answer comes before the rest of the code is loaded. */
async function isDue(context: Context): Promise<boolean> {
  const stamp = stampOfNow(context.paths);
  if (stamp && isAsAtLastLook(context.paths, stamp)) return false;
  return (await import("../../apply/loss.ts")).isRepairDue(context, stamp);
}

export default defineCommand({
  meta: {
    description: "Put back the blocking that another tool has removed",
    details:
      "It restores what the last sync enforced, and applies no pending change. " +
      "While all is well, and after a flush, it writes nothing. The systemd units run it for you.",
    examples: ["sudo kidobo repair"],
  },
  args: {
    "sets-only": toggle("Only create missing ipsets, empty, so that saved rules can load"),
    "is-due": toggle("Only take a quick look: exit 0 if a repair may have work to do, or else 1"),
  },
  async run(context, args) {
    exclusive({ "--sets-only": args["sets-only"], "--is-due": args["is-due"] });
    if (args["is-due"]) return (await isDue(context)) ? EXIT.ok : EXIT.failure;
    const { createSetsOnly, repair } = await import("../../apply/repair.ts");
    if (args["sets-only"]) await createSetsOnly(context);
    else if (!(await repair(context)) && context.log.isLive) {
      (await import("../../record/switch.ts")).warnIfDisabled(context);
      context.log.success("nothing to repair");
    }
  },
});
