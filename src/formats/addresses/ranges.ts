/** The plain ways to write a range, which feeds and the operator's lists share. */
import { isBlock, type Network, parseAddress, parseNetwork, sizeOf } from "../../cidr/network.ts";
import { countGarbage } from "../../system/garbage.ts";

const FIRST_FIELD =
  /^([\da-f:.]+(?:\/[\d.]+)?)(?:\s*[-–—]\s*([\da-f]*[:.][\da-f:.]*))?(?=$|[\s#;,|]|\/\/)/i;
const DETACHED_PREFIX = /^\s+(\/\d+)(?=$|[\s#;,|])/;
const SECOND_ADDRESS = /^(?:\s+(to)\s+|[\s,;|]+)([\da-f]*[:.][\da-f:.]*)(?=$|[\s#;,|])/i;
const PREFIX_COLUMN = /^[\s,;|]+(\d+)(?=$|[\s#;,|])/;
const SEPARATORS = /[\s,;|]*/y;
/** A semicolon starts a comment in `192.0.2.1 ; spam`, but not in `192.0.2.1; 192.0.2.2`. */
const COMMENT = /#|(?<!:)\/\/|(?:\s;|;\s)(?!\s*[\da-f]*[.:[])/i;

/** `A to B` is a range if it is no larger than this. Otherwise it tells of an attack on B. */
const NEARBY = 65_536n;

export interface FeedEntry extends Network {
  /** It is the host of a URL with this scheme, which is empty in `192.0.2.1/gate.php`. */
  readonly scheme?: string;
}

/** A range at the start of a text. */
export interface LeadingRange {
  readonly range: FeedEntry;
  /** How many characters it takes up. */
  readonly length: number;
  /** It is written as two or three words, as in `192.0.2.0 255.255.255.0`. */
  readonly usesColumns?: boolean;
}

/** When two addresses side by side are the ends of a range. For evidence, see `hasRoundEnds`. */
export type Pairing = "never" | "with evidence" | "always";

export function rangeBetween(
  start: Network | undefined,
  end: Network | undefined,
): Network | undefined {
  if (!start || start.family !== end?.family || start.first > end.last) return undefined;
  return { family: start.family, first: start.first, last: end.last };
}

/** `192.0.2.0` and `256` give `192.0.2.0/24`. IPv4 only. */
export function rangeOfCount(start: string, count: string): Network | undefined {
  const first = parseAddress(start);
  if (first?.family !== 4 || !/^[1-9]\d{0,9}$/.test(count)) return undefined;
  const last = first.first + BigInt(count) - 1n;
  return last <= 0xffff_ffffn ? { family: 4, first: first.first, last } : undefined;
}

function prefixOfMask(text: string, kind: "netmask" | "wildcard"): number | undefined {
  const mask = parseAddress(text);
  if (mask?.family !== 4) return undefined;
  const hosts = Number(kind === "netmask" ? mask.first ^ 0xffffffffn : mask.first);
  return (hosts & (hosts + 1)) === 0 ? Math.clz32(hosts) : undefined;
}

export function isNetmask(text: string): boolean {
  if (text.startsWith("255.")) return prefixOfMask(text, "netmask") !== undefined;
  return text.startsWith("ffff:");
}

export function applyMask(
  address: string,
  mask: string,
  kind: "netmask" | "wildcard",
): Network | undefined {
  const block = parseNetwork(`${address}/${prefixOfMask(mask, kind)}`);
  return block?.family === 4 ? block : undefined;
}

/** An address, a CIDR, or `address/netmask`. */
export function parseMasked(text: string): Network | undefined {
  const slash = text.indexOf("/");
  if (slash === -1 || !text.includes(".", slash)) return parseNetwork(text);
  return applyMask(text.slice(0, slash), text.slice(slash + 1), "netmask");
}

/**
 * Two addresses side by side may be a range, or an attacker and a victim, and mistaking the second
 * for the first blocks everything in between. So they are a range only with evidence: here, that
 * it is a whole subnet or several.
 */
export function hasRoundEnds(range: Network): boolean {
  const step = range.family === 4 ? 256n : 65_536n;
  if (range.first % step === 0n && (range.last + 1n) % step === 0n) return true;
  return isBlock(range) && sizeOf(range) >= 4n;
}

/** No host has an address that starts with 255 or 0, so beside another address it is a mask. */
function maskedBy(address: string, first: Network, mask: string): Network | undefined {
  if (mask.startsWith("255.")) return applyMask(address, mask, "netmask");
  const block = mask.startsWith("0.") ? applyMask(address, mask, "wildcard") : undefined;
  return block?.first === first.first ? block : undefined;
}

/** What follows an address may widen it: `/24`, a mask, `to end`, `end`, or `end prefix`. */
function widen(
  address: string,
  first: Network,
  rest: string,
  pairing: Pairing,
): LeadingRange | undefined {
  const reaching = (range: Network | undefined, used: string): LeadingRange | undefined =>
    range && { range, length: address.length + used.length, usesColumns: true };

  const detached = DETACHED_PREFIX.exec(rest);
  if (detached) return reaching(parseNetwork(address + detached[1]), detached[0]);
  const [used, to, second] = SECOND_ADDRESS.exec(rest) ?? [];
  if (!used) return undefined;
  const masked = to ? undefined : maskedBy(address, first, second);
  if (masked) return reaching(masked, used);
  if (!to && pairing === "never") return undefined;

  const range = rangeBetween(first, parseAddress(second));
  if (!range) return undefined;
  const [column = "", prefix] = PREFIX_COLUMN.exec(rest.slice(used.length)) ?? [];
  const block = prefix ? parseNetwork(`${address}/${prefix}`) : undefined;
  if (block?.first === range.first && block.last === range.last) {
    return reaching(range, used + column);
  }
  const isMeant = to ? sizeOf(range) <= NEARBY : pairing === "always";
  return isMeant || hasRoundEnds(range) ? reaching(range, used) : undefined;
}

/** An address, CIDR or range that starts the text, and ends at whitespace or a separator. */
export function parseEntry(text: string, pairing: Pairing): LeadingRange | undefined {
  const [field, address, end] = FIRST_FIELD.exec(text) ?? [];
  const first = field && parseMasked(address);
  if (!first) return undefined;
  const alone = { range: first, length: address.length };
  if (end) {
    const range = address.includes("/") ? undefined : rangeBetween(first, parseAddress(end));
    if (range) return { range, length: field.length };
    // `192.0.2.1 - 12:30` is a host and a remark; `192.0.2.9 - 192.0.2.1` is a broken range.
    const isRemark = /\s/.test(text[address.length]) && !/\..*\..*\.|::|(:.*){7}/.test(end);
    return isRemark ? alone : undefined;
  }
  if (field.length === text.length || address.includes("/")) return alone;
  return widen(address, first, text.slice(field.length), pairing) ?? alone;
}

export function withoutComment(line: string): string {
  const start = line.search(COMMENT);
  return start === -1 ? line : line.slice(0, start);
}

/** A range, and where its text lies in a line. */
export interface Span {
  readonly range: FeedEntry;
  readonly start: number;
  readonly end: number;
}

/**
 * The entries that a text starts with, and the rest of it. `pairing` holds only for the first two
 * addresses.
 */
export function leadingEntries(
  text: string,
  pairing: Pairing,
  parse = parseEntry,
): { spans: Span[]; rest: string } {
  const spans: Span[] = [];
  let start = text.length - text.trimStart().length;
  while (start < text.length) {
    countGarbage();
    const entry = parse(text.slice(start), spans.length === 0 ? pairing : "never");
    if (!entry) break;
    spans.push({ range: entry.range, start, end: start + entry.length });
    SEPARATORS.lastIndex = start + entry.length;
    SEPARATORS.test(text);
    start = SEPARATORS.lastIndex;
  }
  return { spans, rest: text.slice(start) };
}

/** Some syntaxes let octets be left out: `192.0.2` and `192.0.2.` are `192.0.2.0/24`. */
export function parseLeadingOctets(text: string): Network | undefined {
  if (!/^\d{1,3}(\.\d{1,3}){0,2}\.?$/.test(text)) return undefined;
  const octets = text.split(".").filter(Boolean);
  return parseNetwork(`${[...octets, 0, 0, 0].slice(0, 4).join(".")}/${8 * octets.length}`);
}
