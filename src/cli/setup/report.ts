/** What `setup` prints, for a person or for a playbook. */

import type { Context } from "../../config/context.ts";
import { firewallSettings } from "../../config/settings.ts";
import { describePin } from "../../pins/pins.ts";
import { describeDisabled, readDisabled } from "../../record/switch.ts";
import type { Change } from "../../setup/changes.ts";
import { canRunUnits } from "../../setup/init.ts";
import type { Proposal } from "../../setup/proposal.ts";
import { describeFailure } from "../../sources/report.ts";
import { coverageWarnings } from "../../status/coverage.ts";
import { missingCronLines, NO_SCHEDULE } from "../../status/cron.ts";
import { UNITS_WAIT } from "../../status/schedule.ts";
import type { Status } from "../../status/status.ts";
import { harmWarnings, named, type Warning } from "../../status/warnings.ts";
import type { Preview } from "../../sync/preview.ts";
import { printable } from "../../system/text.ts";
import { isSystemdRunning } from "../../systemd/systemd.ts";
import type { InstalledFile } from "../../systemd/unit-files.ts";
import { Screen } from "../screen.ts";
import { describeShortfall, hasSucceeded, proposalRows, showOutcome } from "./summary.ts";

interface SetupRun {
  readonly proposal: Proposal;
  readonly preview: Preview;
  readonly changes: readonly Change[];
  readonly binary: string | undefined;
  /** What installing the binary would write. */
  readonly binaryFiles: readonly InstalledFile[];
}

/** A run calls `proposal`, and then one of the others. */
interface SetupReport {
  proposal(): void;
  dryRun(): void;
  outcome(status: Status): void;
}

function cronLines(context: Context, { binary }: SetupRun): string[] {
  return binary && !canRunUnits(context) ? missingCronLines(context, binary) : [];
}

/** The warnings that `status` will have. Setup itself renews the units, so those are left out. */
function expectedWarnings({ paths }: Context, { proposal: { config } }: SetupRun): Warning[] {
  const all = [
    ...harmWarnings(paths, config),
    ...coverageWarnings(firewallSettings(config), undefined),
  ];
  return all.filter(({ name }) => name !== "harmful_unit");
}

/** Why less is blocked than was asked for. A person sees these in the proposal or the status. */
function gaps(context: Context, { preview }: SetupRun): Warning[] {
  const disabled = readDisabled(context.paths);
  const isWaiting = canRunUnits(context) && !isSystemdRunning();
  const failing = preview.inputs.feeds.filter(({ health }) => health.error);
  return [
    ...named("disabled", disabled ? [describeDisabled(disabled)] : []),
    ...named("pinned", preview.inputs.pins.inForce.map(describePin)),
    ...named("no_schedule", isWaiting ? [UNITS_WAIT] : []),
    ...named(
      "failing_feed",
      failing.map((state) => `${state.feed.title}: ${describeFailure(state)}`),
    ),
  ];
}

export function jsonReport(context: Context, run: SetupRun): SetupReport {
  function print(warnings: readonly Warning[]): void {
    const { changes } = run;
    const cron = cronLines(context, run);
    new Screen(context).json({
      changed: changes.length > 0,
      changes,
      warnings: [...gaps(context, run), ...warnings, ...(cron.length > 0 ? [NO_SCHEDULE] : [])],
      cron,
    });
  }
  return {
    proposal() {},
    dryRun: () => print(expectedWarnings(context, run)),
    outcome(status) {
      print(status.warnings);
      if (!hasSucceeded(status)) context.log.error(describeShortfall(status));
    },
  };
}

export function humanReport(context: Context, run: SetupRun): SetupReport {
  const { proposal, preview, changes, binaryFiles } = run;
  const screen = new Screen(context);
  function showCronLines(): void {
    const lines = cronLines(context, run);
    if (lines.length === 0) return;
    screen.line("");
    screen.line(["yellow", `Warning: ${NO_SCHEDULE.detail}. Add these with \`crontab -e\`:`]);
    // They are not wrapped, so that they can be copied.
    context.stdout.write(lines.map((line) => `${printable(line)}\n`).join(""));
  }
  return {
    proposal() {
      screen.line("");
      screen.table(
        proposalRows(context, proposal, preview, binaryFiles, expectedWarnings(context, run)),
      );
      screen.line("");
      if (changes.length === 0) screen.line("All of this is in place already.");
    },
    dryRun() {
      screen.line("Nothing was changed.");
      showCronLines();
    },
    outcome(status) {
      showOutcome(context, status, preview);
      showCronLines();
    },
  };
}
