import { createSetsOnly, repair } from "../../apply/repair.ts";
import { warnIfDisabled } from "../../record/switch.ts";
import { defineCommand, toggle } from "../command.ts";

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
  },
  async run(context, args) {
    if (args["sets-only"]) await createSetsOnly(context);
    else if (!(await repair(context)) && context.log.isLive) {
      warnIfDisabled(context);
      context.log.success("nothing to repair");
    }
  },
});
