import { isRepairDue } from "../../apply/loss.ts";
import { warnIfDisabled } from "../../record/switch.ts";
import { EXIT } from "../../system/errors.ts";
import { defineCommand, exclusive, toggle } from "../command.ts";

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
    if (args["is-due"]) return (await isRepairDue(context)) ? EXIT.ok : EXIT.failure;
    const { createSetsOnly, repair } = await import("../../apply/repair.ts");
    if (args["sets-only"]) await createSetsOnly(context);
    else if (!(await repair(context)) && context.log.isLive) {
      warnIfDisabled(context);
      context.log.success("nothing to repair");
    }
  },
});
