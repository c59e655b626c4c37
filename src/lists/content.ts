/** What a list says: in bulk for the policy, or line by line for people and for edits. */

import { gatherPlain } from "../cidr/accumulator.ts";
import {
  byFamily,
  type Engine,
  FAMILIES,
  type Networks,
  type Shape,
  totalRanges,
} from "../cidr/engine.ts";
import { NetworkList } from "../cidr/network.ts";
import { overlapTest } from "../cidr/sets.ts";
import { endOfLine, lineAt, parseRun } from "../formats/records/lines.ts";
import { lineCounter, type Run } from "../formats/text/runs.ts";
import { parseTime } from "../system/time.ts";
import { isExpired, type ParsedLine, parseLine, parseSubjects } from "./entry.ts";
import { type Group, isGroup, isHostName, parseGroup } from "./groups.ts";
import type { LocalList } from "./local-list.ts";

export interface ListLine extends ParsedLine {
  readonly offset: number;
}

/** All that a list holds beside its ranges. */
class ListFacts {
  entryCount = 0;
  expiredCount = 0;
  groups: Group[] = [];
  /** This and the next two hold offsets while the list is read, and line numbers afterwards. */
  invalidLines: number[] = [];
  badExpiryLines: number[] = [];
  /** The lines with an address that does not count, as the second in `192.0.2.1 via 192.0.2.2`. */
  leftOutLines: number[] = [];
}

export type ListContent = Readonly<ListFacts & { entries: Networks }>;

function linesAt(text: Buffer, offsets: readonly number[]): ListLine[] {
  return offsets.flatMap((offset) =>
    parseLine(lineAt(text, offset)).map((entry) => ({ ...entry, offset })),
  );
}

/** The length of an expiry as kidobo writes it, with the blank or line end after it. */
const EXPIRY_BYTES = "until=2026-01-02T03:04:05Z ".length;

/**
 * The lines that may have expired, or have an expiry that is no time. It searches for `until=`, so
 * that a long list of other lines costs next to nothing.
 */
export function linesThatMayHaveExpired(text: Buffer, now: number): ListLine[] {
  const offsets = new Set<number>();
  let lastInForce = "";
  for (let at = text.indexOf("until="); at !== -1; at = text.indexOf("until=", at + 1)) {
    const expiry = text.toString("latin1", at, at + EXPIRY_BYTES);
    if (expiry === lastInForce) continue;
    const until = parseTime(/^until=(\S+)\s/.exec(expiry)?.[1] ?? "") ?? now;
    if (until > now) lastInForce = expiry;
    else offsets.add(text.lastIndexOf("\n", at) + 1);
  }
  return linesAt(text, [...offsets]);
}

/** The run with its expired lines blanked out. */
function withoutExpired([run, base]: Run, now: number, facts: ListFacts): Run {
  let text = run;
  for (const line of linesThatMayHaveExpired(run, now)) {
    if (line.hasBadExpiry) facts.badExpiryLines.push(base + line.offset);
    if (!isExpired(line, now)) continue;
    if (text === run) text = Buffer.from(run);
    text.fill(" ", line.offset, endOfLine(text, line.offset));
    facts.expiredCount++;
  }
  return [text, base];
}

/** Reads what is in force at `now`, in bulk. */
export function readContent(
  engine: Engine,
  list: LocalList,
  now: number,
  shape: Shape,
): ListContent {
  let facts = new ListFacts();
  function* pieces(): Generator<Networks> {
    facts = new ListFacts();
    const blocks = new NetworkList();
    for (const run of list.runs()) {
      blocks.clear();
      parseRun(engine, withoutExpired(run, now, facts), {
        plain({ networks }) {
          facts.entryCount += totalRanges(networks);
          blocks.addAll(networks);
        },
        other(line, offset) {
          const { subjects, leavesAddressOut } = parseSubjects(line);
          if (subjects.length === 0) facts.invalidLines.push(offset);
          if (leavesAddressOut) facts.leftOutLines.push(offset);
          for (const subject of subjects) {
            if (isGroup(subject)) facts.groups.push(subject);
            else blocks.addAsBlocks(subject);
          }
          facts.entryCount += subjects.filter((subject) => !isHostName(subject)).length;
        },
      });
      yield blocks.view();
    }
  }
  const entries = list.isLong ? engine.gather(shape, pieces) : gatherPlain(engine, shape, pieces());
  for (const key of ["invalidLines", "badExpiryLines", "leftOutLines"] as const)
    if (facts[key].length > 0) facts[key] = [...new Set(facts[key])].map(lineCounter(list.text));
  return { ...facts, entries };
}

/** The networks, countries and names in force at `now`. */
export function readGroups(engine: Engine, list: LocalList, now: number): Group[] {
  const groups: Group[] = [];
  for (const run of list.runs()) {
    parseRun(engine, run, {
      plain() {},
      other(line) {
        if (!parseGroup(line)) return;
        for (const entry of parseLine(line))
          if (isGroup(entry.subject) && !isExpired(entry, now)) groups.push(entry.subject);
      },
    });
  }
  return groups;
}

/**
 * Reads the entries in file order, expired or not. With the set `near`, it skips the lines that
 * hold only an address or block outside that set.
 */
export function readEntries(engine: Engine, list: LocalList, near?: Networks): ListLine[] {
  const { text } = list;
  const found: number[] = [];
  for (const run of list.runs()) {
    const [, base] = run;
    parseRun(engine, run, {
      plain({ networks, offsets }) {
        // The engine's next call overwrites its results.
        const copies = byFamily((family) => [networks[family].slice(), offsets[family].slice()]);
        for (const family of FAMILIES) {
          const [blocks, starts] = copies[family];
          const isNear = near ? overlapTest(engine, family, near[family], blocks) : () => true;
          for (let at = 0; at < starts.length; at++) if (isNear(at)) found.push(base + starts[at]);
        }
      },
      other: (_, offset) => found.push(offset),
    });
  }
  found.sort((a, b) => a - b);
  return linesAt(text, found);
}
