/** Every syntax reports every address here, and here alone a mark decides whether it counts. */
import {
  byFamily,
  type Engine,
  FAMILIES,
  type Networks,
  totalRanges,
  WORDS,
} from "../cidr/engine.ts";
import { formatTarget, NetworkList, type PackedRange, pack } from "../cidr/network.ts";
import { copy, release } from "../cidr/words.ts";
import { countSpentBytes } from "../system/garbage.ts";
import { scanRange } from "./addresses/block.ts";
import type { Mentions } from "./addresses/mentions.ts";
import type { FeedEntry } from "./addresses/ranges.ts";
import {
  describeDoubtful,
  describeUrlHosts,
  findUnlisted,
  type LinePlace,
  type Misfits,
} from "./caveats.ts";
import { EntryList } from "./entry-list.ts";
import type { FieldRuleName } from "./fields/rules.ts";
import { limitAddresses, limitSkippedLines } from "./limits.ts";
import { isListed, isSparingHeading, type Mark, narrower } from "./marks.ts";
import type { FieldChoice, ReaderOptions } from "./options.ts";

const LINES_KEPT = 10;
const CHARACTERS_KEPT = 200;
const FIELDS_KEPT = 100;
/** Of the matches and big integers that reading an entry the long way leaves behind. */
const GARBAGE_PER_ENTRY = 256;

/** Each address outside a comment is in exactly one of these. A range counts once. */
export interface AddressCounts {
  taken: number;
  /** In a field that is context. */
  leftOut: number;
  /** Marked as allowed or as an exception; in a safelist, as denied. */
  allowed: number;
  withdrawn: number;
  /** By `where` or `url_hosts`. */
  filtered: number;
  /** On a line, or in a value, that could not be read. */
  skipped: number;
  /** Ranges that `minPrefix` forbids. */
  tooWide: number;
}

interface OtherField extends Mentions {
  readonly name: string;
}

interface SkippedLine extends LinePlace {
  readonly text: string;
}

/** Names and lines are the body's own text: escape them before they are shown. */
export interface Accounting {
  /** The fields that were taken. */
  readonly fields: readonly string[];
  readonly otherFields: readonly OtherField[];
  /** By a field's name, the rule that took it or left it out. Only records have such rules. */
  readonly reasons: ReadonlyMap<string, FieldRuleName | undefined>;
  readonly counts: Readonly<AddressCounts>;
  /** The first few lines that could not be read. */
  readonly skipped: readonly SkippedLine[];
  /** If the reader had to choose: the option that makes the same choice, without a remark. */
  readonly fieldChoice?: FieldChoice;
}

export interface Collected {
  readonly entries: Networks;
  readonly skippedLines: number;
  /** What the operator should hear about, though the list is usable. */
  readonly remarks: readonly string[];
  readonly accounting: Accounting;
  /** What the body has instead, if no record has a value that `where` asks for. */
  readonly filterHint?: string;
  readonly misfits?: Misfits;
  /** How many of the addresses that are left out are so marked. */
  readonly doubtful: number;
}

/** A file within an archive, whose name may mark all its entries. */
interface Origin {
  readonly member?: string;
  readonly mark?: Mark;
}

export class Collector {
  readonly counts: AddressCounts = {
    taken: 0,
    leftOut: 0,
    allowed: 0,
    withdrawn: 0,
    filtered: 0,
    skipped: 0,
    tooWide: 0,
  };
  readonly fields = new Set<string>();
  readonly reasons = new Map<string, FieldRuleName | undefined>();
  readonly remarks = new Set<string>();
  origin: Origin = {};
  filterHint: string | undefined;
  /** Why the syntax that is being read marks an address as doubtful. */
  doubt = "";
  private skippedLines = 0;
  private misfits: Misfits | undefined;
  private readonly doubtful = new NetworkList();
  private firstDoubtful: { example: string; doubt: string } | undefined;
  /** A proxy's `socks5://` address is no example: it is the host itself that is listed. */
  private readonly urlHosts = { count: 0, example: "" };
  private readonly list: EntryList;
  private readonly isSafelist: boolean;
  private readonly otherFields = new Map<string, OtherField>();
  private readonly skipped: SkippedLine[] = [];
  private choice: { remark: string; fieldChoice?: FieldChoice } | undefined;

  constructor(
    private readonly engine: Engine,
    private readonly options: ReaderOptions,
    textLength: number,
  ) {
    this.list = new EntryList(engine, options.minPrefix, textLength);
    this.isSafelist = options.isSafelist ?? false;
  }

  /** Whether entries without a mark count, so that they may be entered in bulk. */
  get takesUnmarked(): boolean {
    return isListed(this.origin.mark, this.isSafelist);
  }

  enter(range: FeedEntry, ownMark?: Mark): void {
    const mark = narrower(ownMark, this.origin.mark, this.isSafelist);
    if (isListed(mark, this.isSafelist)) this.take(range);
    else if (mark === "doubtful") this.leaveOutDoubtful(range);
    else if (mark === "withdrawn") this.counts.withdrawn++;
    else {
      this.counts.allowed++;
      this.list.addHole(range, mark === "excluded");
    }
  }

  private take(range: FeedEntry): void {
    if (range.scheme !== undefined) {
      if (this.options.urlHosts === false) return void this.counts.filtered++;
      this.urlHosts.count++;
      if (!/^socks/i.test(range.scheme)) this.urlHosts.example ||= formatTarget(range);
    }
    countSpentBytes(GARBAGE_PER_ENTRY);
    this.takePacked(pack(range));
  }

  private takePacked(range: PackedRange): void {
    if (this.list.add(range)) this.counts.taken++;
    else this.counts.tooWide++;
  }

  private leaveOutDoubtful(range: FeedEntry): void {
    this.doubtful.add(range);
    this.firstDoubtful ??= { example: formatTarget(range), doubt: this.doubt };
    this.leaveOut("doubtful", { count: 1, example: this.firstDoubtful.example });
  }

  /** A quick `enter` for a plain address, CIDR or range that counts. False for any other text. */
  enterPlain(text: string, mark?: Mark): boolean {
    const range = this.takesUnmarked && isListed(mark, this.isSafelist) && scanRange(text);
    if (!range) return false;
    this.takePacked(range);
    return true;
  }

  enterAll(blocks: Networks): void {
    this.counts.taken += totalRanges(blocks);
    this.list.addAll(blocks);
  }

  /** `enterAll` for ranges that need not be CIDR blocks. */
  enterRanges(ranges: Networks): void {
    // To take one may call the engine, whose memory they may lie in.
    const kept = byFamily((family) => ranges[family].slice());
    for (const family of FAMILIES) {
      const range = { family, words: new Uint32Array(2 * WORDS[family]) };
      for (let at = 0; at < kept[family].length; at += range.words.length) {
        copy(kept[family], at, range.words, 0, range.words.length);
        this.takePacked(range);
      }
      release(kept[family]);
    }
  }

  leaveOut(field: string, mentions: Mentions): void {
    this.counts.leftOut += mentions.count;
    limitAddresses(this.counts.leftOut + this.counts.skipped);
    this.noteField(field, mentions);
  }

  /** Shows a field that was not taken, without counting its addresses. */
  noteField(name: string, { count, example }: Mentions): void {
    if (count === 0) return;
    const known = this.otherFields.get(name);
    if (!known && this.otherFields.size >= FIELDS_KEPT) return;
    const total = count + (known?.count ?? 0);
    this.otherFields.set(name, { name, count: total, example: known?.example ?? example });
  }

  takeField(name: string, rule: FieldRuleName | undefined): void {
    this.fields.add(name);
    this.reasons.set(name, rule);
  }

  /**
   * Line numbers take time to find, and only the first few are asked for. A row may have `unread`
   * addresses that are counted elsewhere, as those of another column.
   */
  skip(
    text: string,
    addresses: number,
    findLine: (text: string) => number,
    unread = addresses,
  ): void {
    limitSkippedLines(++this.skippedLines);
    this.counts.skipped += addresses;
    limitAddresses(this.counts.leftOut + this.counts.skipped);
    // The first line that does not fit is always shown.
    if (this.skipped.length < LINES_KEPT || (unread > 0 && !this.misfits)) {
      this.skipped.push({ ...this.placeOf(findLine(text)), text: text.slice(0, CHARACTERS_KEPT) });
    }
    const isHeading = !this.isSafelist && isSparingHeading(text);
    if (unread === 0 && !isHeading) return;
    this.misfits ??= { first: this.placeOf(findLine(text)), lines: 0, addresses: 0 };
    this.misfits.lines++;
    this.misfits.addresses += unread;
    if (isHeading) this.misfits.heading ??= this.placeOf(findLine(text));
  }

  private placeOf(line: number): LinePlace {
    const { member } = this.origin;
    return member ? { line, member } : { line };
  }

  /** A feed warns of only one choice, the first that it made. */
  noteChoice(remark: string, fieldChoice?: FieldChoice): void {
    this.choice ??= { remark, fieldChoice };
  }

  close(): Collected {
    const { counts, skipped, reasons, choice, doubtful, urlHosts, options } = this;
    const entries = this.list.finish();
    if (this.firstDoubtful && options.doubtful === undefined) {
      const unlisted = findUnlisted(this.engine, doubtful.view(), entries);
      if (unlisted.count > 0)
        this.remarks.add(describeDoubtful(unlisted, this.firstDoubtful.doubt));
    }
    if (urlHosts.example && urlHosts.count < counts.taken && options.urlHosts === undefined) {
      this.remarks.add(describeUrlHosts(urlHosts));
    }
    const [fields, otherFields] = [[...this.fields], [...this.otherFields.values()]];
    return {
      entries,
      skippedLines: this.skippedLines,
      filterHint: this.filterHint,
      misfits: this.misfits,
      doubtful: doubtful.count,
      accounting: {
        fields,
        otherFields,
        reasons,
        counts,
        skipped,
        fieldChoice: choice?.fieldChoice,
      },
      remarks: [...(choice ? [choice.remark] : []), ...this.remarks],
    };
  }
}
