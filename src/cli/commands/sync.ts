import { sync } from "../../sync/sync.ts";
import { usageError } from "../../system/errors.ts";
import {
  ALLOW_LOCKOUT,
  choice,
  defineCommand,
  durationFlag,
  exclusive,
  lastingFlag,
  TRY,
  toggle,
  valued,
} from "../command.ts";

export default defineCommand({
  meta: {
    description: "Fetch the feeds and update the firewall",
    details:
      "Each live set is replaced in one step, and a feed that fails keeps its cached list. " +
      "A set that is known to be current is not loaded again.",
    examples: [
      "sudo kidobo sync",
      "kidobo sync --dry-run",
      "sudo kidobo sync --offline",
      "sudo kidobo sync --max-age 55m",
      "sudo kidobo sync --try 2m",
    ],
  },
  args: {
    "dry-run": toggle("Show what would change; it writes nothing and needs no privilege"),
    format: choice(["human", "json"], "The form of --dry-run's output"),
    offline: toggle("Use only the caches"),
    "max-age": valued("DURATION", "Do not ask a server that answered within this time"),
    wait: valued("DURATION", "Wait this long for a running sync, instead of failing at once"),
    force: toggle("Reload the sets, and ask again for lists that never came"),
    ...TRY,
    ...ALLOW_LOCKOUT,
    timer: toggle("Log the time of each stage"),
    "allow-network": toggle("Accepted for the Rust kidobo's scripts; it is the default"),
  },
  async run(context, args) {
    exclusive({ "--offline": args.offline, "--allow-network": args["allow-network"] });
    exclusive({ "--dry-run": args["dry-run"], "--try": args.try });
    if (args.format === "json" && !args["dry-run"])
      throw usageError("--format json needs --dry-run");
    const trialSecs = lastingFlag("try", args.try);
    const options = {
      isOffline: args.offline,
      maxAgeSecs: durationFlag("max-age", args["max-age"]),
      waitSecs: durationFlag("wait", args.wait),
      force: args.force,
      retriesMissing: args.force,
      allowLockout: args["allow-lockout"],
      showsTimes: args.timer,
    };
    if (args["dry-run"])
      await (await import("../sync-preview.ts")).dryRun(context, options, args.format === "json");
    else if (trialSecs)
      await (await import("../../undo/trial.ts")).tryChange(context, { sync: options }, trialSecs);
    else await sync(context, options);
  },
});
