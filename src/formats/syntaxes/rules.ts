/** What the rule files of other tools have in common. */
import { countGarbage } from "../../system/garbage.ts";
import type { Collector } from "../collector.ts";
import { parseEntry } from "../entry.ts";
import { refusePageLine } from "../error-page.ts";
import type { Mark } from "../marks.ts";
import { findMentions, mayHoldAddress } from "../mentions.ts";
import { parseWhole } from "../spelling.ts";
import { readEachLine } from "./each-line.ts";
import { RuleJoiner, withoutComments } from "./rule-lines.ts";
import { type Body, countLines, type LineSyntax } from "./syntax.ts";

/**
 * Takes a rule without its comments, and enters what it lists. Returns the text that it did not
 * enter, or undefined if the line is no rule.
 */
export type RuleReader = (rule: string) => string | undefined;

interface RuleFile {
  readonly format: string;
  /** Matches lines that only this kind of file has. */
  readonly signature: RegExp;
  /** Matches a line that settles it, even amid plain addresses: the start of a block of them. */
  readonly opening?: RegExp;
  start(collector: Collector, body: Body): RuleReader;
}

function isOfKind(body: Body, { signature, opening }: RuleFile): boolean {
  if (opening && body.sample.some((line) => opening.test(line))) return true;
  const rules = countLines(body, (line) => signature.test(line));
  return rules > 0 && rules > countLines(body, (line) => parseEntry(line, "never"));
}

function readRules(body: Body, collector: Collector, file: RuleFile): void {
  const readRule = file.start(collector, body);
  // Such a file is full of other settings. Any other body must not pass for an empty list.
  const hasSettings = isOfKind(body, file);
  const joiner = new RuleJoiner();

  function readLine(line: string): boolean {
    if (line[0] === "<") refusePageLine(line);
    const earlier = joiner.unfinished;
    const rule = joiner.add(line);
    if (rule === undefined) return true;
    const rest = readRule(rule);
    collector.leaveOut("other parts of rules", findMentions(rest ?? earlier));
    return rest !== undefined || (hasSettings && !mayHoldAddress(rule));
  }

  readEachLine(body, collector, readLine, { inBulk: false, uncomment: withoutComments });
  if (joiner.unfinished !== "") readLine("");
}

export function ruleSyntax(file: RuleFile): LineSyntax {
  return {
    formats: [file.format],
    isRuleFile: true,
    recognises: (body) => isOfKind(body, file),
    read: (body, collector) => readRules(body, collector, file),
  };
}

/** Enters each word that is an entry. Returns the others, or undefined if none was one. */
export function enterWords(
  words: readonly string[],
  mark: Mark | undefined,
  collector: Collector,
  parse = parseWhole,
): string | undefined {
  const others: string[] = [];
  for (const word of words) {
    countGarbage();
    if (collector.enterPlain(word, mark)) continue;
    const range = word.length > 1 && parse(word);
    if (range) collector.enter(range, mark);
    else others.push(word);
  }
  return others.length < words.length ? others.join(" ") : undefined;
}

/** Enters what the last group of a match lists, with which the match must end. */
export function enterMatch(
  match: RegExpExecArray,
  mark: Mark | undefined,
  collector: Collector,
): string | undefined {
  const part = match.at(-1) ?? "";
  const end = match.index + match[0].length;
  const rest = enterWords(part.split(","), mark, collector);
  if (rest === undefined) return undefined;
  return `${match.input.slice(0, end - part.length)} ${rest} ${match.input.slice(end)}`;
}

export function opposite(mark: Mark | undefined): Mark {
  if (mark === "allowed") return "denied";
  return mark === "denied" ? "allowed" : "exempt";
}
