/**
 * One line of a local list:
 *
 *     203.0.113.7/32  # added=2026-01-02T03:04:05Z by=root until=2026-01-09 tag=sshd reason=a b
 *
 * Every detail is optional. The reason runs to the end of the line, so nothing in it can pass for
 * another detail.
 */

import { formatBlock, formatTarget, isBlock, type Network } from "../cidr/network.ts";
import { parseOwnLine } from "../formats/addresses/in-lists.ts";
import { findMentions } from "../formats/addresses/mentions.ts";
import { isComment } from "../formats/records/lines.ts";
import { formatTime, parseTime } from "../system/time.ts";
import { type Group, isGroup, parseGroup } from "./groups.ts";

/** What a ban or an allowance is about. */
export type Subject = Network | Group;

export interface Details {
  readonly added?: number;
  readonly by?: string;
  readonly until?: number;
  /** Entries with different tags, or with and without one, never touch each other. */
  readonly tag?: string;
  readonly reason?: string;
}

export interface Entry extends Details {
  readonly subject: Subject;
}

export interface ParsedLine extends Entry {
  /** A comment in the operator's own words, which is kept when the details change. */
  readonly remark?: string;
  /** It has an `until=` that is no time. It counts as permanent. */
  readonly hasBadExpiry: boolean;
  /** Its line has other entries too. */
  readonly isShared: boolean;
}

export const DETAILS_START = /#\s*(?=(?:added|by|until|reason)=)/;

function parseDetails(comment: string): Omit<ParsedLine, "subject" | "isShared"> {
  const marker = DETAILS_START.exec(comment);
  const remark = /(?:[#;]|\/\/)\s*(.*\S)/.exec(comment.slice(0, marker?.index))?.[1];
  const tail = marker ? comment.slice(marker.index + marker[0].length) : "";
  const [, pairs, reason] =
    /^((?:(?:added|by|until|tag)=\S*\s*)*)(?:reason=)?(.*)$/s.exec(tail) ?? [];
  const values = new Map(pairs.split(/\s+/).map((pair) => pair.split("=") as [string, string]));
  const until = parseTime(values.get("until") ?? "");
  return {
    added: parseTime(values.get("added") ?? ""),
    by: values.get("by"),
    until,
    tag: values.get("tag") || undefined,
    reason: reason || undefined,
    remark,
    hasBadExpiry: values.has("until") && until === undefined,
  };
}

/** Finds what a line names, where that text ends, and whether another address on it is left out. */
export function parseSubjects(line: string): {
  subjects: Subject[];
  end: number;
  leavesAddressOut: boolean;
} {
  const group = parseGroup(line);
  if (group) {
    const leavesAddressOut = findMentions(line.split(/[#;]/)[0]).count > 0;
    return { subjects: [group], end: group.length, leavesAddressOut };
  }
  const { spans = [], leavesAddressOut = false } = (!isComment(line) && parseOwnLine(line)) || {};
  return {
    subjects: spans.map(({ range }) => range),
    end: spans.at(-1)?.end ?? 0,
    leavesAddressOut,
  };
}

/** Returns each entry of a line. They all share its details. */
export function parseLine(line: string): ParsedLine[] {
  const { subjects, end } = parseSubjects(line);
  const details = subjects.length > 0 && parseDetails(line.slice(end));
  return details
    ? subjects.map((subject) => ({ subject, ...details, isShared: subjects.length > 1 }))
    : [];
}

export function formatSubject(subject: Subject): string {
  if (isGroup(subject)) return subject;
  if (isBlock(subject)) return formatBlock(subject);
  const address = (end: bigint): string => formatTarget({ ...subject, first: end, last: end });
  return `${address(subject.first)}-${address(subject.last)}`;
}

export function formatDetails({ added, by, until, tag, reason }: Details): string {
  const pairs = [
    added !== undefined && `added=${formatTime(added)}`,
    by && `by=${by.replace(/[^\w.@$\\-]/g, "_")}`,
    until !== undefined && `until=${formatTime(until)}`,
    tag && `tag=${tag}`,
    reason && `reason=${reason}`,
  ];
  return `# ${pairs.filter(Boolean).join(" ")}`;
}

/** A comment in the operator's own words stands in for a reason. */
export function reasonOf({ reason, remark }: ParsedLine): string | undefined {
  return reason ?? remark;
}

export function isExpired({ until }: Details, now: number): boolean {
  return until !== undefined && until <= now;
}
