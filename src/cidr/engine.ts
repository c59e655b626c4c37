export type Family = 4 | 6;

export const FAMILIES: readonly Family[] = [4, 6];

/** 32-bit words in one address. */
export const WORDS = { 4: 1, 6: 4 } as const;

export const BITS = { 4: 32, 6: 128 } as const;

/**
 * Inclusive address ranges of one family, packed as first, last, first, last…
 * An address is a little-endian integer, so WASM loads it as one u32 or one v128.
 *
 * Two stricter shapes recur:
 * - **entries**: CIDR blocks, unique, ordered by first address and then widest first;
 * - **a set**: ranges that are sorted, disjoint and not adjacent.
 */
export type Ranges = Uint32Array;

export type Shape = "entries" | "set";

export type Networks = Readonly<Record<Family, Ranges>>;

export interface ParsedLines {
  /** One CIDR block for each line taken, in input order. */
  readonly networks: Networks;
  /** The byte offset of the line behind each block. */
  readonly offsets: Readonly<Record<Family, Uint32Array>>;
  /** The byte offsets of lines that need a closer look: ranges, columns, other dialects, junk. */
  readonly deferred: Uint32Array;
}

/** One column of a table, counted from 0. */
export interface Column {
  readonly delimiter: string;
  readonly index: number;
}

/**
 * A record as fixed texts with a value between each two. One value is an address or CIDR. Any other
 * has no escape and no sign of an address, and is a quoted text, a bare cell or a literal of JSON.
 */
export interface RecordPattern {
  /** The last is not empty, so a record that is cut off never fits. */
  readonly fixed: readonly Uint8Array[];
  /** For each value, the only ways in which it may be written. With none, it may be anything. */
  readonly choices: readonly (readonly Uint8Array[])[];
  /** The index of the text that the address follows. */
  readonly addressAfter: number;
  /** The address may also be `first-last` or `first - last`. */
  readonly takesRanges: boolean;
  /** What ends a bare cell. Without it, the record is JSON. */
  readonly delimiter?: string;
}

export interface Repeats {
  /** One for each record: a CIDR block, or any range if the pattern takes ranges. */
  readonly networks: Networks;
  /** How many bytes the records take up. */
  readonly length: number;
}

/** The words of a text that are or may hold addresses. */
export interface ScannedText {
  /** The plain addresses, such as `192.0.2.1` or `[2001:db8::1]:22`, in order and with repeats. */
  readonly plain: TargetQueue;
  /**
   * Each distinct other word, as four numbers: where it first starts and ends, how often it comes,
   * and how many plain addresses precede it. A word includes what tells how to read it: tcpdump's
   * arrow in `192.0.2.1.22 >`, or the label in `version 1.2.3.4`, which is therefore not plain.
   */
  readonly words: Uint32Array;
}

export interface LineStyle {
  readonly before: string;
  readonly after: string;
  /** Leaves `/32` and `/128` off. */
  readonly bareHosts?: boolean;
}

/** CIDR blocks in the order in which someone asked about them, repeats and all. */
export interface TargetQueue {
  readonly blocks: Networks;
  /** The family of each in turn. */
  readonly families: Uint8Array;
}

export interface TableRequest {
  readonly targets: TargetQueue;
  readonly lists: readonly { readonly label: Uint8Array; readonly entries: Networks }[];
  /** Follows a target that no list overlaps. If it is empty, such a target is left out. */
  readonly missLabel: Uint8Array;
  /** After the last chunk, the distinct targets and those that matched are added to these. */
  readonly totals: { targets: number; matched: number };
}

/**
 * Whole-list address arithmetic. Every engine gives identical bytes. A result may be a view of the
 * engine's memory: it holds until the next call, and is no valid input to one.
 *
 * Each operation is written twice, so one belongs here only if plain TypeScript is too slow for it.
 */
export interface Engine {
  /**
   * Takes each line that is an address or CIDR, alone or followed only by numbers and a comment.
   * Blank lines and `#` or `;` comments are dropped; every other line is deferred.
   *
   * With a column, it takes each line that is a whole row with only that in the cell, quoted or
   * not. Blank lines are dropped, and every other line is deferred.
   */
  parse(text: Uint8Array, column?: Column): ParsedLines;
  /** Takes records from the start of a text, up to the first that does not fit or may be a comment. */
  parseRepeats(text: Uint8Array, pattern: RecordPattern): Repeats;
  /** Finds the words of any text that may hold an address. */
  scan(text: Uint8Array): ScannedText;
  /**
   * Gives CIDR blocks as entries, or any ranges as the set that they cover. It is quickest when
   * they start in order.
   */
  condense(family: Family, ranges: Ranges, shape: Shape): Ranges;
  /**
   * `condense` for a long list that comes in pieces, which may be views from other calls. The
   * result is the caller's to keep. Should the engine fail, `pieces` is called again and must start
   * afresh.
   */
  gather(shape: Shape, pieces: () => Iterable<Networks>): Networks;
  /** The set `from` without the set `holes`. */
  subtract(family: Family, from: Ranges, holes: Ranges): Ranges;
  /** The ranges that are no wider than a `/minPrefix` and no narrower than a `/maxPrefix`. */
  filter(family: Family, ranges: Ranges, minPrefix: number, maxPrefix: number): Ranges;
  /**
   * A pair of indexes (target, listed) for every overlap. Each input is entries or a set. The pairs
   * of one target ascend, but those of other targets may come between them.
   */
  match(family: Family, listed: Ranges, targets: Ranges): Uint32Array;
  /** For each block, how many of the entries sort before it. */
  rank(family: Family, entries: Ranges, blocks: Ranges): Uint32Array;
  /** For each prefix length from 0 on, how many of the blocks that `format` would write have it. */
  countPrefixes(family: Family, ranges: Ranges): Uint32Array;
  /**
   * Each range as the fewest CIDR blocks, in order. A block whose prefix length is `n` is then cut
   * into blocks of the length `lengths[n]`, if that is longer.
   */
  cut(family: Family, ranges: Ranges, lengths: Uint32Array): Ranges;
  /** Each range as the fewest CIDR blocks, in canonical text. */
  format(family: Family, ranges: Ranges, style: LineStyle): Uint8Array;
  /**
   * Match and format in one, for many targets: a line of target, label and entry for each overlap.
   * Targets come in order, once each, and hosts without a prefix. No other call may be made until
   * the last chunk is taken.
   */
  tabulate(request: TableRequest): Iterable<Uint8Array>;
}

export const NO_NETWORKS: Networks = { 4: new Uint32Array(0), 6: new Uint32Array(0) };

export function byFamily<T>(make: (family: Family) => T): Record<Family, T> {
  return { 4: make(4), 6: make(6) };
}

export function rangeCount(family: Family, ranges: Ranges): number {
  return ranges.length / (2 * WORDS[family]);
}

export function totalRanges(networks: Networks): number {
  return rangeCount(4, networks[4]) + rangeCount(6, networks[6]);
}

/** For each family, the shortest prefix that an entry may have. */
export type MinPrefix = Readonly<Record<Family, number>>;
