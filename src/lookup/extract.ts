/** Finds and counts the addresses in a stream of any text, such as a log. */

import type { Engine, TargetQueue } from "../cidr/engine.ts";
import { toQueue } from "../cidr/matches.ts";
import type { Network } from "../cidr/network.ts";
import { queueCutter } from "../cidr/queue.ts";
import type { Tally } from "../cidr/tally.ts";
import { findAddresses, LONGEST_WORD } from "../formats/addresses/in-logs.ts";
import { countGarbage } from "../system/garbage.ts";

/** Each answer costs a pass over the lists, so new addresses are gathered for this long. */
const GATHER_MS = 100;

const WORDS_REMEMBERED = 4096;

type WordReader = (word: string) => Network[];

/**
 * Remembers the words that it has read. In a web server's log, words such as `Chrome/120.0.0.0`
 * come back in every piece.
 */
function wordReader(): WordReader {
  const known = new Map<string, Network[]>();
  return (word) => {
    if (word.length > LONGEST_WORD) return findAddresses(word);
    if (known.size === WORDS_REMEMBERED) known.clear();
    return known.getOrInsertComputed(word, findAddresses);
  };
}

/** The engine takes the plain addresses, and leaves each distinct other word to be read once. */
function countPiece(engine: Engine, text: Buffer, tally: Tally, addressesIn: WordReader): void {
  const { plain, words } = engine.scan(text);
  const takeUpTo = queueCutter(plain);
  for (let at = 0; at < words.length; at += 4) {
    const [start, end, hits, plainBefore] = words.subarray(at, at + 4);
    countGarbage();
    const addresses = addressesIn(text.toString("latin1", start, end));
    if (addresses.length === 0) continue;
    tally.add(takeUpTo(plainBefore));
    tally.add({ ...toQueue(addresses), hits: addresses.map(() => hits) });
  }
  tally.add(takeUpTo(plain.families.length));
}

/**
 * Counts every address into the tally, and yields the new ones soon after they come, whether or not
 * more text follows. Memory grows only with their number.
 */
export async function* extractAddresses(
  engine: Engine,
  pieces: AsyncIterator<Buffer>,
  tally: Tally,
): AsyncGenerator<TargetQueue> {
  const addressesIn = wordReader();
  let due: Promise<"due"> | undefined;
  try {
    for (let reading = pieces.next(); ; ) {
      const next = await (due ? Promise.race([due, reading]) : reading);
      if (next === "due") {
        due = undefined;
        yield tally.takeNew();
        continue;
      }
      if (next.done) break;
      countPiece(engine, next.value, tally, addressesIn);
      if (tally.hasNew) due ??= Bun.sleep(GATHER_MS).then(() => "due");
      reading = pieces.next();
      // The caller may stop at a yield and never await this read. Its failure must not then count
      // as an unhandled rejection.
      reading.catch(() => {});
    }
  } catch (error) {
    // What a damaged log held before the damage is still worth an answer.
    if (tally.hasNew) yield tally.takeNew();
    throw error;
  }
  if (tally.hasNew) yield tally.takeNew();
}
