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
    const { log } = context;
    const { source, "allow-lockout": allowLockout } = args;
    const trialSecs = lastingFlag("try", args.try);
    if (await resume(context, { source, trialSecs, allowLockout }))
      log.success(source ? "resumed: that pin has ended" : "resumed: nothing is pinned");
    else log.success("nothing is pinned");
  },
});
