/** The lookups that need more than the engine's rows: verdicts, counts, or another format. */

import type { TargetQueue } from "../../cidr/engine.ts";
import { createAnswerer } from "../../lookup/explain.ts";
import { partsOf, type Selection } from "../../lookup/parts.ts";
import { heaviestPlaces, placesWithVerdicts } from "../../lookup/ranking.ts";
import type { Verdict } from "../../policy/verdict.ts";
import { countSpentBytes } from "../../system/garbage.ts";
import { type AskedTargets, eachBatch } from "./asked-targets.ts";
import type { Format, Lookup, Printer } from "./printer.ts";
import { rowPrinter } from "./rows.ts";

/** The tables that counted the targets leave this much garbage for each. */
const COUNTING_BYTES = 16;

/** Which of the targets are shown. */
interface Filters {
  readonly only?: readonly Verdict[];
  readonly minHits?: number;
  readonly top?: number;
}

async function openPrinter(format: Format, lookup: Lookup): Promise<Printer> {
  if (format === "plain" || format === "tsv") return rowPrinter(lookup, format);
  if (format === "json") return (await import("./json.ts")).jsonPrinter(lookup);
  if (format === "csv") return (await import("./csv.ts")).csvPrinter(lookup);
  if (format === "targets") return (await import("./targets.ts")).targetsPrinter(lookup);
  if (!lookup.counts) return (await import("./human.ts")).humanPrinter(lookup);
  return (await import("./table.ts")).tablePrinter(lookup, lookup.counts);
}

export async function printAnswers(
  lookup: Omit<Lookup, "answer">,
  asked: AskedTargets,
  format: Format,
  { only, minHits, top }: Filters,
): Promise<void> {
  const { context, sources, counts } = lookup;
  if (counts) countSpentBytes(COUNTING_BYTES * counts.families.length);
  const answer = createAnswerer(context.engine, sources.policy);
  const printer = await openPrinter(format, { ...lookup, answer });
  const wantedIn = (targets: TargetQueue): Uint32Array | undefined =>
    only && placesWithVerdicts(answer, targets, only);
  function print(selection: Selection): void {
    for (const part of partsOf(selection)) {
      printer.print(part);
      if (context.stdout.isClosed) return;
    }
  }

  if (counts) {
    const places = heaviestPlaces(counts, minHits, wantedIn(counts)).subarray(0, top);
    printer.measure?.({ targets: counts, places });
    print({ targets: counts, places });
  } else
    await eachBatch(context, asked.batches(false), (targets) =>
      print({ targets, places: wantedIn(targets) }),
    );
  printer.finish?.();
}
