import { configIfValid } from "../../config/context.ts";
import { defaultConfig } from "../../config/schema.ts";
import { firewallSettings } from "../../config/settings.ts";
import { findDependants } from "../../setup/dependants.ts";
import { requireRoot } from "../../setup/survey.ts";
import { uninstall } from "../../setup/uninstall.ts";
import { defineCommand, toggle } from "../command.ts";
import { Screen } from "../screen.ts";

export default defineCommand({
  meta: {
    description: "Undo setup, and keep the config, the lists and the history",
    details:
      "It removes kidobo's rules, sets, units and caches, and its binary unless a package owns it.",
    examples: ["sudo kidobo uninstall", "sudo kidobo uninstall --check"],
  },
  args: {
    check: toggle("Only name the saved rules, jails and crontabs that need kidobo"),
    yes: toggle("Accepted for scripts; it asks nothing anyway"),
  },
  async run(context, args) {
    const { paths, log } = context;
    requireRoot(context, "uninstall");
    const screen = new Screen(context);
    const config = configIfValid(context, "Going on without it.");
    const dependants = findDependants(firewallSettings(config ?? defaultConfig()));
    if (args.check) {
      for (const dependant of dependants) log.warn(dependant);
      if (dependants.length === 0)
        screen.line("No saved rule, fail2ban action or crontab needs kidobo.");
      return;
    }
    for (const { path, outcome } of await uninstall(context)) {
      if (outcome === "edited") log.warn(`kept ${path}, which has been edited`);
      else screen.line(`${outcome}  ${path}`);
    }
    for (const dependant of dependants) log.warn(dependant);
    screen.line("kidobo blocks nothing now, and none of its units will start again.");
    screen.line(`Kept: ${paths.config} and ${paths.dataDirectory}.`);
  },
});
