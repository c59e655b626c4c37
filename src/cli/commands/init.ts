import type { Context } from "../../config/context.ts";
import { createFiles, startUnits, writeUnits } from "../../setup/init.ts";
import { isSystemdRunning } from "../../systemd/systemd.ts";
import { hasOwnUnits, type InstalledFile } from "../../systemd/unit-files.ts";
import { ALLOW_LOCKOUT, defineCommand, exclusive, toggle } from "../command.ts";
import { Screen } from "../screen.ts";

const NEXT_STEPS =
  "Next: `kidobo allow add` the address that you log in from, `kidobo sources add` a feed, " +
  "and then `kidobo sync`.";

function show(context: Context, files: readonly InstalledFile[]): void {
  const advice = "for the current one, move it away and run this again";
  for (const { path, outcome } of files) {
    if (outcome === "edited") context.log.warn(`kept ${path}, which has been edited; ${advice}`);
    else new Screen(context).line(`${outcome.padEnd(8)} ${path}`);
  }
}

export default defineCommand({
  meta: {
    description: "Create the config, the lists and the cache directory",
    details:
      "It replaces only systemd units that are as kidobo wrote them, so it is safe to run again.",
    examples: ["sudo kidobo init", "sudo kidobo init --systemd"],
  },
  args: {
    systemd: toggle("Also run a first sync, then enable the timer and the boot unit"),
    "update-units": toggle("Only bring installed units up to date, as a package upgrade does"),
    ...ALLOW_LOCKOUT,
  },
  async run(context, args) {
    const { paths } = context;
    const screen = new Screen(context);
    exclusive({ "--systemd": args.systemd, "--update-units": args["update-units"] });
    if (args["update-units"]) {
      if (hasOwnUnits(paths)) show(context, await writeUnits(context));
      return;
    }
    const units = args.systemd ? await writeUnits(context) : [];
    show(context, [...(await createFiles(context)), ...units]);
    if (!args.systemd) screen.line(NEXT_STEPS);
    else if (paths.root) screen.line("Under KIDOBO_ROOT, no unit is enabled.");
    else {
      await startUnits(context, args["allow-lockout"]);
      const when = isSystemdRunning() ? "" : ", once systemd runs";
      screen.line(`Enabled: kidobo syncs at boot and every five minutes${when}.`);
    }
  },
});
