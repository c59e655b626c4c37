/** `name:first-last`. The name may hold colons, and so may the addresses. */
import { type Network, parseAddress } from "../../cidr/network.ts";
import { findMentions } from "../addresses/mentions.ts";
import { rangeBetween } from "../addresses/ranges.ts";
import type { Collector } from "../collector.ts";
import { markOfName } from "../marks.ts";

const LONGEST_ADDRESS = 45;

function parseP2p(line: string): { name: string; range: Network } | undefined {
  const dash = line.lastIndexOf("-");
  const last = dash === -1 ? undefined : parseAddress(line.slice(dash + 1).trim());
  if (!last) return undefined;
  const head = line.slice(0, dash).trimEnd();
  let narrowest: { name: string; range: Network } | undefined;
  let colon = head.indexOf(":", head.length - LONGEST_ADDRESS - 1);
  for (; colon !== -1; colon = head.indexOf(":", colon + 1)) {
    const range = rangeBetween(parseAddress(head.slice(colon + 1)), last);
    if (!range || (narrowest && range.first <= narrowest.range.first)) continue;
    narrowest = { name: head.slice(0, colon), range };
  }
  return narrowest;
}

function closedUp(line: string): string {
  return line.replaceAll(": ", ":");
}

export function readP2pLine(line: string, collector: Collector): boolean {
  const entry = parseP2p(line);
  if (!entry) return false;
  collector.enter(entry.range);
  collector.leaveOut("name", findMentions(entry.name));
  return true;
}

/** With a blank after its colon the line is YAML too, so a name such as `allow` has its say. */
export function readSpacedP2pLine(line: string, collector: Collector): boolean {
  const entry = parseP2p(closedUp(line));
  if (!entry) return false;
  collector.enter(entry.range, entry.name.includes(" ") ? undefined : markOfName(entry.name));
  collector.leaveOut("name", findMentions(entry.name));
  return true;
}

/** Without a name, `2001:db8::1-2001:db8::9` would pass too. */
export function isP2pLine(line: string): boolean {
  return /[^\da-f:\s-]/i.test(line) && (parseP2p(line) ?? parseP2p(closedUp(line))) !== undefined;
}
