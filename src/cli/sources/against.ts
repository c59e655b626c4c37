/** The flags and the output of `sources inspect --against`. */

import { formatTarget } from "../../cidr/network.ts";
import type { Context } from "../../config/context.ts";
import type { HeavyClient, LogImpact } from "../../inspect/against.ts";
import type { Inspection } from "../../inspect/inspect.ts";
import type { Counts, Totals } from "../../lookup/ranking.ts";
import { usageError } from "../../system/errors.ts";
import { inputName } from "../../system/input.ts";
import { counted, grouped, someOf } from "../../system/text.ts";
import { PATH_SEPARATOR, valued } from "../command.ts";
import { fromLogs } from "../lookup/logs.ts";
import type { Cell } from "../screen.ts";

const NAMES_SHOWN = 3;

export const AGAINST_FLAGS = {
  against: {
    ...valued("LOG", "Try it on the clients of this log, or - for standard input; repeatable"),
    repeatable: true,
    separator: PATH_SEPARATOR,
  },
  "log-field": valued("NAME", "The field or the numbered column of the log that holds the client"),
};

/** Returns the function that reads the logs, if any is named. */
export function clientReader(
  context: Context,
  { against, "log-field": field }: { against?: string; "log-field"?: string },
): (() => Promise<Counts>) | undefined {
  if (field && !against) throw usageError("--log-field needs --against");
  if (!against) return undefined;
  const paths = against.split(PATH_SEPARATOR);
  return async () => {
    const logs = await fromLogs(context, paths, { clients: true, field, fieldFlag: "--log-field" });
    const clients = await logs.count();
    if (clients.hits.length > 0) return clients;
    const names = someOf(paths.map(inputName), NAMES_SHOWN);
    context.log.warn(`no client was found in ${names}, so the feed was tried on nobody`);
    return clients;
  };
}

export function againstJson(impact: LogImpact): object {
  const { all, blocked, newlyBlocked, spared, freed } = impact;
  const parts = Object.entries({ blocked, new: newlyBlocked, spared, freed });
  const counts = parts.flatMap(([name, { targets, hits }]) => [
    [`${name}_clients`, targets],
    [`${name}_hits`, hits],
  ]);
  const heaviest = impact.heaviest.map(({ address, hits, isBlocked, listedBy }) => ({
    address: formatTarget(address),
    hits,
    blocked_now: isBlocked,
    listed_by: listedBy,
  }));
  return { clients: all.targets, hits: all.hits, ...Object.fromEntries(counts), heaviest };
}

/** Rounding must turn neither a few into none, nor most into all. */
function share(part: number, whole: number): string {
  const percent = (100 * part) / whole;
  if (percent < 0.1) return "under 0.1%";
  return `${Math.min(Number(percent.toFixed(1)), part < whole ? 99.9 : 100)}%`;
}

function describeTotals({ targets, hits }: Totals): string {
  return `${counted(targets, "client")} with ${counted(hits, "hit")}`;
}

function describePart({ targets, hits }: Totals, all: Totals): string {
  if (targets === 0) return "no client";
  const clients = `${counted(targets, "client")} (${share(targets, all.targets)})`;
  return `${clients} with ${counted(hits, "hit")} (${share(hits, all.hits)})`;
}

function heaviestLines(heaviest: readonly HeavyClient[]): string[] {
  const addresses = heaviest.map(({ address }) => formatTarget(address));
  const width = Math.max(...addresses.map(({ length }) => length));
  return heaviest.map(({ hits, isBlocked, listedBy }, place) => {
    const count = grouped(hits).padStart(grouped(heaviest[0].hits).length);
    const state = isBlocked ? `, blocked now (${someOf(listedBy, NAMES_SHOWN)})` : "";
    return `${addresses[place].padEnd(width)}  ${count} ${hits === 1 ? "hit" : "hits"}${state}`;
  });
}

export function againstTopics({ against, feed, refusal }: Inspection): Record<string, Cell[]> {
  if (!against) return {};
  const { all, blocked, newlyBlocked, spared, freed } = against;
  if (all.targets === 0) return { Log: [["yellow", "no client was found"]] };
  const [Log, Heaviest] = [[describeTotals(all)], heaviestLines(against.heaviest)];
  const effect = (part: Totals): Cell =>
    refusal ? ["yellow", "nobody, as a sync would refuse the feed"] : describePart(part, all);
  if (feed.role === "safelist") return { Log, "Would let in": [effect(freed)], Heaviest };
  return {
    Log,
    "Would block": [effect(blocked)],
    "It alone": blocked.targets > 0 ? [describePart(newlyBlocked, all)] : [],
    Spared: spared.targets > 0 ? [`${describeTotals(spared)} that it lists but may not block`] : [],
    Heaviest,
  };
}
