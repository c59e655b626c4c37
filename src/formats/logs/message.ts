/** Finds the client of a line of text, by the signs around each of its addresses. */
import { clientOfAccessLine } from "./access.ts";
import { type Claim, settleClaims } from "./claims.ts";
import { addressOfEndpoint } from "./endpoint.ts";
import { hasSignOfSource, isTurnedTo } from "./signs.ts";
import { hasNoClient, TYPED_TEXT } from "./typed-text.ts";

const IPV4 = String.raw`\d{1,3}(?:\.\d{1,3}){3}`;
const IPV6 = String.raw`(?:\b[\da-f]{1,4}|\B):(?:[\da-f]{0,4}:){1,6}(?:${IPV4}|[\da-f]{1,4}|(?<=::))`;
/** It ends where a word does, so the digits that start a host's name are none. */
const ENDPOINT = new RegExp(
  String.raw`(?:\b${IPV4}|${IPV6}(?:%[\w.-]+)?)(?:[:#/.]\d{1,5})?(?!\.?\w|-[\w-]*\.[a-z])`,
  "gi",
);

/** Enough for a word, a host's name and a bracket. */
const CONTEXT_LENGTH = 300;
/**
 * Syslog and nginx cut a long line short, so a client can push its true address off the end. In a
 * longer message than this, only a source before the typed text counts.
 */
const LONGEST_WHOLE = 900;

/** HAProxy and Apache add a port even to IPv6, without brackets. */
function alwaysHasPort(lead: string, after: string): boolean {
  return /^ \[\d\d\//.test(after) || (lead.endsWith("[client ") && lead.includes("[pid "));
}

function portOf(endpoint: string, address: string, after: string): number | undefined {
  const digits = /^(?:[:#/.]|\]:)(\d+)/.exec(endpoint.slice(address.length) || after)?.[1];
  return digits === undefined ? undefined : Number(digits);
}

/** The message starts at `offset` in the line. */
export function clientOfMessage(line: string, offset: number): string | undefined {
  const message = line.slice(offset, offset + LONGEST_WHOLE + CONTEXT_LENGTH);
  const accessClient = clientOfAccessLine(line.slice(offset));
  if (accessClient !== undefined) return addressOfEndpoint(accessClient);

  const typedAt = TYPED_TEXT.exec(message)?.index ?? message.length;
  const claims: Claim[] = [];
  for (const { 0: endpoint, index: start } of message.matchAll(ENDPOINT)) {
    if (start > LONGEST_WHOLE) break;
    const end = start + endpoint.length;
    const [lead, after] = [message.slice(0, start), message.slice(end, end + CONTEXT_LENGTH)];
    const address = addressOfEndpoint(endpoint, alwaysHasPort(lead, after));
    if (!address) continue;
    const before = line.slice(Math.max(0, offset + start - CONTEXT_LENGTH), offset + start);
    const surrounded = { lead, before, after, port: portOf(endpoint, address, after) };
    const isSource = hasSignOfSource(surrounded);
    const mayWin = isSource && !isTurnedTo(surrounded);
    // Up to the typed text the program speaks, so its first source is believed.
    if (isSource && start < typedAt)
      return mayWin && !hasNoClient(lead, typedAt) ? address : undefined;
    // An address that it names without a known sign may be the client too, and so is a rival.
    if (isSource || (start < typedAt && !isTurnedTo(surrounded)))
      claims.push({ address, start, end, mayWin });
  }
  if (claims.length === 0 || message.length > LONGEST_WHOLE || hasNoClient(message, typedAt))
    return undefined;
  return settleClaims(message, claims);
}
