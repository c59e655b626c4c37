import type { Pin } from "../../history/pins.ts";
import type { Inputs } from "../../sources/inputs.ts";
import { statIfPresent } from "../../system/files.ts";
import { changePins } from "../../undo/repin.ts";
import { pinsAfterResume } from "../../undo/rollback.ts";
import { ALLOW_LOCKOUT, defineCommand, lastingFlag, valued } from "../command.ts";
import { runTrial, TRY } from "../trying.ts";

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
    const repin = (inputs: Inputs): Pin[] => pinsAfterResume(context, inputs, args.source);
    const allowLockout = args["allow-lockout"];
    if (trialSecs) await runTrial(context, { repin, allowLockout }, trialSecs);
    else await changePins(context, repin, { allowLockout });
    log.success(args.source ? "resumed: that pin has ended" : "resumed: nothing is pinned");
  },
});
