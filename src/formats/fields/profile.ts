/** The first walk over a body: which fields hold addresses, and beside which others. */
import { FAMILIES, type Family, type Networks, totalRanges } from "../../cidr/engine.ts";
import { scanRange } from "../addresses/block.ts";
import { parseSpelled } from "../addresses/in-feeds.ts";
import { findMentions, mayHoldAddress } from "../addresses/mentions.ts";
import { isNetmask } from "../addresses/ranges.ts";
import { limitAddresses, limitSkippedLines, MAX_LINE_BYTES } from "../limits.ts";
import { doubted, MARKS, type Mark, markReader, narrower } from "../marks.ts";
import { fieldOption, type ReaderOptions } from "../options.ts";
import { parseCell } from "../records/cell.ts";
import type { Field, Records, RecordVisitor, Visited } from "../records/fields.ts";
import type { Repeater } from "../records/repeats.ts";
import { isPattern } from "../records/stix.ts";
import { mayNameSize, type NamedValue, repeatingPattern } from "./relations.ts";
import { Condition, type OpenObject, repeatNotes } from "./where.ts";

const SAMPLED = { records: 2000, objects: 1000, objectsPerName: 100, values: 16, words: 32 };
/** The fields of a list beyond this many share one bit, and so seem to share a record. */
const LAST_BIT = 30;

export class FieldProfile {
  readonly readMark: ((value: string) => Mark | undefined) | undefined;
  readonly mayBeSize: boolean;
  /** Its first few values, if a mark or `where` depends on them. */
  readonly words: Set<string> | undefined;
  readonly hasFamily: Record<Family, boolean> = { 4: false, 6: false };
  hasValues = false;
  /** How many addresses it has, as entries or amid text. */
  count = 0;
  example = "";
  /** In how many records it holds entries. */
  records = 0;
  holdsPatterns = false;
  /** It has a list that cannot be read: one too long, or with remarks, as in `["192.0.2.7 spam"]`. */
  hasUnreadList = false;
  /** In how many objects it only repeats an entry of their pattern, as a STIX `name` does. */
  repeats = 0;
  holdsOnlyMasks = true;
  bit = 0;
  /** The bits of the fields that hold entries in some record together with this one. */
  companions = 0;
  /** Its first entry in the open record. Outside records, its first of all. */
  current = "";

  constructor(
    readonly field: Field,
    /** The outermost list that it is in, or is. A table is one list. */
    readonly list: Field | undefined,
    /** Its path from its record down, which lists of one shape share. */
    readonly innerPath: string,
    readonly conditions: readonly Condition[],
  ) {
    this.readMark = markReader(field.name);
    this.words = this.readMark || conditions.length > 0 ? new Set() : undefined;
    this.mayBeSize = mayNameSize(field.name);
  }
}

function isEmpty(text: string): boolean {
  return text === "" || text === "null";
}

function looksLikeList(text: string, isItem: boolean): boolean {
  if (text.length > MAX_LINE_BYTES) return true;
  return (isItem || text.includes("\n")) && parseSpelled(text.slice(0, 200), "never") !== undefined;
}

interface SampledObject extends OpenObject {
  /** Its addresses and sizes. */
  values?: NamedValue[];
}

export class BodyProfile implements RecordVisitor {
  /** The fields that hold entries, in the order of their first. */
  readonly withEntries: FieldProfile[] = [];
  readonly conditions: readonly Condition[];
  /** By a field's name and not its path, so that many short lists of one shape count together. */
  readonly sampledObjects = new Map<string, Map<string, string>[]>();
  readonly sampledRecords: NamedValue[][] = [];
  private readonly hasFieldOption: boolean;
  private readonly byId: (FieldProfile | undefined)[] = [];
  private readonly listSizes = new Map<Field | undefined, number>();
  /** By an object's ordinal: one more than its mark's index in `MARKS`. */
  private readonly marks: Uint8Array;
  private readonly objects: SampledObject[] = [];
  private readonly inRecord: FieldProfile[] = [];
  private readonly outsideRecords: FieldProfile[] = [];
  /** The outermost open record. */
  private record: OpenObject | undefined;
  private opened = 0;
  private sampled = 0;
  private addresses = 0;
  private emptyRows = 0;
  private hasPatterns = false;

  constructor(
    readonly records: Records,
    readonly options: ReaderOptions,
  ) {
    this.hasFieldOption = fieldOption(options) !== undefined;
    // Each object takes a byte of text at least. Pages that are never written cost nothing.
    this.marks = new Uint8Array(records.length + 1);
    this.conditions = Object.entries(options.where ?? {}).map(
      ([key, values]) => new Condition(key, values, records.length + 1),
    );
  }

  /** The fields that have values, even empty ones. */
  get fields(): FieldProfile[] {
    return this.byId.filter((profile) => profile !== undefined);
  }

  markOf(ordinal: number): Mark | undefined {
    return this.marks[ordinal] === 0 ? undefined : MARKS[this.marks[ordinal] - 1];
  }

  open(field: Field, isRecord: boolean): void {
    const object = { field, ordinal: this.opened++, values: undefined };
    this.objects.push(object);
    if (isRecord) this.record ??= object;
  }

  cell(field: Field, text: string, isItem: boolean): void {
    const profile = this.byId[field.id] ?? this.startProfile(field, isItem);
    for (const condition of profile.conditions) condition.see(text, this.objects);
    if (isEmpty(text)) return;
    profile.hasValues = true;
    if (profile.words && profile.words.size < SAMPLED.words) profile.words.add(text);
    const holdsEntries = this.countAddresses(profile, text, isItem);
    if (holdsEntries) this.noteEntries(profile, text);
    const object = this.objects[this.objects.length - 1];
    if (!object) return;
    if (holdsEntries || profile.mayBeSize) {
      if (isItem) return;
      object.values ??= [];
      if (object.values.length < SAMPLED.values) object.values.push([field.name, text]);
    } else if (profile.readMark) this.noteMark(profile, text, object);
  }

  close(): void {
    const object = this.objects.pop();
    if (object?.values && object.values.length > 1) {
      this.sampleObject(object.values);
      if (this.hasPatterns) this.countRepeats(object.field, object.values);
    }
    if (object === this.record) this.closeRecord();
    else if (this.objects.length === 0) this.sampleRecord(this.outsideRecords);
  }

  skip(): void {}

  /** Whether a key of `where` names the field. */
  isFiltered({ id }: Field): boolean {
    return this.byId[id]?.conditions.length !== 0;
  }

  /** The texts that would do just what this one does. Undefined if any without an address would. */
  textsLike({ field, text }: Visited["cells"][number]): string[] | undefined {
    const profile = this.byId[field.id];
    if (!profile?.hasValues || (isEmpty(text) && (profile.mayBeSize || profile.words))) return [];
    const { readMark, conditions, words } = profile;
    const isAlike = (word: string): boolean =>
      readMark?.(word) === readMark?.(text) &&
      conditions.every(({ values }) => values.has(word) === values.has(text));
    return words && [...words].filter(isAlike);
  }

  repeater({ cells, address, objects }: Visited): Repeater | undefined {
    const profile = this.byId[cells[address].field.id];
    if (!profile || profile.holdsOnlyMasks || this.isFiltered(profile.field)) return undefined;
    // An address beside a size is sampled, so such records come singly until the sample is full.
    const sampled = cells.filter(
      ({ field, text }, at) => at === address || (this.byId[field.id]?.mayBeSize && !isEmpty(text)),
    );
    const isWanted = this.hasPatterns || sampled.some(({ field }) => this.wantsSample(field.name));
    if (sampled.length > 1 && isWanted) return undefined;
    // Within an outer record, the field has been counted already.
    const areRecords = !this.record && (objects === 0 || profile.current === "");
    const take = (ranges: Networks): void => {
      const count = totalRanges(ranges);
      for (const family of FAMILIES) profile.hasFamily[family] ||= ranges[family].length > 0;
      if (areRecords) profile.records += count;
      this.count(profile, count);
      for (const notes of [this.marks, ...this.conditions.map(({ matches }) => matches)])
        repeatNotes(notes, this.opened, objects, count * objects);
      this.opened += count * objects;
    };
    return { likeValue: (index) => this.textsLike(cells[index]), take };
  }

  private startProfile(field: Field, isItem: boolean): FieldProfile {
    const list = this.record?.field ?? (isItem ? field : undefined);
    const conditions = this.conditions.filter((condition) => condition.adopt(field));
    const innerPath = field.path.slice(this.record?.field.path.length);
    const profile = new FieldProfile(field, list, innerPath, conditions);
    this.byId[field.id] = profile;
    return profile;
  }

  /** True if the text is entries, and false if it at most mentions addresses. */
  private countAddresses(profile: FieldProfile, text: string, isItem: boolean): boolean {
    const plain = scanRange(text);
    if (!plain && !mayHoldAddress(text)) return false;
    const cell = plain ? undefined : parseCell(text);
    if (plain) profile.hasFamily[plain.family] = true;
    else if (cell) for (const { range } of cell.entries) profile.hasFamily[range.family] = true;
    const count = plain ? 1 : (cell?.entries.length ?? 0) + findMentions(cell?.rest ?? text).count;
    if (count > 0) profile.example ||= findMentions(text).example || text.slice(0, 50);
    if (count > 0 && !plain && !cell) profile.hasUnreadList ||= looksLikeList(text, isItem);
    this.count(profile, count);
    return plain !== undefined || cell !== undefined;
  }

  private count(profile: FieldProfile, addresses: number): void {
    profile.count += addresses;
    this.addresses += addresses;
    limitAddresses(this.addresses);
  }

  private noteEntries(profile: FieldProfile, text: string): void {
    if (profile.records === 0) {
      const index = this.listSizes.get(profile.list) ?? 0;
      this.listSizes.set(profile.list, index + 1);
      profile.bit = 1 << Math.min(index, LAST_BIT);
      profile.holdsPatterns = isPattern(text);
      this.hasPatterns ||= profile.holdsPatterns;
      this.withEntries.push(profile);
    }
    profile.holdsOnlyMasks &&= isNetmask(text);
    const isFirst = profile.current === "";
    if (isFirst || !this.record) profile.records++;
    if (!isFirst) return;
    profile.current = text;
    (this.record ? this.inRecord : this.outsideRecords).push(profile);
  }

  private noteMark(profile: FieldProfile, text: string, { ordinal }: OpenObject): void {
    const said = profile.readMark?.(text);
    const mark = said === "doubtful" ? doubted(undefined, this.options) : said;
    // `where = { status = "expired" }` asks for the very entries that `status` would withdraw.
    const isAsked = profile.conditions.length > 0 && (mark === "withdrawn" || mark === "doubtful");
    if (!mark || isAsked) return;
    const decisive = narrower(this.markOf(ordinal), mark, this.options.isSafelist ?? false);
    this.marks[ordinal] = MARKS.indexOf(decisive ?? mark) + 1;
  }

  private countRepeats(object: Field, values: readonly NamedValue[]): void {
    for (const name of repeatingPattern(values)) {
      const profile = this.byId[this.records.fields.named(object, name).id];
      if (profile) profile.repeats++;
    }
  }

  private closeRecord(): void {
    const { inRecord } = this;
    if (inRecord.length === 0 && this.records.isTable) this.countEmptyRow();
    if (inRecord.length > 1 && this.sampledRecords.length < SAMPLED.records) {
      this.sampleRecord(inRecord);
    }
    let bits = 0;
    for (const { bit } of inRecord) bits |= bit;
    for (let profile = inRecord.pop(); profile; profile = inRecord.pop()) {
      profile.companions |= bits;
      profile.current = "";
    }
    this.record = undefined;
  }

  /** The second walk will skip the row, unless an option drops it or the table is no list at all. */
  private countEmptyRow(): void {
    this.emptyRows++;
    if (this.withEntries.length > 0 && !this.hasFieldOption) limitSkippedLines(this.emptyRows);
  }

  private sampleRecord(profiles: readonly FieldProfile[]): void {
    const first = profiles.slice(0, SAMPLED.values);
    this.sampledRecords.push(first.map(({ innerPath, current }) => [innerPath, current]));
  }

  private wantsSample(name: string): boolean {
    if (this.sampled >= SAMPLED.objects) return false;
    return (this.sampledObjects.get(name)?.length ?? 0) < SAMPLED.objectsPerName;
  }

  private sampleObject(values: readonly NamedValue[]): void {
    let sample: Map<string, string> | undefined;
    for (const [name] of values) {
      if (!this.wantsSample(name)) continue;
      sample ??= new Map(values);
      this.sampledObjects.getOrInsert(name, []).push(sample);
    }
    if (sample) this.sampled++;
  }
}
