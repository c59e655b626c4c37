import type { Family, ParsedLines } from "../cidr/engine.ts";
import type { Network } from "../cidr/network.ts";
import { type CountedQueue, QueueBuilder } from "../cidr/queue.ts";
import { searchSorted } from "../cidr/words.ts";
import { lineCounter, type Text } from "../formats/text/runs.ts";

const INVALID_KEPT = 100;

/** What a file turns out to hold: its targets in order, and the lines or items that are none. */
export class FoundTargets {
  readonly queue: QueueBuilder;
  readonly lineOf: (offset: number) => number;
  /** The first few invalid lines or items, each with a place such as `line 7`. */
  readonly invalid: { place: string; text: string }[] = [];
  invalidCount = 0;
  /** The count of each target, in a file from `uniq -c`. For any other file this is empty. */
  private readonly hits: number[] = [];

  constructor(text: Text) {
    this.queue = new QueueBuilder(text.length >> 3);
    this.lineOf = lineCounter(text);
  }

  add(targets: readonly Network[], hits?: number): void {
    for (const target of targets) {
      this.queue.add(target);
      if (hits !== undefined) this.hits.push(hits);
    }
  }

  /**
   * The engine returns IPv4 and IPv6 lines apart. This returns a function that adds them in the
   * order of the file: those before the offset `limit`, or else all that are left.
   */
  adderOf({ networks, offsets }: ParsedLines): (limit?: number) => void {
    const next = { 4: 0, 6: 0 };
    const nextOffset = (family: Family): number => offsets[family][next[family]] ?? Infinity;
    return (limit = Infinity) => {
      for (;;) {
        const [family, other]: Family[] = nextOffset(4) < nextOffset(6) ? [4, 6] : [6, 4];
        if (nextOffset(family) >= limit) return;
        const stop = Math.min(limit, nextOffset(other));
        const end = searchSorted(offsets[family].length, (index) => offsets[family][index] < stop);
        this.queue.addFrom(family, networks[family], next[family], end);
        next[family] = end;
      }
    };
  }

  /**
   * Counts an invalid line. `place` may take a pass over the file, so it is called only for those
   * that are kept.
   */
  reject(place: () => string, text: string): void {
    if (this.invalidCount++ < INVALID_KEPT) this.invalid.push({ place: place(), text });
  }

  get targets(): CountedQueue {
    return { ...this.queue.view(), hits: this.hits.length > 0 ? this.hits : undefined };
  }

  /**
   * A file looks like a log if its invalid lines outnumber its targets, and most of them are
   * sentences or JSON records.
   */
  get looksLikeLog(): boolean {
    const wordy = this.invalid.filter(({ text }) => /^\{|^(\S+\s+){3}/.test(text));
    return this.invalidCount > this.queue.length && 2 * wordy.length > this.invalid.length;
  }
}
