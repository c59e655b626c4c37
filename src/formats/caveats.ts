/** What the operator is told of addresses that a syntax could not read, or could not vouch for. */
import { type Engine, FAMILIES, type Networks, rangeCount } from "../cidr/engine.ts";
import { formatTarget, networkAt } from "../cidr/network.ts";
import { difference, overlapTest, union } from "../cidr/sets.ts";
import { plural } from "../system/text.ts";
import type { Mentions } from "./addresses/mentions.ts";
import { listNames } from "./fields/labels.ts";

/** Fewer unread addresses than this are typos, however short the list. */
const FEWEST_REFUSED = 5;

export interface LinePlace {
  readonly line: number;
  /** The file within an archive. */
  readonly member?: string;
}

/** The lines, rows or values that hold addresses, but do not fit the syntax. */
export interface Misfits {
  readonly first: LinePlace;
  lines: number;
  addresses: number;
  /** A heading such as `[whitelist]`. The syntax passed over it, and took the entries below. */
  heading?: LinePlace;
}

export function describePlace({ line, member }: LinePlace): string {
  return member === undefined ? `line ${line}` : `line ${line} of ${listNames([member])}`;
}

/** The lines' own text is never repeated: it may hold an API key. */
export function describeMisfits(misfits: Misfits, format: string): string {
  const { first, lines, addresses, heading } = misfits;
  if (heading) {
    return (
      `${describePlace(heading)} is a heading such as [whitelist], which means nothing in the ` +
      `${format} format; to follow it, set format = "sections" or "yaml"`
    );
  }
  const more = lines > 1 ? ` and ${lines - 1} more do` : " does";
  const unread = plural(addresses, "address is", "addresses are");
  return `${describePlace(first)}${more} not fit the ${format} format, so ${unread} not read`;
}

/** A guess is wrong if it leaves over a third of the addresses unread. `read` counts the others. */
export function disprovesGuess({ addresses, heading }: Misfits, read: number): boolean {
  return heading !== undefined || (addresses >= FEWEST_REFUSED && 2 * addresses > read);
}

/** A script often drops an address in both INPUT and FORWARD. Then it is not left out. */
export function findUnlisted(engine: Engine, doubtful: Networks, entries: Networks): Mentions {
  const missing = difference(engine, union(engine, [doubtful]), union(engine, [entries]));
  let [count, example] = [0, ""];
  for (const family of FAMILIES) {
    const isMissing = overlapTest(engine, family, missing[family], doubtful[family]);
    for (let index = 0; index < rangeCount(family, doubtful[family]); index++) {
      if (!isMissing(index)) continue;
      count++;
      example ||= formatTarget(networkAt(family, doubtful[family], index));
    }
  }
  return { count, example };
}

export function describeDoubtful({ count, example }: Mentions, doubt: string): string {
  return (
    `left out ${plural(count, "address", "addresses")}, such as ${example}: ${doubt}; ` +
    "set doubtful = true to take them, or false to keep it so"
  );
}

export function describeUrlHosts({ count, example }: Mentions): string {
  return (
    `beside its addresses, took the hosts of ${plural(count, "URL")}, such as ${example}; ` +
    "set url_hosts = false to leave them out, or true to keep it so"
  );
}
