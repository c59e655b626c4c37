/** `--format human`: each target with all that concerns it. */

import { formatTarget } from "../../cidr/network.ts";
import { sinceWhen } from "../../lookup/past.ts";
import { VERDICTS, type Verdict } from "../../policy/verdict.ts";
import { plural } from "../../system/text.ts";
import { hitRow, hitRows, VERDICT_CELLS } from "../hits.ts";
import { describeOrigin } from "../origin.ts";
import { type Cell, Screen } from "../screen.ts";
import { markedReporter, verbOf } from "./marked.ts";
import type { Lookup, Printer } from "./printer.ts";

export function humanPrinter(lookup: Lookup): Printer {
  const screen = new Screen(lookup.context);
  const reportOn = markedReporter(lookup);
  const totals: Record<Verdict, number> = { blocked: 0, partial: 0, allowed: 0, not_listed: 0 };
  return {
    print(targets) {
      const reports = [...reportOn(targets)];
      const since = sinceWhen(
        lookup.context,
        lookup.sources,
        reports.flatMap(({ matches }) => matches),
      );
      for (const report of reports) {
        const { target, verdict, protectedBy } = report;
        const origin = describeOrigin(report.origin);
        const heading: Cell[] = [["bold", formatTarget(target)], VERDICT_CELLS[verdict]];
        screen.table([origin ? [...heading, origin] : heading]);
        const marks = protectedBy ? [hitRow(verbOf(protectedBy), protectedBy)] : [];
        screen.table([...hitRows(report, since), ...marks], 2);
        totals[verdict]++;
      }
    },
    finish() {
      if (!lookup.isMany) return;
      const counts = VERDICTS.map((verdict) => `${totals[verdict]} ${VERDICT_CELLS[verdict][1]}`);
      const total = Object.values(totals).reduce((sum, count) => sum + count);
      screen.line("");
      screen.line(`${plural(total, "target")}: ${counts.join(", ")}`);
    },
  };
}
