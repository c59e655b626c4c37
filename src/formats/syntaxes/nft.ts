/** An nftables ruleset or script: the elements of sets, and the sources in rules. */

import { mayHoldAddress } from "../addresses/mentions.ts";
import type { Collector } from "../collector.ts";
import { MAX_LINE_BYTES } from "../limits.ts";
import { doubted, type Mark, markOfAction, markOfName } from "../marks.ts";
import type { ReaderOptions } from "../options.ts";
import { endOfLine } from "../records/lines.ts";
import {
  enterMatch,
  enterWords,
  FORWARDED,
  opposite,
  type RuleReader,
  ruleSyntax,
} from "./rules.ts";
import { findSets, type Use } from "./sets.ts";
import type { Body, LineSyntax } from "./syntax.ts";

const SET = /(?:^|[\s{;])(?:set|map)\s+(?:\w+\s+\S+\s+)?([\w./-]+)\s*\{/;
const ELEMENTS = /\belements\s*=\s*\{/;
const DEFINITION = /^(?:re)?define\s+(\S+)\s*=\s*\{?/;
const COMMAND =
  /^(?:nft\s+['"]?)?(add|create|delete|destroy)\s+element\s+(?:\S+\s+){1,2}?([\w./-]+)\s*['"]?\{/;
const SOURCE = /\bip6?\s+saddr\s+(!=\s*)?(?:vmap\s+)?(\{|[^\s{]+)/;
const SET_IN_RULE = /\b([sd])addr\s+(!=\s*)?[@$]([\w./-]+)/g;
/** A chain may say in its name what it does, as `log_drop` does. */
const JUMP = /\b(?:jump|goto)\s+(\S+)/;
const VERDICT = /\b(accept|drop|reject|return)\b/;
const CHAIN = /\b(?:chain|rule (?:(?:ip6?|inet|bridge|netdev) )?\S+) ([\w-]+) /;
const FORWARDING_CHAIN = /forward|postrouting/i;
const HOOK = /\bhook (\w+)/;

/** What may come before a brace. */
const OPENINGS = [
  String.raw`table (\w+ )?\S+`,
  String.raw`set \S+`,
  "elements ?=",
  String.raw`(re)?define \S+ ?=`,
  String.raw`(nft ['"]?)?add (element|set)( \S+){2,3}`,
];

/** Takes elements between commas, and returns the text that it did not enter. */
type ElementReader = (text: string) => string;

function verdictOf(text: string): Mark | undefined {
  return markOfAction(VERDICT.exec(text)?.[1] ?? "") ?? markOfName(JUMP.exec(text)?.[1] ?? "");
}

/** Gives the verdicts of a file's rules. It must see every line, in order, to know their chain. */
class Verdicts {
  private isForwarding = false;

  constructor(private readonly options: ReaderOptions) {}

  see(line: string): void {
    const chain = HOOK.exec(line)?.[1] ?? CHAIN.exec(line)?.[1];
    if (chain) this.isForwarding = FORWARDING_CHAIN.test(chain);
  }

  markOf(rule: string, isNegated: unknown): Mark | undefined {
    const verdict = verdictOf(rule);
    const mark = verdict && isNegated ? opposite(verdict) : verdict;
    return mark && this.isForwarding ? doubted(mark, this.options) : mark;
  }
}

/** `ip daddr @servers tcp dport 22 drop` protects that set, and does not deny it. */
function usesIn(rule: string, verdicts: Verdicts): Use[] {
  verdicts.see(rule);
  const isInbound = /\b(saddr|dport)\b/.test(rule);
  return Array.from(rule.matchAll(SET_IN_RULE), ([, side, negation, set]) => [
    set,
    side === "d" && isInbound ? undefined : verdicts.markOf(rule, negation),
  ]);
}

/** An element may go on with a port, a timeout or a verdict. */
function enterElements(text: string, mark: Mark | undefined, collector: Collector): string {
  const rests = (text.match(/[^,]+/g) ?? []).map((element) => {
    if (!mayHoldAddress(element) || collector.enterPlain(element.trim(), mark)) return "";
    const [first, ...others] = element.trim().replace(" - ", "-").split(/\s+/);
    const rest = others.join(" ");
    const own = rest.startsWith(":") ? verdictOf(rest) : undefined;
    // A map from one address to another translates.
    if (!own && /^: /.test(rest) && mayHoldAddress(rest)) return element;
    return enterWords([first], own ?? mark, collector) === undefined ? element : rest;
  });
  return rests.join(" ");
}

function start(collector: Collector, body: Body): RuleReader {
  const [onSets, onSources] = [new Verdicts(body.options), new Verdicts(body.options)];
  const sets = findSets(body, collector, {
    format: "nft",
    hints: ["saddr", "daddr"],
    usesIn: (rule) => usesIn(rule, onSets),
  });
  let set = "";
  /** While a list of elements is open: what reads them. */
  let open: ElementReader | undefined;

  function marking(mark: Mark | undefined): ElementReader {
    return (text) => enterElements(text, mark, collector);
  }

  function membersOf(name: string): ElementReader {
    return sets.leavesOut(name) ? (text) => text : marking(sets.markOf(name));
  }

  function readList(text: string, read: ElementReader): string {
    const end = text.indexOf("}");
    open = end === -1 ? read : undefined;
    return end === -1 ? read(text) : `${read(text.slice(0, end))} ${text.slice(end)}`;
  }

  /** Reads what follows a match: a list in braces, or a single element. */
  function readAfter(match: RegExpExecArray, read: ElementReader): string {
    const after = match.input.slice(match.index + match[0].length);
    const rest = match[0].endsWith("{") ? readList(after, read) : read(after);
    return `${match.input.slice(0, match.index)} ${rest}`;
  }

  function readRule(source: RegExpExecArray): string {
    const { input: rule, 1: negation, 2: value } = source;
    const mark = onSources.markOf(rule, negation);
    if (!mark) return rule;
    if (value === "{")
      return readAfter(source, marking(rule.includes("vmap") ? "withdrawn" : mark));
    return enterMatch(source, mark, collector) ?? rule;
  }

  return (rule) => {
    if (open) return readList(rule, open);
    onSources.see(rule);
    set = SET.exec(rule)?.[1] ?? set;
    const elements = ELEMENTS.exec(rule);
    if (elements) return readAfter(elements, membersOf(set));
    const definition = DEFINITION.exec(rule);
    if (definition) {
      // A single address is more likely the host's own than a list, unless a rule judges it.
      const isList = definition[0].endsWith("{") || sets.markOf(definition[1]);
      return isList ? readAfter(definition, membersOf(definition[1])) : rule;
    }
    const command = COMMAND.exec(rule);
    if (command) {
      const [, verb, name] = command;
      return readAfter(command, verb.startsWith("de") ? marking("exempt") : membersOf(name));
    }
    const source = SOURCE.exec(rule);
    return source ? readRule(source) : undefined;
  };
}

const ruleset = ruleSyntax({
  formats: ["nft"],
  signature: /^(nft\s+['"]?)?((add|insert) rule |ip6? saddr )/,
  opening: new RegExp(`^(${OPENINGS.join("|")})\\s*\\{`),
  doubt: FORWARDED,
  start,
});

/** Generators write a whole set on one line. A comma ends an element as well as a line does. */
function foldLongLists(text: Buffer): Buffer {
  let folded = text;
  for (let start = 0, end = 0; start < text.length; start = end + 1) {
    end = endOfLine(text, start);
    if (end - start < MAX_LINE_BYTES) continue;
    const line = text.toString("latin1", start, end);
    const head = line.slice(0, 1000).trim();
    const isList = [ELEMENTS, DEFINITION, COMMAND].some((opening) => opening.test(head));
    if (!isList || /[#"]/.test(line)) continue;
    if (folded === text) folded = Buffer.from(text);
    for (let at = start + MAX_LINE_BYTES / 2; at < end; at += MAX_LINE_BYTES / 2) {
      const comma = line.indexOf(",", at - start);
      if (comma === -1) break;
      at = start + comma;
      folded.write("\n", at);
    }
  }
  return folded;
}

export const nft: LineSyntax = {
  ...ruleset,
  read: (body, collector) => ruleset.read({ ...body, text: foldLongLists(body.text) }, collector),
};
