/** The second walk over a body: enters the values of the chosen fields in the collector. */
import { type Networks, totalRanges } from "../../cidr/engine.ts";
import type { Network } from "../../cidr/network.ts";
import { findMentions, mayHoldAddress } from "../addresses/mentions.ts";
import type { Collector } from "../collector.ts";
import { refusePageLine } from "../error-page.ts";
import { type Mark, type MarkedRange, narrower } from "../marks.ts";
import { parseCell } from "../records/cell.ts";
import {
  type Field,
  lineage,
  type Records,
  type RecordVisitor,
  type Visited,
} from "../records/fields.ts";
import type { Repeater } from "../records/repeats.ts";
import type { BodyProfile } from "./profile.ts";
import { joinRange } from "./relations.ts";
import type { Candidate } from "./rules.ts";
import type { OpenObject } from "./where.ts";

interface Chosen extends Pick<Candidate, "field" | "mark" | "rangePart"> {
  /** For each key of `where`, the object whose values decide it. */
  readonly judges: readonly (Field | undefined)[];
  /** What became of its last address, if the same can be done in bulk. */
  fate: "taken" | "filtered" | undefined;
}

interface MarkedObject extends OpenObject {
  readonly mark: Mark | undefined;
  /** A range's start and its other part may come in either order, so both wait for `close`. */
  starts?: Map<Chosen, string>;
  parts?: Map<string, [Field, string]>;
}

export class EntryWalk implements RecordVisitor {
  /** How many addresses of each field are in the collector, by the field's id. */
  readonly entered: number[];
  private readonly records: Records;
  private readonly byId: (Chosen | undefined)[] = [];
  private readonly isPart: readonly boolean[];
  private readonly objects: MarkedObject[] = [];
  private opened = 0;
  /** Whether the open row was read or filtered, and how many addresses in it could not be read. */
  private isRowDone = false;
  private unread = 0;

  constructor(
    private readonly body: BodyProfile,
    chosen: readonly Candidate[],
    private readonly collector: Collector,
  ) {
    this.records = body.records;
    const lists = new Set(chosen.flatMap(({ list }) => (list ? lineage(list) : [])));
    const finders = body.conditions.map((condition) => condition.judges(lists));
    for (const { field, mark, rangePart } of chosen) {
      const judges = finders.map((find) => find(field));
      this.byId[field.id] = { field, mark, rangePart, judges, fate: undefined };
    }
    const partNames = new Set(chosen.map(({ rangePart }) => rangePart?.name));
    this.isPart = this.records.fields.all.map(({ name }) => partNames.has(name));
    this.entered = this.records.fields.all.map(() => 0);
  }

  open(field: Field): void {
    const ordinal = this.opened++;
    const outer = this.objects[this.objects.length - 1]?.mark;
    const mark = outer === "withdrawn" ? outer : (this.body.markOf(ordinal) ?? outer);
    this.objects.push({ field, ordinal, mark, starts: undefined, parts: undefined });
  }

  cell(field: Field, text: string, isItem: boolean): void {
    const chosen = this.byId[field.id];
    if (!chosen && !this.isPart[field.id]) return;
    const object = isItem ? undefined : this.objects.at(-1);
    if (object && this.isPart[field.id]) {
      object.parts = (object.parts ?? new Map()).set(field.name, [field, text]);
    }
    if (chosen?.rangePart && object && !object.starts?.has(chosen)) {
      object.starts = (object.starts ?? new Map()).set(chosen, text);
    } else if (chosen) this.enter(chosen, text);
  }

  close(): void {
    const { starts, parts } = this.objects[this.objects.length - 1];
    if (starts) {
      for (const [chosen, text] of starts) {
        const name = chosen.rangePart?.name ?? "";
        this.enterPair(chosen, text, parts?.get(name));
        parts?.delete(name);
      }
    }
    this.objects.pop();
    if (!this.records.isTable) return;
    if (this.isRowDone) this.collector.counts.skipped += this.unread;
    else this.skipRow(this.records.lineText());
    this.isRowDone = false;
    this.unread = 0;
  }

  skip(text: string): void {
    this.skipLine(text, findMentions(text).count);
  }

  repeater({ cells, address, objects }: Visited): Repeater | undefined {
    const { field } = cells[address];
    const chosen = this.byId[field.id];
    const hasRange = cells.some(({ field: { id } }) => this.byId[id]?.rangePart ?? this.isPart[id]);
    // A row without an entry is skipped, which takes its text.
    const isPlain = chosen ? chosen.fate : !this.records.isTable;
    if (!isPlain || hasRange || this.body.isFiltered(field)) return undefined;
    const take = (ranges: Networks, areBlocks: boolean): void => {
      const count = totalRanges(ranges);
      this.opened += count * objects;
      if (!chosen) return;
      this.entered[field.id] += count;
      if (chosen.fate !== "taken") this.collector.counts.filtered += count;
      else if (areBlocks) this.collector.enterAll(ranges);
      else this.collector.enterRanges(ranges);
    };
    return { likeValue: (index) => this.body.textsLike(cells[index]), take };
  }

  /** A row of the table's own width may lack an entry, and still have addresses as context. */
  private skipRow(text: string): void {
    const unread = this.records.isRagged?.() ? findMentions(text).count : 0;
    this.skipLine(text, this.unread, Math.max(unread, this.unread));
  }

  private skipLine(text: string, addresses: number, unread?: number): void {
    refusePageLine(text);
    this.collector.skip(text, addresses, this.records.lineNumber, unread);
  }

  private enterPair(chosen: Chosen, start: string, [field, text]: [Field?, string?] = []): void {
    const range = chosen.rangePart && text && joinRange(start, chosen.rangePart.kind, text);
    if (range && field) this.entered[field.id] += Number(mayHoldAddress(text));
    this.enter(chosen, start, range || undefined);
  }

  private isWanted({ judges }: Chosen): boolean {
    const { conditions } = this.body;
    return (
      judges.length === 0 || judges.every((judge, at) => conditions[at].isMet(judge, this.objects))
    );
  }

  /** `joined` is the range that the text makes together with its other part. */
  private enter(chosen: Chosen, text: string, joined?: Network): void {
    const { collector } = this;
    const { isSafelist = false } = this.body.options;
    const shared = narrower(chosen.mark, this.objects[this.objects.length - 1]?.mark, isSafelist);
    const isWanted = this.isWanted(chosen);
    if (isWanted && !joined && collector.enterPlain(text, shared)) {
      this.entered[chosen.field.id]++;
      chosen.fate = "taken";
      this.isRowDone = true;
      return;
    }

    const entries: readonly MarkedRange[] | undefined = joined
      ? [{ range: joined }]
      : parseCell(text)?.entries;
    const count = entries?.length ?? findMentions(text).count;
    this.entered[chosen.field.id] += count;
    if (count > 0) chosen.fate = isWanted ? undefined : "filtered";
    this.isRowDone ||= entries !== undefined || !isWanted;
    if (!isWanted) collector.counts.filtered += count;
    else if (entries) {
      for (const { range, mark } of entries)
        collector.enter(range, narrower(shared, mark, isSafelist));
    } else if (this.records.isTable) this.unread += count;
    else if (count > 0) collector.skip(text, count, this.records.lineNumber);
  }
}
