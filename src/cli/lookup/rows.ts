/** `--format plain` and `tsv`: a row for each match. */

import { entriesNear, targetAt } from "../../cidr/matches.ts";
import { printable } from "../../system/text.ts";
import type { Lookup, Printer } from "./printer.ts";

/**
 * Matches alone need no verdict, so this never collapses the lists. Unlike the other printers, it
 * takes any number of targets at once, and leaves out the repeats itself.
 */
export function rowPrinter(
  { context, sources, isMany }: Pick<Lookup, "context" | "sources" | "isMany">,
  format: "plain" | "tsv",
): Printer {
  const withMisses = format === "tsv" && isMany;
  const { engine, stdout } = context;
  const whole = sources.blocklists.map(({ label, entries }) => ({
    label: Buffer.from(`\t${printable(label)}\t`),
    entries,
  }));
  const missLabel = Buffer.from(withMisses ? "\tNO_MATCH\n" : "");
  const totals = { targets: 0, matched: 0 };
  return {
    print(targets) {
      // For one target, a search is quicker than a pass over the lists.
      const only = targets.families.length === 1 ? targetAt(targets.blocks, 0) : undefined;
      const lists = only
        ? whole.map((list) => ({ ...list, entries: entriesNear(list.entries, only) }))
        : whole;
      for (const chunk of engine.tabulate({ targets, lists, missLabel, totals }))
        stdout.write(chunk);
    },
    finish() {
      const { targets, matched } = totals;
      const percent = targets === 0 ? 0 : Math.floor((100 * matched) / targets);
      if (withMisses)
        stdout.write(
          `summary: total_ips=${targets} matched_ips=${matched} matched_pct=${percent}%\n`,
        );
    },
  };
}
