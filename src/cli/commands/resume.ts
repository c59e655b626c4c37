import { statIfPresent } from "../../system/files.ts";
import { resume } from "../../undo/rollback.ts";
import { ALLOW_LOCKOUT, defineCommand, lastingFlag, TRY, valued } from "../command.ts";

export default defineCommand({
  meta: {
    description: "End the pins, and apply today's lists",
    details: "It applies the feeds as they are cached: pinned ones are still fetched by each sync.",
    examples: ["sudo kidobo resume", "sudo kidobo resume --source scanners --try 2m"],
  },
  args: {
    source: valued("NAME", "End only this source's pin, by its name or URL"),
    ...TRY,
    ...ALLOW_LOCKOUT,
  },
  async run(context, args) {
    const { log, paths } = context;
    const trialSecs = lastingFlag("try", args.try);
    if (!statIfPresent(paths.pins)) return void log.success("nothing is pinned");
    await resume(context, { source: args.source, trialSecs, allowLockout: args["allow-lockout"] });
    log.success(args.source ? "resumed: that pin has ended" : "resumed: nothing is pinned");
  },
});
