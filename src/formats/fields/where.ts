/** `where`: the first walk notes which objects match, so that the second knows it on entering. */
import { endsWithPath, type Field, lineage } from "../records/fields.ts";

/** An object or row that a walk is in. */
export interface OpenObject {
  readonly field: Field;
  /** How many were opened before it, which is the same in both walks. */
  readonly ordinal: number;
}

const EXAMPLES = 6;

/** Gives the `count` ordinals from `next` on, in turn, the notes of the `period` before them. */
export function repeatNotes(notes: Uint8Array, next: number, period: number, count: number): void {
  // Pages that are never written cost nothing.
  if (!notes.subarray(next - period, next).some(Boolean)) return;
  for (let at = next; at < next + count; at++) notes[at] = notes[at - period];
}

/** One key of `where`, and what the body has under it. */
export class Condition {
  /** The first few values that were not wanted. */
  readonly others = new Set<string>();
  isEverMet = false;
  /** The fields that the key names. */
  readonly fields: Field[] = [];
  readonly values: ReadonlySet<string>;
  /** By ordinal: whether a wanted value lies anywhere within that object. */
  readonly matches: Uint8Array;

  constructor(
    readonly key: string,
    values: readonly string[],
    mostObjects: number,
  ) {
    this.values = new Set(values);
    this.matches = new Uint8Array(mostObjects);
  }

  /** Asked once for each field that has a value. */
  adopt(field: Field): boolean {
    const isNamed = endsWithPath(field, this.key);
    if (isNamed) this.fields.push(field);
    return isNamed;
  }

  see(text: string, objects: readonly OpenObject[]): void {
    if (!this.values.has(text)) {
      if (text !== "" && this.others.size < EXAMPLES) this.others.add(text);
      return;
    }
    this.isEverMet = true;
    for (let at = objects.length - 1; at >= 0 && !this.matches[objects[at].ordinal]; at--) {
      this.matches[objects[at].ordinal] = 1;
    }
  }

  /**
   * For a field of addresses, finds the nearest object around it that also holds the key: with the
   * key `regions.name`, `regions` judges `regions.cidrs.cidr`. The key of one list says nothing
   * about another list, so it is not looked for above `separateLists`.
   */
  judges(separateLists: ReadonlySet<Field>): (field: Field) => Field | undefined {
    const withKey = new Set<Field>();
    for (const field of this.fields) {
      for (const outer of lineage(field).slice(1)) {
        withKey.add(outer);
        if (separateLists.has(outer)) break;
      }
    }
    return (field) => lineage(field).find((outer) => outer !== field && withKey.has(outer));
  }

  isMet(judge: Field | undefined, objects: readonly OpenObject[]): boolean {
    const object = objects.findLast(({ field }) => field === judge);
    return object !== undefined && this.matches[object.ordinal] === 1;
  }
}
