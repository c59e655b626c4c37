import { enable } from "../../apply/disable.ts";
import { warnIfSwitchIsUnsaved } from "../../record/switch.ts";
import { ALLOW_LOCKOUT, defineCommand } from "../command.ts";

export default defineCommand({
  meta: {
    description: "Block again, after `kidobo disable`",
    details:
      "It applies the lists and the cached feeds. If that is refused, kidobo stays disabled.",
    examples: ["sudo kidobo enable"],
  },
  args: ALLOW_LOCKOUT,
  async run(context, args) {
    await enable(context, args["allow-lockout"]);
    warnIfSwitchIsUnsaved(context);
    context.log.success("kidobo is enabled");
  },
});
