/** The readable statement of the engines' `scan`. */
import type { ScannedText } from "../engine.ts";
import { QueueBuilder } from "../queue.ts";
import { Scanner } from "./parse.ts";

/** Every address has one of these signs. */
const SIGNS = [
  /\.\d{1,3}\.\d{1,3}\./, // The middle of 192.0.2.1
  /::/,
  /[[({](?:\.|dot)|:\]/, // Defanged, as in 192[.]0(dot)2.1 or 2001[:]db8
  // Six colons come last, since a match that proves too long must not hide another sign.
  /:[^:]{0,26}:[^:]{0,26}:[^:]{0,26}:[^:]{0,26}:[^:]{0,26}:/,
];
const SIGN = new RegExp(SIGNS.map(({ source }) => source).join("|"), "gi");
/** An IPv6 address without `::` has its first six colons within so many bytes. */
const LONGEST_SIGN = 32;

/** A word ends at a blank, a control, all beyond ASCII, and the marks that no address has. */
const IN_WORD = new Uint8Array(256).fill(1, "!".charCodeAt(0), 128);
for (const mark of "\"&',<=>?|") IN_WORD[mark.charCodeAt(0)] = 0;

const LABEL_BEFORE = /(?<=(version[ "=:]{0,4}))/iy;
/** What may follow a plain address: a closing bracket, and a port such as `:22` or `#53`. */
const PLAIN_TAIL = /^[\])]?(?:[:#]\d{0,5})?$/;

export function scanText(bytes: Uint8Array): ScannedText {
  const text = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString("latin1");
  const scanner = new Scanner(bytes);
  const plain = new QueueBuilder();
  const words: number[] = [];
  const known = new Map<string, number>();

  /** Returns whether the word was an address with no more than brackets and a port. */
  function addPlain(start: number, end: number): boolean {
    const first = "[(".includes(text[start]) ? start + 1 : start;
    // `Face::add` is a valid address, but in a log it is code.
    if (!"0123456789:".includes(text[first])) return false;
    const after = scanner.block(first, false);
    if (after === -1 || (text[first] === ":" && scanner.family === 6)) return false;
    if (!PLAIN_TAIL.test(text.slice(after, end))) return false;
    plain.addFrom(scanner.family, scanner.range, 0, 1);
    return true;
  }

  function addWord(wordStart: number, wordEnd: number): void {
    const start = text.endsWith("> ", wordStart) ? wordStart - 2 : wordStart;
    const end = text.startsWith(" >", wordEnd) ? wordEnd + 2 : wordEnd;
    const at = known.getOrInsert(text.slice(start, end), words.length);
    if (at === words.length) words.push(start, end, 0, plain.length);
    words[at + 2]++;
  }

  for (let sign = SIGN.exec(text); sign; sign = SIGN.exec(text)) {
    SIGN.lastIndex = sign.index + 1;
    if (sign[0].length > LONGEST_SIGN) continue;
    let [start, end] = [sign.index, sign.index];
    while (IN_WORD[bytes[start - 1]]) start--;
    while (IN_WORD[bytes[end]]) end++;
    SIGN.lastIndex = end;
    LABEL_BEFORE.lastIndex = start;
    const label = LABEL_BEFORE.exec(text)?.[1] ?? "";
    if (label || !addPlain(start, end)) addWord(start - label.length, end);
  }
  return { plain: plain.view(), words: Uint32Array.from(words) };
}
