import { missingConfig } from "../../config/load.ts";
import { wasEverLoaded } from "../../record/record.ts";
import { diagnose } from "../../status/doctor.ts";
import { EXIT } from "../../system/errors.ts";
import { statIfPresent } from "../../system/files.ts";
import { plural, toJson } from "../../system/text.ts";
import { choice, defineCommand } from "../command.ts";
import { type Cell, Screen } from "../screen.ts";

const COLOURS = { OK: "green", FAIL: "red", SKIP: "dim" } as const;

function conclusion(failed: number, warnings: number): Cell {
  if (failed > 0) return ["red", `${plural(failed, "check")} failed.`];
  if (warnings > 0)
    return ["yellow", `Ready to sync, but see the ${plural(warnings, "warning")} above.`];
  return ["green", "Ready to sync."];
}

export default defineCommand({
  meta: {
    description: "Check that this host has what a sync needs",
    details: "It changes nothing. The exit code is 1 if a check fails; a warning does not count.",
    examples: ["sudo kidobo doctor", "sudo kidobo doctor --format json"],
  },
  args: { format: choice(["human", "json"], "Default: human on a terminal, else json") },
  async run(context, args) {
    const { stdout, log, paths } = context;
    const isJson = (args.format ?? (stdout.isTerminal ? "human" : "json")) === "json";
    // On a new host every check would fail, and all for one reason.
    if (!isJson && !statIfPresent(paths.config) && !wasEverLoaded(paths))
      throw missingConfig(paths.config);
    const { checks, warnings } = await diagnose(context);
    const failed = checks.filter(({ status }) => status === "FAIL").length;
    const report = { overall: failed > 0 ? "FAIL" : "OK", checks, warnings };
    (isJson && !log.isLive ? log.info : log.debug)(`doctor report: ${toJson(report)}`);

    const screen = new Screen(context);
    if (isJson) screen.json(report);
    else {
      const unwarned = checks.filter((check) => !warnings.some(({ name }) => name === check.name));
      screen.table([
        ...unwarned.map(({ name, status, detail }): Cell[] => [
          [COLOURS[status], status],
          name,
          detail,
        ]),
        ...warnings.map(({ name, detail }): Cell[] => [["yellow", "WARN"], name, detail]),
      ]);
      screen.line("");
      screen.line(conclusion(failed, warnings.length));
    }
    return failed > 0 ? EXIT.failure : EXIT.ok;
  },
});
