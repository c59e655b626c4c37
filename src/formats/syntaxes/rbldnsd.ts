/** A zone for rbldnsd: entries with values, `!` exclusions, and directives. */
import { parseAddress, parseNetwork } from "../../cidr/network.ts";
import { findMentions } from "../addresses/mentions.ts";
import {
  type LeadingRange,
  parseEntry,
  rangeBetween,
  withoutComment,
} from "../addresses/ranges.ts";
import type { Collector } from "../collector.ts";
import type { Mark } from "../marks.ts";

export const RBLDNSD_DIRECTIVE = /^(\$(SOA|NS|TTL|TIMESTAMP|DATASET|MAXRANGE4|[\d=])\s|:[\d.]+:)/;
const SHORT_FORM = /^(\d+(?:\.\d+){0,3})(?:\/(\d+)|-(\d+(?:\.\d+){0,3}))?(?=$|[\s#;:])/;

function filled(octets: readonly string[], filler: string): string {
  return [...octets, filler, filler, filler].slice(0, 4).join(".");
}

/** A value may follow after a colon, and IPv4 may leave octets out: `10.1`, `10/8`, `10.1.2-7`. */
function parseShortForm(text: string): LeadingRange | undefined {
  const [whole, head, prefix, end = head] = SHORT_FORM.exec(text) ?? [];
  if (!whole || !(head.includes(".") || prefix)) return undefined;
  const octets = head.split(".");
  const endOctets = end.includes(".") ? end.split(".") : [...octets.slice(0, -1), end];
  const range = prefix
    ? parseNetwork(`${filled(octets, "0")}/${prefix}`)
    : rangeBetween(parseAddress(filled(octets, "0")), parseAddress(filled(endOctets, "255")));
  return range && { range, length: whole.length };
}

function enter(text: string, collector: Collector, mark?: Mark): boolean {
  if (text === "") return false;
  const entry = parseEntry(text, "with evidence") ?? parseShortForm(text);
  if (!entry) return false;
  collector.enter(entry.range, mark);
  collector.leaveOut("value", findMentions(withoutComment(text.slice(entry.length))));
  return true;
}

export function readRbldnsdEntry(line: string, collector: Collector): boolean {
  return enter(line, collector);
}

/** A directive or an exclusion. Before anything but an entry, `!` starts a comment. */
export function readRbldnsdControl(line: string, collector: Collector): boolean {
  if (line[0] === "!") enter(line.slice(1).trim(), collector, "excluded");
  else if (RBLDNSD_DIRECTIVE.test(line)) collector.leaveOut("value", findMentions(line));
  else return false;
  return true;
}
