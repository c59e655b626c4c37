/**
 * Decides among the addresses that stand where the client may have typed them. It can imitate any
 * sign there, so in doubt a line has no client: that costs one hit, and blames nobody.
 */
import { anyOf } from "./patterns.ts";
import { TYPED_TEXT } from "./typed-text.ts";

/** An address that may be the client, and its place in the message. */
export interface Claim {
  readonly address: string;
  readonly start: number;
  readonly end: number;
  /** If not, it can only contradict the others. */
  readonly mayWin: boolean;
}

/**
 * An opening quote never looks like a closing one. So a client who types quotes cannot make a span
 * reach past the closing quote that the program wrote.
 */
const QUOTED = new RegExp(
  anyOf(
    /(?<![^\s=(])"(?![\s,;:)]).*?"(?![^\s,;:)\]])/,
    /(?<![^\s=(])'(?![\s,;:)])[^"<>]*?'(?![^\s,;:)\]@])/,
    /<(?!= )[^"<>]*>/,
    /(?:(?<!\S)|:\/)\/\S*/, // A path or a URL
  ).source,
  "gs",
);

/**
 * Where a program quotes nothing, a client can type quotes on both sides of its true address. So
 * the forms of sshd, PAM and mail servers are never passed over.
 */
function mayBeTrue(message: string, { start, end }: Claim): boolean {
  return message[start - 1] === "[" || /^(?: port \d+(?: ssh2)?:| +user=)/.test(message.slice(end));
}

export function isWithinQuotes(message: string): (part: Pick<Claim, "start" | "end">) => boolean {
  const spans = Array.from(message.matchAll(QUOTED), ({ 0: span, index }) => ({
    from: index,
    to: index + span.length,
  }));
  return ({ start, end }) => {
    // In client="192.0.2.7", the quotes are the program's, and hold the value alone.
    const isValue = `"'`.includes(message[start - 1]) && message[end] === message[start - 1];
    return !isValue && spans.some(({ from, to }) => from < start && end <= to);
  };
}

/**
 * In `Invalid user x from 192.0.2.80 from 203.0.113.7 port 4711`, the last is the client. Where a
 * program puts typed text after the client, it sets that off with punctuation.
 */
function endsUserName(message: string, claims: readonly Claim[]): boolean {
  const gaps = claims.slice(1).map(({ start }, index) => message.slice(claims[index].end, start));
  const isSetOff = (gap: string): boolean => /[:=,;(]/.test(gap) || TYPED_TEXT.test(gap);
  return /^(?: port \d|$)/.test(message.slice(claims.at(-1)?.end)) && !gaps.some(isSetOff);
}

export function settleClaims(message: string, all: readonly Claim[]): string | undefined {
  const isQuoted = isWithinQuotes(message);
  const claims = all.filter((one) => !isQuoted(one) || mayBeTrue(message, one));
  const last = claims.at(-1);
  if (!last?.mayWin || isQuoted(last)) return undefined;
  const agree = claims.every(({ address }) => address === last.address);
  return agree || endsUserName(message, claims) ? last.address : undefined;
}
