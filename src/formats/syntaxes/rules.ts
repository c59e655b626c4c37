/** What the rule files of other tools have in common. */
import { countGarbage } from "../../system/garbage.ts";
import { parseWhole } from "../addresses/in-feeds.ts";
import { findMentions, mayHoldAddress } from "../addresses/mentions.ts";
import { parseEntry } from "../addresses/ranges.ts";
import type { Collector } from "../collector.ts";
import { refusePageLine } from "../error-page.ts";
import { MAX_LINE_BYTES } from "../limits.ts";
import type { Mark } from "../marks.ts";
import { eachDataLine } from "../records/lines.ts";
import { lineRuns } from "../text/runs.ts";
import { type Body, countLines, type LineSyntax, readEachLine } from "./syntax.ts";

const COMMENT_OPTION = /\bcomment[ =]("[^"]*"|'[^']*')/g;
const QUOTED = /"[^"]*"/g;

/**
 * Takes a rule without its comments, and enters what it lists. Returns the text that it did not
 * enter, or undefined if the line is no rule.
 */
export type RuleReader = (rule: string) => string | undefined;

interface RuleFile extends Pick<LineSyntax, "formats" | "doubt"> {
  /** Matches lines that only this kind of file has. */
  readonly signature: Pick<RegExp, "test">;
  /** Matches a line that settles it, even amid plain addresses: the start of a block of them. */
  readonly opening?: Pick<RegExp, "test">;
  start(collector: Collector, body: Body): RuleReader;
}

function withoutRuleComments(line: string): string {
  const code = line.includes("comment") ? line.replace(COMMENT_OPTION, "") : line;
  const bare = code.includes("#") ? code.replace(QUOTED, (text) => " ".repeat(text.length)) : "";
  const hash = bare.indexOf("#");
  return hash === -1 ? code : code.slice(0, hash).trimEnd();
}

/** Joins the lines that backslashes continue, and drops their comments. */
class RuleJoiner {
  /** The lines so far of a rule that backslashes continue. */
  unfinished = "";

  /** The rule that this line completes, if it does. */
  add(line: string): string | undefined {
    const code = withoutRuleComments(line);
    const earlier = this.unfinished;
    const goesOn = code.endsWith("\\") && earlier.length < MAX_LINE_BYTES;
    this.unfinished = goesOn ? earlier + code.slice(0, -1) : "";
    if (goesOn) return undefined;
    return earlier === "" ? code : withoutRuleComments(earlier + code);
  }
}

export function eachRule(text: Buffer, visit: (rule: string) => void): void {
  const joiner = new RuleJoiner();
  eachDataLine(lineRuns(text), (line) => {
    const rule = joiner.add(line);
    if (rule) visit(rule);
  });
}

function isOfKind(body: Body, { signature, opening }: RuleFile): boolean {
  if (opening && body.sample.some((line) => opening.test(line))) return true;
  const rules = countLines(body, (line) => signature.test(line));
  return rules > 0 && rules > countLines(body, (line) => parseEntry(line, "never"));
}

function readRules(body: Body, collector: Collector, file: RuleFile): void {
  const readRule = file.start(collector, body);
  // A real rule file has settings without addresses, which are not invalid lines. In any other body
  // that `format` sends here they are, so that it does not pass for an empty list.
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

  const grammar = { readers: [readLine], needsEveryLine: true, uncomment: withoutRuleComments };
  readEachLine(body, collector, grammar);
  if (joiner.unfinished !== "") readLine("");
}

export function ruleSyntax(file: RuleFile): LineSyntax {
  return {
    formats: file.formats,
    doubt: file.doubt,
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

/** Reads a line that holds several rules. Like a `RuleReader`, it returns what it did not enter. */
export function readEachRule(rules: readonly string[], read: RuleReader): string | undefined {
  const rests = rules.map(read);
  if (rests.every((rest) => rest === undefined)) return undefined;
  return rests.map((rest, index) => rest ?? rules[index]).join(" ");
}

/** Forwarded traffic comes from the router's own networks as well as from outside. */
export const FORWARDED = "a rule for forwarded traffic may name a router's own clients";

export function opposite(mark: Mark | undefined): Mark {
  if (mark === "allowed") return "denied";
  return mark === "denied" ? "allowed" : "exempt";
}
