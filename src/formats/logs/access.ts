/** The common log format: `192.0.2.7 - bob [02/Jan/2026`. The client typed nearly all the rest. */
import type { Networks } from "../../cidr/engine.ts";
import { Scanner } from "../../cidr/typescript/parse.ts";
import { scannedBlocks } from "../addresses/block.ts";

const SPACE = 32;
const DASH = 45;
const DOT = 46;
const COLON = 58;
const BRACKET = 91;
const LONGEST_START = 1000;

const TIME = /\[(?:\d\d\/\S{3,5}\/\d{4}|\d{4}-\d\d-\d\d)/;
/** lighttpd puts the requested host, which may be an address, in place of the dash. */
const FIRST_OF_THREE = /^([\da-f]*[.:][\da-f.:]+) \S+ \S+ \[\d/i;
/** It has a letter or a port. After a bare address, either of the two could be the client. */
const VIRTUAL_HOST = /(?!user |for )(?:[\w.-]*[a-z_][\w.-]*|(?:[\w.-]+|\[[\da-f:]+\]):\d+) /;
const BEFORE_DASH = new RegExp(
  String.raw`^(?:${VIRTUAL_HOST.source})??(?:[\w.:]+, ){0,16}(\S+) - `,
  "i",
);

/** The client as the line writes it, which may be a name. Undefined for any other kind of line. */
export function clientOfAccessLine(message: string): string | undefined {
  const start = message.slice(0, LONGEST_START);
  const client = (FIRST_OF_THREE.exec(start) ?? BEFORE_DASH.exec(start))?.[1];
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
    return fits && text[end + 3] !== BRACKET ? blocks[scanner.family] : undefined;
  }

  /** As in `example.org:443 192.0.2.7 - -`. Letters and the colon come after the digits in ASCII. */
  function clientAfterHost(start: number): Networks | undefined {
    let [end, hasDot, isBare] = [start, false, true];
    for (; text[end] > SPACE; end++) {
      hasDot ||= text[end] === DOT;
      isBare &&= text[end] < COLON;
    }
    return hasDot && !isBare && text[end] === SPACE ? clientAt(end + 1) : undefined;
  }

  return (start) => clientAt(start) ?? clientAfterHost(start);
}
