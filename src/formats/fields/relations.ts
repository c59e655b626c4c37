/** How fields relate, judged by a sample of the objects and records that have them. */
import { contains, type Network, parseAddress, parseNetwork } from "../../cidr/network.ts";
import { parseWhole } from "../addresses/in-feeds.ts";
import {
  hasRoundEnds,
  isNetmask,
  parseMasked,
  rangeBetween,
  rangeOfCount,
} from "../addresses/ranges.ts";
import { wordsOf } from "../marks.ts";
import { parseCell } from "../records/cell.ts";
import { isPattern } from "../records/stix.ts";
import { isBystander } from "./names.ts";

const LONGEST_ENTRY = 100;

const LENGTH =
  /^((cidr |ip )?(prefix|(net|subnet ?)?mask|cidr) ?(len|length|bits|size)?|len|length|bits)$/;
const COUNT = /^((num|ip|address|host) )?(count|size|hosts|addresses|ips)$/;
const FILLER = /ip ?(v[46])?|addr(ess)?|range|net(work|block)?|\s/g;
const START = /^(start|first|from|begin|low|min)$/;
const END = /^(end|to|stop)$/;
/** `first_ip` and `last_ip` are a range, but `ip` and `last_ip` are two hosts. */
const END_AFTER_START = /^(last|high|max)$/;

export type NamedValue = readonly [name: string, text: string];

/** The values of two fields, in each sampled object that has both. */
type Pairs = readonly (readonly [own: string, other: string])[];

/** The field of the same object that makes a range of an address, as `end` does of `start`. */
interface RangePart {
  readonly name: string;
  readonly kind: "length" | "end" | "count";
}

export interface Relations {
  readonly rangePart?: RangePart;
  /** The name of a length that makes no range, as in `{ip: 192.0.2.7, netmask: 24}`. */
  readonly unusedLength?: string;
  /** True of `network` in `{network: 192.0.2.0, cidr: 192.0.2.0/24}`. */
  readonly repeatsBlock?: boolean;
}

export function mayNameSize(name: string): boolean {
  return LENGTH.test(wordsOf(name)) || COUNT.test(wordsOf(name));
}

export function joinRange(
  start: string,
  kind: RangePart["kind"],
  part: string,
): Network | undefined {
  if (kind === "end") return rangeBetween(parseAddress(start), parseAddress(part));
  if (kind === "count") return rangeOfCount(start, part);
  return parseMasked(`${start}/${part.replace(/^\//, "")}`);
}

/** Gives `start` for `startIpAddress`. */
function coreOf(name: string): string {
  return wordsOf(name).replace(FILLER, "");
}

function mostly(pairs: Pairs, test: (own: string, other: string) => unknown): boolean {
  return 2 * pairs.filter(([own, other]) => test(own, other)).length > pairs.length;
}

function startsAt(address: string, block: Network | undefined): boolean {
  return block !== undefined && block.first === parseAddress(address)?.first;
}

function isLength(name: string, pairs: Pairs): boolean {
  const fits = (text: string): boolean => LENGTH.test(wordsOf(name)) || isNetmask(text);
  return mostly(pairs, (own, other) => fits(other) && joinRange(own, "length", other));
}

function isAligned(pairs: Pairs): boolean {
  return mostly(pairs, (own, other) => startsAt(own, joinRange(own, "length", other)));
}

/** `from` and `to` may be a range or a flow of traffic. Only a range nearly always ascends. */
function ascends(pairs: Pairs): boolean {
  return pairs.filter(([from, to]) => joinRange(from, "end", to)).length >= 0.75 * pairs.length;
}

function spansSubnets(start: string, end: string): boolean {
  const range = joinRange(start, "end", end);
  return range !== undefined && hasRoundEnds(range);
}

/** One host that happens to start its network proves nothing, unless its name says so too. */
function repeatsBlock(name: string, pairs: Pairs): boolean {
  const isTelling =
    new Set(pairs.map(([own]) => own)).size > 1 || /net|start|first|base/i.test(name);
  const starts = (own: string, other: string): boolean =>
    other.includes("/") && startsAt(own, parseNetwork(other));
  return isTelling && pairs.every(([own, other]) => starts(own, other));
}

/** How the field of this name relates to the others in the objects that have it. */
export function relationsOf(name: string, objects: readonly Map<string, string>[]): Relations {
  const others = new Map<string, [string, string][]>();
  for (const object of objects) {
    const own = object.get(name) ?? "";
    for (const [other, text] of object) {
      if (other !== name) others.set(other, [...(others.get(other) ?? []), [own, text]]);
    }
  }
  function find(
    kind: RangePart["kind"],
    test: (other: string, pairs: Pairs) => boolean,
  ): RangePart | undefined {
    const found = [...others].find(([other, pairs]) => test(other, pairs));
    return found && { name: found[0], kind };
  }

  const isStart = START.test(coreOf(name));
  const inOrder = [...objects[0].keys()];
  const next = inOrder[inOrder.indexOf(name) + 1];
  function isEnd(other: string, pairs: Pairs): boolean {
    const core = coreOf(other);
    if (END.test(core) || (isStart && END_AFTER_START.test(core))) return ascends(pairs);
    return other === next && !isBystander(other) && mostly(pairs, spansSubnets);
  }

  const rangePart =
    find("length", (other, pairs) => isLength(other, pairs) && isAligned(pairs)) ??
    find("end", isEnd) ??
    // Beside `ip`, a count says how often the address was seen.
    find("count", (other) => isStart && COUNT.test(wordsOf(other)));
  return {
    rangePart,
    unusedLength: rangePart ? undefined : find("length", isLength)?.name,
    repeatsBlock: [...others.values()].some((pairs) => repeatsBlock(name, pairs)),
  };
}

/** The names of an object's values that have only entries which its STIX pattern has too. */
export function repeatingPattern(values: readonly NamedValue[]): string[] {
  const keysOf = (text: string): string[] | undefined =>
    parseCell(text)?.entries.map(({ range }) => `${range.family} ${range.first} ${range.last}`);
  const known = new Set(keysOf(values.find(([, text]) => isPattern(text))?.[1] ?? ""));
  const repeats = (text: string): unknown =>
    !isPattern(text) && keysOf(text)?.every((key) => known.has(key));
  return values.filter(([, text]) => repeats(text)).map(([name]) => name);
}

/** The names of the fields whose networks contain the host of another field in every record. */
export function networksAroundHosts(records: readonly (readonly NamedValue[])[]): Set<string> {
  const isAlwaysInside = new Map<string, Map<string, boolean>>();
  for (const record of records) {
    const entries = record.flatMap(([name, text]) => {
      const range = text.length <= LONGEST_ENTRY && parseWhole(text);
      return range ? { name, range, isHost: range.first === range.last } : [];
    });
    for (const { name: network, range: block } of entries.filter(({ isHost }) => !isHost)) {
      const hosts = isAlwaysInside.get(network) ?? new Map<string, boolean>();
      isAlwaysInside.set(network, hosts);
      for (const { name, range } of entries.filter(({ isHost }) => isHost)) {
        if (!contains(block, range)) hosts.set(name, false);
        // A block's own first and last addresses are not hosts within it.
        const isEdge = range.first === block.first || range.last === block.last;
        if (!isEdge && !hosts.has(name)) hosts.set(name, !isBystander(name));
      }
    }
  }
  const found = [...isAlwaysInside].filter(([, hosts]) => [...hosts.values()].includes(true));
  return new Set(found.map(([network]) => network));
}
