import { describeCheckpoint, findCheckpoint } from "../../history/when.ts";
import { usageError } from "../../system/errors.ts";
import { rollBack } from "../../undo/rollback.ts";
import { ALLOW_LOCKOUT, defineCommand, lastingFlag, valued } from "../command.ts";

export default defineCommand({
  meta: {
    description: "Pin the feeds to what they held at a checkpoint, and apply that",
    details:
      'WHEN is an id, a date or time (UTC unless it says otherwise), or like "3d ago". ' +
      "Today's bans, allowances and guards still count. " +
      "The timer and a reboot keep the pins, and `kidobo resume` ends them.",
    examples: [
      'sudo kidobo rollback "2h ago"',
      "sudo kidobo rollback 41 --source scanners --for 1d",
    ],
  },
  operands: { usage: "WHEN" },
  args: {
    source: valued("NAME", "Pin only this blocklist, by its name or URL"),
    for: valued("DURATION", "End the pins after this long"),
    ...ALLOW_LOCKOUT,
  },
  async run(context, args) {
    const [when] = args._;
    if (when === undefined)
      throw usageError("name a checkpoint or a time", "`kidobo history` lists the checkpoints.");
    const forSecs = lastingFlag("for", args.for);
    const checkpoint = findCheckpoint(context.paths, when);
    const allowLockout = args["allow-lockout"];
    await rollBack(context, { checkpoint, source: args.source, forSecs, allowLockout });
    context.log.success(`rolled back to ${describeCheckpoint(checkpoint)}`);
  },
});
