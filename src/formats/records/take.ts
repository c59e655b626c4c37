/** The second walk over records: enters the values of the chosen fields in the collector. */
import type { Network } from "../../cidr/network.ts";
import type { Collector } from "../collector.ts";
import { refusePageLine } from "../error-page.ts";
import { type Mark, type MarkedRange, narrower } from "../marks.ts";
import { findMentions, mayHoldAddress } from "../mentions.ts";
import { parseCell } from "./cell.ts";
import { extend } from "./evidence.ts";
import { type Field, lineage, type Records, type RecordVisitor } from "./fields.ts";
import type { Scope } from "./filter.ts";
import type { Chosen, Selection } from "./select.ts";
import type { Survey } from "./survey.ts";

interface Source extends Chosen {
  /** For each condition, the object whose values decide it. */
  readonly judges: readonly (Field | undefined)[];
}

interface OpenScope extends Scope {
  readonly mark: Mark | undefined;
  /** Starts and their extents wait for each other until the object closes. */
  starts?: Map<Source, string>;
  extents?: Map<string, [Field, string]>;
}

/** Each list of a document that holds chosen fields, and each object on the way to one. */
function separateLists(chosen: readonly Chosen[]): Set<Field> {
  return new Set(chosen.flatMap(({ list }) => (list ? lineage(list) : [])));
}

export class Taker implements RecordVisitor {
  /** How many addresses of each field are in the collector, by the field's id. */
  readonly entered: number[];
  private readonly sources: (Source | undefined)[] = [];
  private readonly isExtent: readonly boolean[];
  private readonly scopes: OpenScope[] = [];
  private opened = 0;
  /** Of the present row: whether it was read or filtered, and the addresses that it failed on. */
  private isRowDone = false;
  private unread = 0;

  constructor(
    private readonly records: Records,
    private readonly survey: Survey,
    { chosen }: Selection,
    private readonly collector: Collector,
    private readonly isSafelist: boolean,
  ) {
    const lists = separateLists(chosen);
    const finders = survey.conditions.map((condition) => condition.judges(lists));
    for (const one of chosen) {
      this.sources[one.field.id] = { ...one, judges: finders.map((find) => find(one.field)) };
    }
    const extentNames = new Set(chosen.map(({ extent }) => extent?.name));
    this.isExtent = records.fields.all.map(({ name }) => extentNames.has(name));
    this.entered = records.fields.all.map(() => 0);
  }

  open(field: Field): void {
    const ordinal = this.opened++;
    const outer = this.scopes[this.scopes.length - 1]?.mark;
    const mark = outer === "withdrawn" ? outer : (this.survey.markOf(ordinal) ?? outer);
    this.scopes.push({ field, ordinal, mark, starts: undefined, extents: undefined });
  }

  cell(field: Field, text: string, isItem: boolean): void {
    const source = this.sources[field.id];
    if (!source && !this.isExtent[field.id]) return;
    const scope = isItem ? undefined : this.scopes.at(-1);
    if (scope && this.isExtent[field.id]) {
      scope.extents = (scope.extents ?? new Map()).set(field.name, [field, text]);
    }
    if (source?.extent && scope && !scope.starts?.has(source)) {
      scope.starts = (scope.starts ?? new Map()).set(source, text);
    } else if (source) this.take(source, text);
  }

  close(): void {
    const { starts, extents } = this.scopes[this.scopes.length - 1];
    if (starts) {
      for (const [source, text] of starts) {
        const name = source.extent?.name ?? "";
        this.takePair(source, text, extents?.get(name));
        extents?.delete(name);
      }
    }
    this.scopes.pop();
    if (!this.records.isTable) return;
    if (this.isRowDone) this.collector.counts.skipped += this.unread;
    else this.skipLine(this.records.lineText(), this.unread);
    this.isRowDone = false;
    this.unread = 0;
  }

  skip(text: string): void {
    this.skipLine(text, findMentions(text).count);
  }

  private skipLine(text: string, addresses: number): void {
    refusePageLine(text);
    this.collector.skip(text, addresses, this.records.lineNumber);
  }

  private takePair(source: Source, start: string, [field, text]: [Field?, string?] = []): void {
    const range = source.extent && text && extend(start, source.extent.kind, text);
    if (range && field) this.entered[field.id] += Number(mayHoldAddress(text));
    this.take(source, start, range || undefined);
  }

  private isWanted({ judges }: Source): boolean {
    const { conditions } = this.survey;
    return (
      judges.length === 0 || judges.every((judge, at) => conditions[at].isMet(judge, this.scopes))
    );
  }

  /** `extended` is what the text makes together with its extent. */
  private take(source: Source, text: string, extended?: Network): void {
    const { collector, isSafelist } = this;
    const shared = narrower(source.mark, this.scopes[this.scopes.length - 1]?.mark, isSafelist);
    const isWanted = this.isWanted(source);
    if (isWanted && !extended && collector.enterPlain(text, shared)) {
      this.entered[source.field.id]++;
      this.isRowDone = true;
      return;
    }

    const entries: readonly MarkedRange[] | undefined = extended
      ? [{ range: extended }]
      : parseCell(text)?.entries;
    const count = entries?.length ?? findMentions(text).count;
    this.entered[source.field.id] += count;
    this.isRowDone ||= entries !== undefined || !isWanted;
    if (!isWanted) collector.counts.filtered += count;
    else if (entries) {
      for (const { range, mark } of entries)
        collector.enter(range, narrower(shared, mark, isSafelist));
    } else if (this.records.isTable) this.unread += count;
    else if (count > 0) collector.skip(text, count, this.records.lineNumber);
  }
}
