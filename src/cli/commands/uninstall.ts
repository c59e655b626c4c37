import { configIfValid } from "../../config/context.ts";
import { defaultConfig } from "../../config/schema.ts";
import { firewallSettings } from "../../config/settings.ts";
import { requireRoot } from "../../setup/survey.ts";
import { uninstall } from "../../setup/uninstall.ts";
import { savedRuleWarnings } from "../../status/warnings.ts";
import { defineCommand, toggle } from "../command.ts";
import { Screen } from "../screen.ts";

export default defineCommand({
  meta: {
    description: "Undo setup, and keep the config, the lists and the history",
    details:
      "It removes kidobo's rules, sets, units and caches, and the binary that setup installed.",
    examples: ["sudo kidobo uninstall"],
  },
  args: { yes: toggle("Accepted for scripts; it asks nothing anyway") },
  async run(context) {
    const { paths, log } = context;
    requireRoot(context, "uninstall");
    const screen = new Screen(context);
    const config = configIfValid(context, "Going on without it.");
    const savedCopies = savedRuleWarnings(firewallSettings(config ?? defaultConfig()));
    for (const { path, outcome } of await uninstall(context)) {
      if (outcome === "edited") log.warn(`kept ${path}, which has been edited`);
      else screen.line(`${outcome}  ${path}`);
    }
    for (const { detail } of savedCopies) log.warn(detail);
    screen.line("kidobo blocks nothing now, and will not start again.");
    screen.line(`Kept: ${paths.config} and ${paths.dataDirectory}.`);
  },
});
