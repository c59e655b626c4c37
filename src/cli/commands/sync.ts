import { requireCapacity } from "../../apply/capacity.ts";
import { FAMILIES } from "../../cidr/engine.ts";
import { blockCounts } from "../../cidr/sets.ts";
import type { Context } from "../../config/context.ts";
import { firewallSettings } from "../../config/settings.ts";
import { type Preview, previewSync } from "../../sync/preview.ts";
import { sync } from "../../sync/sync.ts";
import { plural } from "../../system/text.ts";
import { showChanges } from "../changes.ts";
import {
  ALLOW_LOCKOUT,
  defineCommand,
  durationFlag,
  exclusive,
  lastingFlag,
  TRY,
  toggle,
  valued,
} from "../command.ts";
import { Screen } from "../screen.ts";

function showPreview(context: Context, preview: Preview): void {
  const { counts, blocked: added, freed: removed } = preview;
  const { config } = preview.inputs;
  const screen = new Screen(context);
  const [toAdd, toRemove] = [added, removed].map((list) => blockCounts(context.engine, list));
  if (!preview.hasBaseline)
    screen.line("No loaded list is on record, so everything counts as added.");
  for (const family of toRemove[6] > 0 ? FAMILIES : firewallSettings(config).families) {
    const size = `${plural(counts[family], "entry", "entries")} of at most ${config.ipset.maxelem}`;
    const changes = `${toAdd[family]} to add, ${toRemove[family]} to remove`;
    screen.line(["bold", `IPv${family}: ${size}; ${changes}`]);
    showChanges(context, "+", family, added[family]);
    showChanges(context, "-", family, removed[family]);
  }
  requireCapacity(context.engine, config, counts, () => preview.decision);
}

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
    offline: toggle("Use only the caches"),
    "max-age": valued("DURATION", "Do not ask a server that answered within this time"),
    wait: valued("DURATION", "Wait this long for a running sync, instead of failing at once"),
    force: toggle("Reload the sets even if they are current"),
    ...TRY,
    ...ALLOW_LOCKOUT,
    timer: toggle("Log the time of each stage"),
    "allow-network": toggle("Accepted for the Rust kidobo's scripts; it is the default"),
  },
  async run(context, args) {
    exclusive({ "--offline": args.offline, "--allow-network": args["allow-network"] });
    exclusive({ "--dry-run": args["dry-run"], "--try": args.try });
    const trialSecs = lastingFlag("try", args.try);
    const options = {
      isOffline: args.offline,
      maxAgeSecs: durationFlag("max-age", args["max-age"]),
      waitSecs: durationFlag("wait", args.wait),
      force: args.force,
      allowLockout: args["allow-lockout"],
      showsTimes: args.timer,
    };
    if (args["dry-run"]) showPreview(context, await previewSync(context, options));
    else if (trialSecs)
      await (await import("../../undo/trial.ts")).tryChange(context, { sync: options }, trialSecs);
    else await sync(context, options);
  },
});
