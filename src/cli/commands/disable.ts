import { disable } from "../../apply/disable.ts";
import { describeDisabled, readDisabled, warnIfSwitchIsUnsaved } from "../../record/switch.ts";
import { defineCommand, lastingFlag, valued } from "../command.ts";

export default defineCommand({
  meta: {
    description: "Stop blocking, until `kidobo enable`",
    details:
      "No command, timer or reboot loads anything meanwhile, but edits and feeds are still " +
      "saved. It works with a broken config, and on a full or read-only disk.",
    examples: ["sudo kidobo disable", "sudo kidobo disable --for 30m"],
  },
  args: { for: valued("DURATION", "Block again after this long, at the next sync or repair") },
  async run(context, args) {
    const { log, paths } = context;
    await disable(context, lastingFlag("for", args.for));
    const disabled = readDisabled(paths);
    if (!disabled) return void log.warn("kidobo has been enabled again meanwhile");
    warnIfSwitchIsUnsaved(context);
    log.success(`${describeDisabled(disabled)}: nothing is blocked`);
  },
});
