/** The words around an address by which a message says that it came from there, or went there. */
import { asClientName, namesBystander } from "./client-names.ts";
import { anyOf } from "./patterns.ts";

/** An address in a message, with the text on both sides of it. */
export interface Surrounded {
  /** All of the message up to the address. */
  readonly lead: string;
  /** The nearer part of the line before it, which may reach into the header. */
  readonly before: string;
  readonly after: string;
  readonly port: number | undefined;
}

/** Mail servers write `name[192.0.2.7]`. */
const NAME_AND_BRACKET = String.raw`(?:[\w.-]+ ?)?\[`;

const SOURCE_WORD = anyOf(
  /\bfrom(?:=|:? +(?:ip:? |host )?)/,
  /\b(?:client(?: ip| @0x\w+)?|src) /,
  /\b(?:closed|reset) by /,
  /\b(?:resolve to|found for IP) address /, // The check of a client's name
);
const AFTER_SOURCE_WORD = new RegExp(
  String.raw`${SOURCE_WORD.source}(?:["']|\[AF_INET6?\]|[a-z]+:|${NAME_AND_BRACKET})?$`,
  "i",
);
const AFTER_MAIL_WORD = new RegExp(
  String.raw`(?:\b(?:H=|client=|(?:authenticator failed|getaddrinfo|rank \d+) for )${NAME_AND_BRACKET}|\S\) \[)$`,
);
const AFTER_RELAY = new RegExp(String.raw`\brelay=(?:${NAME_AND_BRACKET})?$`);
/** Sendmail and Courier call both the client and the next hop a relay. These mean the client. */
const INCOMING_MAIL = /\b(?:from=<|ruleset=|AUTH failure|error,relay=)/;
/** The two words before an address, and what follows them: `server ip=`, or `client: "`. */
const LABEL = /(?<=(?:([a-z]+) )?(?<![\w.-])([\w.-]+)(=|: ?| )["']?\[?)/iy;

/** Times, levels, queue numbers and the like: anything but the plain words of a sentence. */
const PREAMBLE = /^(?:[a-z]+ (?=\d))?(?:(?:\[[^\]]{0,40}\]|(?![A-Z]?[a-z]+ )[^\s[]\S*) +){0,8}\[?$/;
const MAIL_PREAMBLE = new RegExp(String.raw`^(?:\w+: )+${NAME_AND_BRACKET}$`);
const REQUEST = anyOf(
  /^ +["[]/,
  /^ \w+\/\d{3} /, // Squid's TCP_MISS/200
  // IIS puts the server's address before the method, and the client's later.
  /^ (?:GET|HEAD|POST|PUT|DELETE) (?!.* [\da-f]*[.:][\da-f]*[.:][\da-f.:]+(?: |$))/,
);
const ACCESS_FOLLOWS = /^ - .*\[\d\d\/\S{3,5}\/\d{4}/s;
const HAS_EARLIER_ADDRESS = /\d\.\d+\.\d+\.\d|[\da-f]:[\da-f]*:\S* $/;
/** A port below this is a server's. */
const FIRST_CLIENT_PORT = 1024;

function labelOf(before: string): readonly (string | undefined)[] {
  LABEL.lastIndex = before.length;
  return LABEL.exec(before) ?? [];
}

function hasClientKey(before: string): boolean {
  const [, , label, separator] = labelOf(before);
  return label !== undefined && separator !== " " && asClientName(label) !== undefined;
}

function opensMessage({ lead, after, port = 0 }: Surrounded): boolean {
  if (MAIL_PREAMBLE.test(lead) || lead + after === "") return true;
  return (port >= FIRST_CLIENT_PORT || REQUEST.test(after)) && PREAMBLE.test(lead);
}

/** A message names an address as its source if any of these holds. */
const SIGNS: readonly ((address: Surrounded) => boolean)[] = [
  // 192.0.2.7 port 4711, or 192.0.2.7:4711 -> 198.51.100.1:22
  ({ after }) => /^(?: port \d| maps to |(?:\(\d+\)|\]:\d+)? ?-?> ?\[?[\da-f]+[.:])/i.test(after),
  // SRC=192.0.2.7, rhost=192.0.2.7, client: 192.0.2.7
  ({ before }) => hasClientKey(before),
  // from 192.0.2.7, [client 192.0.2.7], H=name (greeting) [192.0.2.7]
  ({ before }) => AFTER_SOURCE_WORD.test(before) || AFTER_MAIL_WORD.test(before),
  ({ before, lead }) => AFTER_RELAY.test(before) && INCOMING_MAIL.test(lead),
  // MySQL's 'bob'@'192.0.2.7', and Dovecot's pam(bob,192.0.2.7)
  ({ before }) => before.endsWith("'@'"),
  ({ before, after }) => /^[,)]/.test(after) && /: [\w-]+\([^\s,]*,$/.test(before),
  // An access log's client, behind a prefix that the header does not cover
  ({ lead, after }) => ACCESS_FOLLOWS.test(after) && !HAS_EARLIER_ADDRESS.test(lead),
  // HAProxy's, likewise
  ({ after, port }) => port !== undefined && /^ \[\d\d\//.test(after),
  // pfSense lists the source and then the destination.
  ({ lead, after }) => lead.includes(",match,") && /^,[\da-f]*[.:]/.test(after),
  // 192.0.2.7:4711 [02/Jan/2026, or warning: name[192.0.2.7]: SASL
  opensMessage,
];

export function hasSignOfSource(address: Surrounded): boolean {
  // Exim's `(greeting) [192.0.2.7]` has what the client called itself.
  return !/^\S*\) \[/.test(address.after) && SIGNS.some((holds) => holds(address));
}

const TOWARDS = anyOf(
  /(?<![a-z\d.-])(?:to|on|via|at)(?: host)?:? \[?$/,
  /> ?\[?$/,
  /\b(?:reply|response|answer|bytes|dhcp(?:ack|offer|nak)(?: of \S+)?) from $/,
);
/** Exim writes the server that it could not reach as it writes a client. */
const UNREACHED =
  /^\]:? (?:Connection (?:timed out|refused)|No route|Network is|(?:SMTP|TLS) \w+ )/;
const DNS_PORT = 53;

/** Whether the address is one that this host turned to, whatever sign of a source it has. */
export function isTurnedTo({ before, after, port }: Surrounded): boolean {
  // In `invalid user proxy 192.0.2.7 port 4711`, the word is a user's name.
  if (/ user \S+ $/.test(before) && after.startsWith(" port ")) return false;
  if (port === DNS_PORT || TOWARDS.test(before.slice(-64)) || UNREACHED.test(after)) return true;
  const [, owner = "", label = "", separator] = labelOf(before);
  // In `from dns.example [192.0.2.7]`, the word is the client's own name.
  if (separator === " " && label.includes(".")) return false;
  if (/^(?:ip|addr)/i.test(label) && namesBystander(owner)) return true;
  // "closed by" and some "relay=" are signs of a source, though a field of that name is none.
  return label !== "by" && label !== "relay" && namesBystander(label);
}
