/** How `lookup`, `check` and `history` show a verdict, and the list entries behind it. */

import { formatBlock } from "../cidr/network.ts";
import type { DetailedHit } from "../lookup/details.ts";
import type { DetailedExplanation } from "../lookup/explain.ts";
import type { Verdict } from "../policy/verdict.ts";
import type { Colour } from "../system/streams.ts";
import { formatTime, optionalTime } from "../system/time.ts";
import type { Cell } from "./screen.ts";

export const HITS_SHOWN = 20;

export const VERDICT_CELLS: Record<Verdict, readonly [Colour, string]> = {
  blocked: ["red", "blocked"],
  partial: ["yellow", "partly blocked"],
  allowed: ["green", "allowed"],
  not_listed: ["dim", "not listed"],
};

export function hitJson({ source, entry, added, by, until, tag, reason }: DetailedHit): object {
  const details = { added: optionalTime(added), by, until: optionalTime(until), tag, reason };
  return { source, entry: formatBlock(entry), ...details };
}

export function hitsJson({ matches, allowedBy }: DetailedExplanation): object {
  return { matches: matches.map(hitJson), allowed_by: allowedBy.map(hitJson) };
}

/** Makes a row such as `listed  192.0.2.0/24  internal:blocklist (ssh scan, tag sshd)`. */
export function hitRow(
  verb: string,
  { source, entry }: DetailedHit,
  details: readonly (string | false | undefined)[] = [],
): Cell[] {
  const text = details.filter(Boolean).join(", ");
  return [["dim", verb], formatBlock(entry), text ? `${source} (${text})` : source];
}

type DescribeSince = (hit: DetailedHit) => string | undefined;

function rowsOf(verb: string, hits: readonly DetailedHit[], since?: DescribeSince): Cell[][] {
  const rows = hits.slice(0, HITS_SHOWN).map((hit) => {
    const { until, tag, reason } = hit;
    const end = until !== undefined && `until ${formatTime(until)}`;
    return hitRow(verb, hit, [reason, tag && `tag ${tag}`, since?.(hit), end]);
  });
  if (hits.length > HITS_SHOWN) rows.push(["", `and ${hits.length - HITS_SHOWN} more`, ""]);
  return rows;
}

export function hitRows(
  { matches, allowedBy }: DetailedExplanation,
  since?: DescribeSince,
): Cell[][] {
  return [...rowsOf("listed", matches, since), ...rowsOf("allowed", allowedBy)];
}
