/** What is amiss with the lists and the feeds, apart from what the policy finds. */

import type { Context } from "../config/context.ts";
import { findExposedSecrets, findGuessedText } from "../config/load.ts";
import { feedId } from "../feeds/feed.ts";
import { describeLapse, type FeedState } from "../feeds/state.ts";
import { describePin } from "../history/pins.ts";
import { isHostName } from "../lists/groups.ts";
import { plural, someOf } from "../system/text.ts";
import type { Inputs, LoadedList } from "./inputs.ts";

function lineNumbers(lines: readonly number[]): string {
  return `${lines.length === 1 ? "line" : "lines"} ${someOf(lines, 20)}`;
}

function* listProblems({
  role,
  invalidLines,
  badExpiryLines,
  leftOutLines,
  groups,
}: LoadedList): Generator<string> {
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
    Array.from(listProblems(file), (text) => `${file.list.path}: ${text}`),
  );
}

/** For the feeds that have nothing to give, unless this run's failed request has said so. */
export function missingFeedWarnings({ feeds, pins }: Inputs): string[] {
  return feeds.flatMap(({ feed, entries, outcome, cacheProblem, health }) => {
    if (pins.some(({ id }) => id === feedId(feed.stem))) return [];
    if (entries || (outcome === "failed" && !cacheProblem)) return [];
    const lastError = health.error ? `; the last request failed: ${health.error}` : "";
    return `${feed.title}: not applied: ${cacheProblem ?? `nothing is cached yet${lastError}`}`;
  });
}

function* cacheProblems(state: FeedState): Generator<string> {
  const { feed, entries, cached, outcome, health } = state;
  if (!entries || outcome === "updated") return;
  if (state.isUncached) yield `${feed.title}: its last list stays, though the cache lacks it`;
  const reason = health.retryAfterSecs ? " (it asked for a pause)" : "";
  const pause = health.held ? "" : `not asked again yet${reason}; it last failed: `;
  if (outcome === "cached" && health.error) yield `${feed.title}: ${pause}${health.error}`;
  const lapse = describeLapse(state);
  if (lapse) yield `${feed.title}: not applied: ${lapse}`;
  if (cached && !cached.meta?.sha256_iplist)
    yield `${feed.title}: its cache is applied unchecked, as ${cached.stem}.meta.json has no hash`;
}

export function pinWarnings({ pins }: Inputs): string[] {
  return pins.map(describePin);
}

export function inputWarnings({ paths }: Context, inputs: Inputs): string[] {
  return [
    ...[findExposedSecrets, findGuessedText].flatMap(
      (find) => find(inputs.config, paths.config) ?? [],
    ),
    ...pinWarnings(inputs),
    ...localWarnings(inputs),
    ...missingFeedWarnings(inputs),
    ...inputs.feeds.flatMap((state) => [...cacheProblems(state)]),
  ];
}
