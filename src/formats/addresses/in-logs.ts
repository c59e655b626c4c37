/** What counts as an address in free text. Only for lookups: no feed is read this way. */

import { type Network, parseAddress } from "../../cidr/network.ts";
import { refang } from "./mentions.ts";

/** Longer than any address with a label, a port and defanging. */
export const LONGEST_WORD = 256;

const DOTTED = /\d[\d.]{6,}/g;
/** The colons of an IPv6 address: a `::`, or more than a MAC address or a time of day has. */
const COLONS = /::|(?::[\da-f]{1,4}){6}/gi;

/** A log's spaces and colours, which would stick to an address: `\n`, `%20`, `#011`, `ESC[31m`. */
const ESCAPES =
  /\\[nrt]|%(?:2[0-9cf]|3[abd]|40|0[9ad])|#0[0-3][0-7](?=\d{1,4}[.:])|\[[\d;]{1,20}m/gi;

const REVERSE_IPV4 = /(?<![\d.])(?:\d{1,3}\.){4}in-addr\.arpa/gi;
const REVERSE_IPV6 = /(?<![\da-f.])(?:[\da-f]\.){32}ip6\.arpa/gi;

/** Enough of what comes before a number to tell whether it is a version. */
const LABEL_LENGTH = 48;
const VERSION_LABEL = /(?:version[ "=:]{1,4}|(?<![a-z\d])(?:rv|ver|build):)$/i;
/** `Chrome/`, but not the end of a path or of a host's name. */
const PRODUCT = /(?<![\w./-])([a-z][\w-]*)\/$/i;
/** What Squid, Asterisk and firewalls write before a slash and a real address. */
const NO_PRODUCT =
  /^(tcp|udp|icmp|(pj)?sip|ip(v4)?|src|dst|client|(local)?host|(\w+_)?(direct|parent|hit|dst))$/i;

/** What makes digits the start of a host's name: `.isp.example`, or `-static.isp.example`. */
const REST_OF_NAME = /^(?:[_-][\w-]*)?(?:\.[\w-]+)*\.[a-z][\w-]*/i;
/** A port by its name, a file's extension, or a sentence that starts without a blank. */
const NO_DOMAIN =
  /^\.(?:ssh|https?|smtps?|submission|domain|ntp|ftp|telnet|imaps?|pop3s?|[A-Z][a-z]+)$|\.(?:log|txt|json|csv|pcap|gz)$/;

/** The ports below 256 that are in common use. */
const SERVICE_PORTS = new Set([
  20, 21, 22, 23, 25, 43, 53, 67, 68, 69, 80, 81, 88, 110, 111, 119, 123, 135, 137, 138, 139, 143,
  161, 162, 179, 222,
]);

const isWordCharacter = (character: string | undefined): boolean =>
  /[a-z\d]/i.test(character ?? "");
const isPartOfWord = (character: string | undefined): boolean => /[a-z\d:.]/i.test(character ?? "");

/** Turns the names of reverse DNS into the addresses that they stand for. */
function turnRound(text: string): string {
  const labels = (name: string): string[] => name.split(".").slice(0, -2).reverse();
  return text
    .replace(REVERSE_IPV4, (name) => ` ${labels(name).join(".")} `)
    .replace(REVERSE_IPV6, (name) => ` ${labels(name).join("").match(/.{4}/g)?.join(":")} `);
}

/** `Chrome/120.0.0.0` and `rv:1.9.2.7`, but not `peer/192.0.2.1:1194`: no version has a port. */
function isVersion(before: string, after: string): boolean {
  if (VERSION_LABEL.test(before)) return true;
  const product = PRODUCT.exec(before)?.[1];
  return product !== undefined && !NO_PRODUCT.test(product) && !/^[:/]\d/.test(after);
}

/**
 * tcpdump and BSD's netstat put the port after a dot. Five small numbers could also be a version,
 * or an OID, which starts with 0, 1 or 2.
 */
function endsInPort(parts: readonly string[], isBesideArrow: boolean): boolean {
  const port = Number(parts[4]);
  if (parts.length !== 5 || port > 65_535) return false;
  return port > 255 || isBesideArrow || (SERVICE_PORTS.has(port) && Number(parts[0]) > 2);
}

/** `7.113.0.203.isp.example` is a name, but `192.0.2.1.ssh` and `192.0.2.1.log` are not. */
function startsHostName(rest: string, isBesideArrow: boolean): boolean {
  const name = REST_OF_NAME.exec(rest)?.[0];
  if (name === undefined) return false;
  const isOneLabel = name.lastIndexOf(".") === 0;
  const endsAtArrow = isBesideArrow || rest.startsWith(" >", name.length);
  return !NO_DOMAIN.test(name) && !(isOneLabel && endsAtArrow);
}

/** The address in the run of digits and dots from `start` up to `end`. */
function ipv4In(text: string, start: number, end: number): Network | undefined {
  if (isWordCharacter(text[start - 1])) return undefined;
  if (text[end - 1] !== "." && isWordCharacter(text[end])) return undefined;
  const before = text.slice(Math.max(0, start - LABEL_LENGTH), start);
  const after = text.slice(end, end + 2);
  const parts = text
    .slice(start, end)
    .replace(/(?<!\.)\.+$/, "")
    .split(".");
  const isBesideArrow = after === " >" || before.endsWith("> ");
  if (parts.length !== 4 && !endsInPort(parts, isBesideArrow)) return undefined;
  const digitsEnd = start + parts.join(".").length;
  if (startsHostName(text.slice(digitsEnd, digitsEnd + LONGEST_WORD), isBesideArrow))
    return undefined;
  return isVersion(before, after) ? undefined : parseAddress(parts.slice(0, 4).join("."));
}

/** The word may start with labels (`IPv6:`, `auth.log:12:`) and end with punctuation or a port. */
function ipv6In(word: string): Network | undefined {
  const trimmed = word.replace(/^\.+|\.+$/g, "");
  // After a label, an address must start as real ones do (`2001:`, `fe80:`, `::`). Otherwise the
  // last groups of any invalid address would pass for one.
  const tails = Array.from(trimmed.matchAll(/(?<!:):(?=(?:[23f][\da-f]{3}:|::))/gi), ({ index }) =>
    trimmed.slice(index + 1),
  );
  const candidates = [trimmed, ...tails].flatMap((text) => [
    text,
    text.replace(/:$/, ""),
    text.replace(/[:.]\d+:?$/, ""),
  ]);
  // `a::b` and `Face::add` are valid addresses, but in a log they are code.
  const found = candidates.find((text) => /\d/.test(text) && parseAddress(text));
  const address = found === undefined ? undefined : parseAddress(found);
  // The dotted end of `::ffff:192.0.2.1` is found by itself, and must not count twice.
  return address?.family === 4 && found?.includes(".") ? undefined : address;
}

/** In order of appearance, repeats and all. */
export function findAddresses(written: string): Network[] {
  const text = turnRound(refang(written).replace(ESCAPES, " "));
  const found: [at: number, address: Network][] = [];
  for (const { 0: run, index } of text.matchAll(DOTTED)) {
    const address = ipv4In(text, index, index + run.length);
    if (address) found.push([index, address]);
  }
  let wordEnd = 0;
  for (const { index } of text.matchAll(COLONS)) {
    if (index < wordEnd) continue;
    let start = index;
    while (isPartOfWord(text[start - 1])) start--;
    for (wordEnd = index; isPartOfWord(text[wordEnd]); ) wordEnd++;
    const address = wordEnd - start > LONGEST_WORD ? undefined : ipv6In(text.slice(start, wordEnd));
    if (address) found.push([start, address]);
  }
  return found.sort((a, b) => a[0] - b[0]).map(([, address]) => address);
}
