/** An entry at the start of each line, and perhaps a remark or a verdict after it. */
import { contains, type Network } from "../../cidr/network.ts";
import { parseSpelled } from "../addresses/in-feeds.ts";
import { findMentions, mayHoldAddress, refang } from "../addresses/mentions.ts";
import {
  leadingEntries,
  type Pairing,
  parseLeadingOctets,
  type Span,
  withoutComment,
} from "../addresses/ranges.ts";
import type { Collector } from "../collector.ts";
import { doubted, type Mark, markOfAction } from "../marks.ts";
import type { ReaderOptions } from "../options.ts";
import type { LineReader } from "./syntax.ts";

const FIRST_WORD = /^[\s\d.,;|:=>-]*([a-z_]+)(?:( +\S)|$|[\s,;|:])/i;
/** Without a dot or a colon, a remark can hide no address. */
const ADDRESS_AND_WORDS = /^([\da-f:./]+)((?:[ \t,;|][^.:/[({#]*)?)$/i;
/** A mail server's actions that only tag or route. `info leak` and `relay abuse` are remarks. */
const TAG_WORD =
  /^\s*(PREPEND|FILTER|REDIRECT|BCC|HOLD|INFO|WARN|IGNORE|RELAY|DEFER_IF_REJECT)(\s|$)/;
const TAG_WITH_ARGUMENT = /^\s*(prepend|filter|redirect|bcc)\s+[\w.+-]+[:@]/i;
const PARTIAL_RULE = /^(\d+\.[\d.]+)\s+(\S.*)/;
/** Two addresses may be an attacker and a victim. From this many on, they are a list. */
const SEVERAL = 3;

/** A verdict may go on with a message, but `DELETE /admin` and `expired key` are only remarks. */
function verdictOf(remark: string, options: ReaderOptions): Mark | undefined {
  if (remark === "") return undefined;
  if (TAG_WORD.test(remark) || TAG_WITH_ARGUMENT.test(remark)) return doubted(undefined, options);
  const [, word = "", message] = FIRST_WORD.exec(remark) ?? [];
  const mark = markOfAction(word);
  return message && mark !== "denied" && mark !== "allowed" ? undefined : mark;
}

/** A host beside its network, as in `192.0.2.7 192.0.2.0/24`, is one record and no list. */
function hasContext(spans: readonly Span[]): boolean {
  const [first, ...others] = spans.slice(0, 4).map(({ range }) => range);
  const surrounds = (outer: Network, inner: Network): boolean =>
    contains(outer, inner) && !contains(inner, outer);
  return spans.length <= 4 && others.some((one) => surrounds(one, first) || surrounds(first, one));
}

function isList(spans: readonly Span[], wholeFrom: number): boolean {
  const isOneForEachFamily = spans.length === 2 && spans[0].range.family !== spans[1].range.family;
  return isOneForEachFamily || (spans.length >= wholeFrom && !hasContext(spans));
}

/** Postfix lets a table leave octets out: `192.0.2 REJECT`. Without a verdict, that is a typo. */
function readPartialRule(line: string, collector: Collector, options: ReaderOptions): boolean {
  const [, octets, tail] = PARTIAL_RULE.exec(line) ?? [];
  if (!octets) return false;
  const remark = withoutComment(tail);
  const mark = verdictOf(remark, options);
  const range = (mark || TAG_WORD.test(remark)) && parseLeadingOctets(octets);
  if (!range) return false;
  collector.enter(range, mark);
  collector.leaveOut("remark", findMentions(remark));
  return true;
}

/** A line of nothing but addresses counts whole if it has `wholeFrom` of them. */
export function plainLineReader(pairing: Pairing, wholeFrom = SEVERAL): LineReader {
  const format = pairing === "always" ? "dshield" : "lines";
  const choice =
    "read the first address of each line and left out those after it; " +
    `set column to choose, or format = "${format}" to keep it so`;

  return (line, collector, options) => {
    if (collector.enterPlain(line)) return true;
    if (!mayHoldAddress(line)) return readPartialRule(line, collector, options);
    const [, address, words] = ADDRESS_AND_WORDS.exec(line) ?? [];
    if (address && collector.enterPlain(address, verdictOf(withoutComment(words), options)))
      return true;

    const code = withoutComment(refang(line));
    const { spans, rest } = leadingEntries(code, pairing, parseSpelled);
    if (spans.length === 0) return readPartialRule(line, collector, options);
    const mark = verdictOf(rest, options);
    const isWhole = (rest === "" || mark !== undefined) && isList(spans, wholeFrom);
    for (const { range } of isWhole ? spans : [spans[0]]) collector.enter(range, mark);

    const others = isWhole ? [] : spans.slice(1);
    const mentions = findMentions(rest);
    const count = others.length + mentions.count;
    if (count === 0) return true;
    const example = others[0] ? code.slice(others[0].start, others[0].end) : mentions.example;
    collector.leaveOut("remark", { count, example });
    const isChoice = options.format === "auto" && options.column !== 1 && mark !== "doubtful";
    if (isChoice) collector.noteChoice(choice, { format });
    return true;
  };
}

export function holdsSeveral(line: string): boolean {
  const { spans, rest } = leadingEntries(
    withoutComment(refang(line)),
    "with evidence",
    parseSpelled,
  );
  return rest === "" && spans.length >= SEVERAL && !hasContext(spans);
}

export function startsWithEntry(line: string): boolean {
  return mayHoldAddress(line) && parseSpelled(refang(line), "never") !== undefined;
}
