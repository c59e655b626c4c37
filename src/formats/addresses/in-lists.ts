/** A line of the operator's own lists. Unlike in a feed, a word such as `allow` means nothing. */

import { findMentions } from "./mentions.ts";
import { leadingEntries, type Span, withoutComment } from "./ranges.ts";

export interface OwnLine {
  /** Every entry if the line holds nothing else, and otherwise the first. */
  readonly spans: readonly Span[];
  /** The line has a further address that is not taken, as in `192.0.2.1 via 198.51.100.9`. */
  readonly leavesAddressOut: boolean;
}

/** Undefined unless the line starts with an entry. Spans count characters from the line's start. */
export function parseOwnLine(line: string): OwnLine | undefined {
  const { spans, rest } = leadingEntries(withoutComment(line), "with evidence");
  if (spans.length === 0) return undefined;
  if (rest === "") return { spans, leavesAddressOut: false };
  return { spans: [spans[0]], leavesAddressOut: spans.length > 1 || findMentions(rest).count > 0 };
}
