/** Cells that have to fit a column of a table. */

import { withKnownNames } from "../feeds/catalogue/index.ts";
import { printable } from "../system/text.ts";
import type { Cell } from "./screen.ts";

/** A column of text that is narrower than this would tell nothing. */
export const NARROWEST_COLUMN = 9;

export const heading = (text: string): Cell => ["bold", text];

export function clip(text: string, width: number): string {
  const shown = printable(text);
  return shown.length <= width ? shown : `${shown.slice(0, width - 1)}…`;
}

/** The end of the first source's name, and how many follow, as in `drop.txt +2`. */
function abbreviateSources(sources: readonly string[], room: number): string {
  if (sources.length === 0) return "";
  const others = sources.length > 1 ? ` +${sources.length - 1}` : "";
  const name = withKnownNames(sources[0])
    .replace(/\/?\?.*|\/$/, "")
    .replace(/^internal:|^.*\//, "");
  return clip(name, room - others.length) + others;
}

/** Gives `whole` if it fits in `room`, and otherwise abbreviates the sources that it names. */
export function fitSources(whole: string, sources: readonly string[], room: number): string {
  return printable(withKnownNames(whole)).length <= room ? whole : abbreviateSources(sources, room);
}
