/** How publishers dress an address up: with quotes, a kind, a port or a URL around it. */
import { parseAddress, parseNetwork } from "../../cidr/network.ts";
import { findMentions } from "./mentions.ts";
import {
  type FeedEntry,
  type LeadingRange,
  type Pairing,
  parseEntry,
  parseLeadingOctets,
} from "./ranges.ts";

const END = String.raw`(?=$|[\s,;|#])`;
const HOST = String.raw`(?:([\d.]{7,15})|\[([\da-f:.]{2,45})\])`;
const SCHEME = String.raw`[a-z][a-z\d+.-]{1,15}://(?:[^\s/@]{1,200}@)?`;

/** Every spelling opens with a quote or a bracket, or has a dot or a colon in its first word. */
const ANY_START = /^(?:["'[]|[a-z\d+-]*[.:])/i;
const QUOTED = new RegExp(`^(["'])([^"']{2,100})\\1${END}`);
const URL_START = new RegExp(String.raw`^${SCHEME}${HOST}(?::\d{1,5})?(?=$|[\s,;|#/?])`, "i");
const ENDPOINT = new RegExp(String.raw`^${HOST}:(\d{1,5})(?=$|[\s,;|#/:])`, "i");
/** `192.0.2.1/gate.php` is a URL without its scheme, but `192.0.2.1/x4` may be a mistyped CIDR. */
const BARE_URL = /^([\d.]{7,15})(?=\/[a-z_~][\w~-]*[./?])/i;
/** With a blank after the colon, `IP: 192.0.2.1` is a line of an error page. */
const KIND = /^(ip(v?[46])?|range|cidr|subnet):(?=[\da-f:[])/i;
const BRACKETED = new RegExp(String.raw`^\[([\da-f.]*:[\da-f:.]*)\](/\d+)?${END}`, "i");
const STARRED = new RegExp(String.raw`^((?:\d{1,3}\.){2}\*\.\*|(?:\d{1,3}\.){3}\*)${END}`);

function entryOf(range: FeedEntry | undefined, text: string): LeadingRange | undefined {
  return range && { range, length: text.length };
}

/** A path, or a proxy's password, belongs to the entry unless it holds a further address. */
function parseEndpoint(text: string): LeadingRange | undefined {
  const [head, ipv4, ipv6, port] =
    URL_START.exec(text) ?? ENDPOINT.exec(text) ?? BARE_URL.exec(text) ?? [];
  if (!head || Number(port) > 65_535) return undefined;
  const host = parseAddress(ipv4 ?? ipv6);
  if (head.length === text.length && port !== undefined) return entryOf(host, head);
  const tail = /^[/?:]\S*/.exec(text.slice(head.length))?.[0] ?? "";
  const scheme = /^([^/]*):\/\//.exec(head)?.[1] ?? (/^\/\D/.test(tail) ? "" : undefined);
  const hasMore = findMentions(scheme === undefined ? tail : `//host${tail}`).count > 0;
  const range = host && scheme !== undefined ? { ...host, scheme } : host;
  return entryOf(range, hasMore ? head : head + tail);
}

function parseAfterKind(text: string): LeadingRange | undefined {
  const [kind] = KIND.exec(text) ?? [];
  const entry = kind && parseEntry(text.slice(kind.length), "never");
  return entry ? { ...entry, length: kind.length + entry.length } : undefined;
}

function parseQuoted(text: string): LeadingRange | undefined {
  const [quoted, , inner] = QUOTED.exec(text) ?? [];
  if (!quoted) return undefined;
  const entry = parseSpelled(inner, "never");
  return entry?.length === inner.length ? entryOf(entry.range, quoted) : undefined;
}

function parseBracketed(text: string): LeadingRange | undefined {
  const [bracketed, address, prefix = ""] = BRACKETED.exec(text) ?? [];
  return bracketed ? entryOf(parseNetwork(address + prefix), bracketed) : undefined;
}

function parseStarred(text: string): LeadingRange | undefined {
  const [starred] = STARRED.exec(text) ?? [];
  return starred ? entryOf(parseLeadingOctets(starred.replaceAll(".*", "")), starred) : undefined;
}

/** `parseEntry` for feeds. Defanged text must be restored first. */
export function parseSpelled(text: string, pairing: Pairing): LeadingRange | undefined {
  if (!ANY_START.test(text)) return undefined;
  return (
    parseEntry(text, pairing) ??
    parseEndpoint(text) ??
    parseQuoted(text) ??
    parseBracketed(text) ??
    parseStarred(text) ??
    parseAfterKind(text)
  );
}

/** Text that is one entry and nothing else. */
export function parseWhole(text: string): FeedEntry | undefined {
  const entry = parseSpelled(text, "never");
  return entry?.length === text.length ? entry.range : undefined;
}
