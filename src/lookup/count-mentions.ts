/** Counts every address in a text, whatever its part there. */

import type { Engine } from "../cidr/engine.ts";
import { toQueue } from "../cidr/matches.ts";
import type { Network } from "../cidr/network.ts";
import { queueCutter } from "../cidr/queue.ts";
import { findAddresses, LONGEST_WORD } from "../formats/addresses/in-logs.ts";
import { countGarbage } from "../system/garbage.ts";
import { remembering } from "../system/remembering.ts";
import type { LogCounter } from "./extract.ts";

/** In a web server's log, words such as `Chrome/120.0.0.0` come back in every piece. */
function wordReader(): (word: string) => Network[] {
  const inShortWord = remembering(findAddresses);
  return (word) => (word.length > LONGEST_WORD ? findAddresses(word) : inShortWord(word));
}

/** The engine takes the plain addresses, and leaves each distinct other word to be read once. */
export function mentionCounter(engine: Engine): LogCounter {
  const addressesIn = wordReader();
  return {
    *count(text) {
      const { plain, words } = engine.scan(text);
      const takeUpTo = queueCutter(plain);
      for (let at = 0; at < words.length; at += 4) {
        const [start, end, hits, plainBefore] = words.subarray(at, at + 4);
        countGarbage();
        const addresses = addressesIn(text.toString("latin1", start, end));
        if (addresses.length === 0) continue;
        yield takeUpTo(plainBefore);
        yield { ...toQueue(addresses), hits: addresses.map(() => hits) };
      }
      yield takeUpTo(plain.families.length);
    },
    endLog: () => [],
  };
}
