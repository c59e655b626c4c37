/** Counts a body's addresses before it is read: the readers take many seconds over millions. */
import type { Engine } from "../../cidr/engine.ts";
import { limitAddresses, MAX_FEED_ENTRIES } from "../limits.ts";

/** `::1` and a separator. */
const LEAST_BYTES_EACH = 4;
const WINDOW_BYTES = 65_536;

/** Each word that looks like an address counts once. It stops when the rest cannot hold too many. */
export function limitAddressesIn(engine: Engine, texts: readonly Buffer[]): void {
  let count = 0;
  let bytesLeft = texts.reduce((sum, { length }) => sum + length, 0);
  for (const text of texts) {
    for (let start = 0; start < text.length; start += WINDOW_BYTES) {
      if (count + bytesLeft / LEAST_BYTES_EACH <= MAX_FEED_ENTRIES) return;
      const window = text.subarray(start, start + WINDOW_BYTES);
      const { plain, words } = engine.scan(window);
      count += plain.families.length;
      for (let at = 0; at < words.length; at += 4) count += words[at + 2];
      limitAddresses(count);
      bytesLeft -= window.length;
    }
  }
}
