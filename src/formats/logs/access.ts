/** The common log format: `192.0.2.7 - bob [02/Jan/2026`. The client typed nearly all the rest. */
import type { Networks } from "../../cidr/engine.ts";
import { Scanner } from "../../cidr/typescript/parse.ts";
import { scannedBlocks } from "../addresses/block.ts";

const SPACE = 32;
const DASH = 45;
const DOT = 46;

/** A virtual host, or the forwarded addresses, may come before the client. */
const START = /^(?:(?!user |for )[\w.-]+(?::\d+)? |[\da-f:]+ )??(?:[\w.:]+, ){0,16}(\S+) - /i;
const TIME = /\[(?:\d\d\/\S{3,5}\/\d{4}|\d{4}-\d\d-\d\d)/;

/** The client as the line writes it, which may be a name. Undefined for any other kind of line. */
export function clientOfAccessLine(message: string): string | undefined {
  const client = START.exec(message)?.[1];
  return client !== undefined && TIME.test(message) ? client : undefined;
}

/**
 * Most large logs are access logs. This returns a function that reads the client of a usual line at
 * an offset, without making a string. Its result holds until the next call.
 */
export function accessLogScanner(text: Buffer): (start: number) => Networks | undefined {
  const scanner = new Scanner(text);
  const blocks = scannedBlocks(scanner);

  function clientAt(start: number): Networks | undefined {
    const end = scanner.block(start, false);
    if (end === -1) return undefined;
    const fits = text[end] === SPACE && text[end + 1] === DASH && text[end + 2] === SPACE;
    return fits ? blocks[scanner.family] : undefined;
  }

  function clientAfterHost(start: number): Networks | undefined {
    let [end, hasDot] = [start, false];
    for (; text[end] > SPACE; end++) hasDot ||= text[end] === DOT;
    return hasDot && text[end] === SPACE ? clientAt(end + 1) : undefined;
  }

  return (start) => clientAt(start) ?? clientAfterHost(start);
}
