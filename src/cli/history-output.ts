/** How checkpoints, and an address's way through them, are shown. */

import { describeEffect, type Effect } from "../history/changes.ts";
import type { Checkpoint } from "../history/checkpoints.ts";
import { describePause, type Pause } from "../history/pauses.ts";
import { lengthOf, type Run } from "../history/runs.ts";
import type { StoredSource } from "../history/snapshot.ts";
import type { Listing, TimelineStep } from "../history/timeline.ts";
import { grouped } from "../system/text.ts";
import { formatTime, optionalTime } from "../system/time.ts";
import { HITS_SHOWN, hitJson, hitRow, VERDICT_CELLS } from "./hits.ts";
import type { Cell, Screen } from "./screen.ts";

/** IPv6 counts outgrow a JSON number, so they are decimal strings. */
export function effectJson({ blocked, freed }: Effect): object {
  return {
    blocked_ipv4: Number(blocked[4]),
    blocked_ipv6: blocked[6],
    freed_ipv4: Number(freed[4]),
    freed_ipv6: freed[6],
  };
}

function pausesJson(pauses: readonly Pause[]): object[] {
  return pauses.map(({ by, from, until }) => ({
    by,
    from: formatTime(from),
    until: optionalTime(until) ?? null,
  }));
}

function showPauses(screen: Screen, pauses: readonly Pause[]): void {
  for (const pause of pauses) screen.line(["yellow", describePause(pause).replace(/^a/, "A")]);
}

export function checkpointJson(checkpoint: Checkpoint, pauses: readonly Pause[]): object {
  const { id, time, sources, dropped } = checkpoint;
  const sourceJson = (source: StoredSource): object => {
    const { label, role, version, added = null, removed = null, isPinned = false } = source;
    return { source: label, role, version, added, removed, pinned: isPinned };
  };
  const all = [...sources, ...dropped].map(sourceJson);
  return {
    id,
    time: formatTime(time),
    ...effectJson(checkpoint),
    sources: all,
    pauses: pausesJson(pauses),
  };
}

function sourceRow({ label, added, removed, isPinned }: StoredSource): Cell[] {
  const count = (value: number | undefined): string => (value === undefined ? "?" : grouped(value));
  const name = isPinned ? `${label} (pinned)` : label;
  return [["red", `+${count(added)}`], ["green", `-${count(removed)}`], name];
}

export function showCheckpoint(
  screen: Screen,
  checkpoint: Checkpoint,
  pauses: readonly Pause[],
): void {
  const { id, time, endedAt, sources, dropped } = checkpoint;
  showPauses(screen, pauses.toReversed());
  if (endedAt)
    screen.line(["yellow", `Nothing is known from ${formatTime(endedAt)} to any next checkpoint.`]);
  screen.table([[["bold", String(id)], formatTime(time), describeEffect(checkpoint)]]);
  const changed = [...sources, ...dropped].filter(
    ({ added, removed }) => added !== 0 || removed !== 0,
  );
  if (changed.length === 0) screen.line(["dim", "only details, pins or settings changed"], 4);
  screen.table(changed.map(sourceRow), 4);
}

export function showRun(screen: Screen, run: Run): void {
  const { oldest, newest, sources } = run;
  screen.table([
    [["bold", `${oldest.id}-${newest.id}`], formatTime(newest.time), describeEffect(run)],
  ]);
  const count = grouped(lengthOf(run));
  const kinds = [...new Set(sources.map(({ role }) => (role === "guard" ? "logins" : "bans")))];
  const what = `${count} checkpoints of ${kinds.sort().join(" and ")}`;
  screen.line(["dim", `${what}, from ${formatTime(oldest.time)} on`], 4);
  screen.table(sources.map(sourceRow), 4);
}

function listingJson(listing: Listing): object {
  return { source: listing.source, role: listing.role, ...hitJson(listing) };
}

export function stepJson({
  id,
  time,
  verdict,
  added,
  removed,
  followsGap,
  pauses,
}: TimelineStep): object {
  const changes = { added: added.map(listingJson), removed: removed.map(listingJson) };
  return {
    id,
    time: formatTime(time),
    verdict,
    ...changes,
    follows_gap: followsGap,
    pauses: pausesJson(pauses),
  };
}

function addedRow(listing: Listing): Cell[] {
  const { role, added, by, until, tag, reason } = listing;
  return hitRow(role === "blocklist" ? "listed" : "allowed", listing, [
    by && `by ${by}`,
    added !== undefined && `at ${formatTime(added)}`,
    until !== undefined && `until ${formatTime(until)}`,
    tag && `tag ${tag}`,
    reason,
  ]);
}

function removedRow(listing: Listing, time: number): Cell[] {
  return hitRow((listing.until ?? Infinity) <= time ? "expired" : "removed", listing);
}

export function showStep(screen: Screen, step: TimelineStep, index: number): void {
  const { id, time, verdict, added, removed, followsGap } = step;
  const remark = index === 0 ? ", the oldest" : ", after a gap in the history";
  const name = `checkpoint ${id}${followsGap ? remark : ""}`;
  screen.table([[formatTime(time), VERDICT_CELLS[verdict], ["dim", `(${name})`]]]);
  const rows = [...removed.map((listing) => removedRow(listing, time)), ...added.map(addedRow)];
  screen.table(rows.slice(0, HITS_SHOWN), 2);
  if (rows.length > HITS_SHOWN) screen.line(`and ${rows.length - HITS_SHOWN} more`, 2);
  showPauses(screen, step.pauses);
}
