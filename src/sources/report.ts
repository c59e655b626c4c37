/** The log lines and warnings about the lists and the feeds. The policy adds its own. */

import { totalRanges } from "../cidr/engine.ts";
import type { Context } from "../config/context.ts";
import { findExposedSecrets, findGuessedText } from "../config/load.ts";
import { describeNextTry } from "../feeds/schedule.ts";
import { currentMeta, describeLapse, type FeedState } from "../feeds/state.ts";
import { isTextFile } from "../lists/files.ts";
import { isHostName } from "../lists/groups.ts";
import { describePin, pinOfList, readPins } from "../pins/pins.ts";
import type { Role } from "../policy/source.ts";
import { plural, someOf } from "../system/text.ts";
import { findUnreachableAbroad } from "./country-only.ts";
import type { Inputs, LocalSource } from "./inputs.ts";

function describeSource(label: string, entries: number, format: string, skipped: number): string {
  const reading = `format ${format}, ${plural(skipped, "line")} skipped`;
  return `${label}: ${plural(entries, "entry", "entries")} (${reading})`;
}

export function describeFeed(state: FeedState): string | undefined {
  const { feed, entries, format = "unknown", skippedLines } = state;
  return entries && describeSource(feed.title, totalRanges(entries), format, skippedLines);
}

export function describeTextFiles({ lists }: Inputs): string[] {
  return lists
    .filter(isTextFile)
    .map((file) => describeSource(file.label, file.entryCount, "lines", file.invalidLines.length));
}

function lineNumbers(lines: readonly number[]): string {
  return `${lines.length === 1 ? "line" : "lines"} ${someOf(lines, 20)}`;
}

function* listProblems({
  role,
  invalidLines,
  badExpiryLines,
  leftOutLines,
  groups,
}: LocalSource): Generator<string> {
  if (invalidLines.length > 0)
    yield `skipped ${plural(invalidLines.length, "invalid line")}: ${lineNumbers(invalidLines)}`;
  if (badExpiryLines.length > 0)
    yield `until= is no time, so it counts as permanent: ${lineNumbers(badExpiryLines)}`;
  if (leftOutLines.length > 0) {
    const remedy = "give each a line of its own, or put it after a #";
    yield `amid other text only the first address counts (${remedy}): ${lineNumbers(leftOutLines)}`;
  }
  const names = role === "blocklist" ? groups.filter(isHostName) : [];
  if (names.length > 0) yield `only allowances take names, so it skipped ${someOf(names, 5)}`;
}

export function localWarnings({ lists }: Inputs): string[] {
  return lists.flatMap((file) =>
    [...listProblems(file)].map((text) => `${file.list.path}: ${text}`),
  );
}

export function describeFailure(state: FeedState): string {
  const { held, error } = state.health;
  return `${held ? "" : "the last request failed: "}${error}; ${describeNextTry(state)}`;
}

/** Warns of each feed that has no list, unless its failed request has just been reported. */
export function missingFeedWarnings({ feeds, pinned }: Inputs): string[] {
  return feeds.flatMap((state) => {
    const { feed, entries, outcome, cacheProblem, health } = state;
    if (pinned.some(({ id }) => id === feed.id)) return [];
    if (entries || (outcome === "failed" && !cacheProblem)) return [];
    const failure = health.error ? `; ${describeFailure(state)}` : "";
    return `${feed.title}: not applied: ${cacheProblem ?? "nothing is cached yet"}${failure}`;
  });
}

/** A sync says these when it reads an answer. `export` repeats them, since it hands the list on. */
export function readerWarnings({ feeds }: Inputs): string[] {
  return feeds.flatMap((state) =>
    (currentMeta(state)?.remarks ?? []).map((remark) => `${state.feed.title}: ${remark}`),
  );
}

function* cacheProblems(state: FeedState): Generator<string> {
  const { feed, entries, cached, outcome, health } = state;
  if (!entries || outcome === "updated") return;
  if (state.isUncached) {
    yield feed.role === "only"
      ? `${feed.title}: the cache lacks it, so what was open stays open until a sync has it`
      : `${feed.title}: its last list stays, though the cache lacks it`;
  }
  if (outcome === "cached" && health.error) yield `${feed.title}: ${describeFailure(state)}`;
  const lapse = describeLapse(state);
  if (lapse) yield `${feed.title}: not applied: ${lapse}`;
  if (cached && !cached.meta?.sha256_iplist)
    yield `${feed.title}: its cache is applied unchecked, as ${cached.stem}.meta.json has no hash`;
}

/** Says which lists are pinned, and what is wrong in the operator's own. */
export function listWarnings(inputs: Inputs): string[] {
  return [...inputs.pins.inForce.map(describePin), ...localWarnings(inputs)];
}

export function inputWarnings({ paths }: Context, inputs: Inputs): string[] {
  return [
    ...[findExposedSecrets, findGuessedText].flatMap(
      (find) => find(inputs.config, paths.config) ?? [],
    ),
    ...findUnreachableAbroad(inputs.config),
    ...listWarnings(inputs),
    ...missingFeedWarnings(inputs),
    ...inputs.feeds.flatMap((state) => [...cacheProblems(state)]),
  ];
}

/** `bans` and `allow list` show the list itself, which differs from what counts under a pin. */
export function warnIfListIsPinned({ log, paths }: Context, role: Role): void {
  const pin = pinOfList(readPins(paths), role);
  if (pin) log.warn(describePin(pin), "This is the list itself; `lookup` applies the pin.");
}
