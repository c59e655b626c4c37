/** From a feed's body to its entries. docs/formats.md describes the model. */
import { type Engine, totalRanges } from "../cidr/engine.ts";
import { KidoboError } from "../system/errors.ts";
import { plural } from "../system/text.ts";
import { limitAddressesIn } from "./addresses/census.ts";
import { findMentions } from "./addresses/mentions.ts";
import { type Member, refusePacked, unpackMembers } from "./bytes/unpack.ts";
import { describeMisfits, describePlace, disprovesGuess } from "./caveats.ts";
import { type Collected, Collector } from "./collector.ts";
import { NoList, refuseErrorMessage, refusePageStart } from "./error-page.ts";
import { listNames } from "./fields/labels.ts";
import { readRecords } from "./fields/read.ts";
import { bodyLimit } from "./limits.ts";
import { type Mark, markOfName } from "./marks.ts";
import { fieldOption, type ReaderOptions } from "./options.ts";
import { sampleLines } from "./records/lines.ts";
import { findSyntax, optionConflict } from "./syntaxes/index.ts";
import { toPlainText } from "./text/encoding.ts";

export type { ReaderOptions } from "./options.ts";

/** Whatever addresses these hold are examples. */
const DOCUMENTATION = /(^|\/)(readme|licen[cs]e|copying|copyright|changelog|notice)[^/]*$|\.md$/i;

const ONLY_TAGGED = "its action only tags, routes or challenges it";

export interface Reading
  extends Pick<Collected, "entries" | "skippedLines" | "remarks" | "accounting"> {
  /** For an archive, those of its members, joined by `+`. */
  readonly format: string;
  /** Why the guess at its syntax cannot be believed. Such a reading is shown, but never applied. */
  readonly refusal?: string;
}

interface Kind {
  readonly format: string;
  readonly isRuleFile?: boolean;
}

function readText(
  engine: Engine,
  text: Buffer,
  options: ReaderOptions,
  collector: Collector,
): Kind {
  if (text.length < 1024 && text.toString().trim() === "") return { format: "lines" };
  const body = { engine, text, options, sample: sampleLines(text) };
  const syntax = findSyntax(body);
  const isRuleFile = "isRuleFile" in syntax && syntax.recognises(body);
  refusePageStart(text, isRuleFile);
  collector.doubt = "doubt" in syntax && syntax.doubt ? syntax.doubt : ONLY_TAGGED;
  if ("read" in syntax) {
    syntax.read(body, collector);
    return { format: syntax.formats[0], isRuleFile };
  }
  const records = syntax.records(body);
  readRecords(records, options, collector);
  return { format: records.format };
}

function explainEmptiness(
  collected: Collected,
  isSafelist: boolean | undefined,
): string | undefined {
  const { counts } = collected.accounting;
  const hint = collected.filterHint ? ` (${collected.filterHint})` : "";
  const reasons = [
    counts.allowed && `${counts.allowed} marked as ${isSafelist ? "denied" : "allowed"}`,
    counts.withdrawn && `${counts.withdrawn} withdrawn`,
    counts.filtered && `${counts.filtered} filtered out by where or url_hosts${hint}`,
    collected.doubtful && `${collected.doubtful} doubtful`,
  ].filter(Boolean);
  return reasons.length > 0 ? `none of its entries counts: ${reasons.join(", ")}` : undefined;
}

function noValidEntry(format: string, collected: Collected): KidoboError {
  const {
    accounting: { counts },
    skippedLines,
    misfits,
  } = collected;
  const place = misfits ? ` (see ${describePlace(misfits.first)})` : "";
  const addresses = counts.skipped + counts.leftOut;
  const seen =
    addresses > 0
      ? `it has ${plural(addresses, "address", "addresses")}, but only amid other text; ` +
        `if it is a table, set column, and if it is a rule file or YAML, set format${place}`
      : `no address in ${plural(skippedLines, "line")}; check the URL and its credentials`;
  return new KidoboError(`read as ${format}, it has no valid entry: ${seen}`);
}

function conclude(collected: Collected, format: string, options: ReaderOptions): Reading {
  const { entries, accounting, skippedLines, misfits } = collected;
  const { counts } = accounting;
  const remarks = [...collected.remarks];
  const tooWide =
    `${plural(counts.tooWide, "range")} wider than ` +
    "remote.min_prefix_v4 or remote.min_prefix_v6 allows";
  if (totalRanges(entries) === 0) {
    if (counts.tooWide > 0) throw new KidoboError(`it holds only ${tooWide}`);
    const emptiness = explainEmptiness(collected, options.isSafelist);
    if (emptiness) remarks.push(emptiness);
    else if (skippedLines > 0) throw noValidEntry(format, collected);
    else if (counts.leftOut > 0) remarks.push("it has addresses, but lists none of them");
  }
  if (counts.tooWide > 0) remarks.push(`skipped ${tooWide}`);
  const reading = { entries, format, skippedLines, remarks, accounting };
  if (!misfits) return reading;
  const misfit = describeMisfits(misfits, format);
  const read = counts.taken + counts.allowed + counts.withdrawn + counts.filtered + counts.tooWide;
  if (options.format !== "auto" || !disprovesGuess(misfits, read + collected.doubtful)) {
    return { ...reading, remarks: [misfit, ...remarks] };
  }
  const remedy = `to accept it as it is read, set format = "${format.split("+")[0]}"`;
  return { ...reading, refusal: `${misfit}; ${remedy}` };
}

function openCollector(
  engine: Engine,
  options: ReaderOptions,
  texts: readonly Buffer[],
): Collector {
  const conflict = optionConflict(options);
  if (conflict) throw new KidoboError(conflict);
  limitAddressesIn(engine, texts);
  return new Collector(
    engine,
    options,
    texts.reduce((sum, { length }) => sum + length, 0),
  );
}

/** Reads a body that is not packed. Throws, with the cause and the remedy, if it is no list. */
export function readFeed(engine: Engine, body: Buffer, options: ReaderOptions): Reading {
  refusePacked(body);
  const text = toPlainText(body);
  const collector = openCollector(engine, options, [text]);
  const { format, isRuleFile } = readText(engine, text, options, collector);
  const collected = collector.close();
  const { allowed, withdrawn, filtered } = collector.counts;
  const listed = totalRanges(collected.entries) + allowed + withdrawn + filtered;
  if (!isRuleFile) refuseErrorMessage(text, format, listed);
  return conclude(collected, format, options);
}

function markOfMember({ name }: Member): Mark | undefined {
  return markOfName(name.slice(name.lastIndexOf("/") + 1));
}

/** Each member is read on its own. One that is no list is left out, unless all are. */
function readMembers(engine: Engine, members: readonly Member[], options: ReaderOptions): Reading {
  const collector = openCollector(
    engine,
    options,
    members.map(({ bytes }) => bytes),
  );
  const formats = new Set<string>();
  const unread: string[] = [];
  let firstRefusal: NoList | undefined;
  for (const member of members) {
    const { name, bytes } = member;
    const text = toPlainText(bytes);
    const isList = !DOCUMENTATION.test(name) && !text.subarray(0, 4096).includes(0);
    collector.origin = { member: name, mark: markOfMember(member) };
    try {
      if (isList) formats.add(readText(engine, text, options, collector).format);
      else collector.leaveOut(name, findMentions(text.toString("latin1")));
    } catch (error) {
      if (!(error instanceof NoList)) throw error;
      firstRefusal ??= error;
      const mentions = findMentions(text.toString("latin1"));
      collector.leaveOut(name, mentions);
      if (mentions.count > 0) unread.push(name);
    }
  }
  if (formats.size === 0) throw firstRefusal ?? new KidoboError("the archive holds no text list");
  if (unread.length > 0) {
    const why = fieldOption(options) ?? "format";
    collector.remarks.add(
      `left out ${listNames(unread)} of the archive, which ${why} does not fit`,
    );
  }
  return conclude(collector.close(), [...formats].join("+"), options);
}

/** Reads a body as it came, compressed or archived or not. Unpacked, it may have `maxBytes`. */
export async function readBody(
  engine: Engine,
  body: Buffer,
  options: ReaderOptions,
  maxBytes: number,
): Promise<Reading> {
  const members = await unpackMembers(body, bodyLimit(maxBytes));
  const [first] = members;
  const isPlain = members.length === 1 && !markOfMember(first) && !DOCUMENTATION.test(first.name);
  if (isPlain) return readFeed(engine, first.bytes, options);
  return readMembers(engine, members, options);
}
