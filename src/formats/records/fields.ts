/** The shape of a body with named fields, and how a syntax reports its content. */
import { scanBlock } from "../addresses/block.ts";
import { findMentions } from "../addresses/mentions.ts";
import { MAX_FIELDS, requireAtMost } from "../limits.ts";
import { markOfName } from "../marks.ts";
import type { Repeater } from "./repeats.ts";

/** Stands for keys that are data, such as addresses and serial numbers. */
export const ANY_KEY = "*";

const SERIAL = /^\d+$|^[\da-f-]{16,}$/i;
const LONGEST_PATH = 256;

/** A key of a JSON object, wherever it recurs, or a table's column. Arrays add no level. */
export interface Field {
  /** Its index in `FieldTree.all`. */
  readonly id: number;
  readonly name: string;
  /** The names from the top down, joined by dots. */
  readonly path: string;
  readonly parent: Field | undefined;
  /** In a table, from 1. */
  readonly column?: number;
}

/** The record or item that a visitor has just seen. */
export interface Visited {
  readonly cells: readonly { readonly field: Field; readonly text: string }[];
  /** The index of its only cell with an address, which is a plain address, CIDR or range. */
  readonly address: number;
  /** How often it called `open`. */
  readonly objects: number;
}

/** `open` and `close` nest, and every walk of a body makes the same calls, but for repeats. */
export interface RecordVisitor {
  /** An object or a row. It is a record if it is one of a list. */
  open(field: Field, isRecord: boolean): void;
  /** A trimmed value. It is an item if it is one of a list. */
  cell(field: Field, text: string, isItem: boolean): void;
  close(): void;
  /** A line that is no record. */
  skip(text: string): void;
  /** Offers to take in bulk what the records that repeat the last one would have done singly. */
  repeater?(last: Visited): Repeater | undefined;
}

export interface Records {
  readonly format: string;
  readonly fields: FieldTree;
  /** Each row of a table is meant to list something, and counts as skipped if it does not. */
  readonly isTable: boolean;
  /** Of the text that is walked. It has no more objects than that. */
  readonly length: number;
  walk(visitor: RecordVisitor): void;
  /** Of the place that `walk` has reached, where it met this text. */
  lineNumber(text: string): number;
  lineText(): string;
  /** Whether the row that `walk` has reached is wider or narrower than its table. */
  isRagged?(): boolean;
}

export class FieldTree {
  readonly root: Field = { id: 0, name: "", path: "", parent: undefined };
  readonly all: Field[] = [this.root];
  private readonly children: (Map<string, Field> | undefined)[] = [];

  /** A key within one of `namedPaths` keeps its name, even if it looks like data. */
  constructor(private readonly namedPaths: readonly string[] = []) {}

  add(parent: Field, name: string, column?: number): Field {
    requireAtMost(MAX_FIELDS, this.all.length, "fields");
    const path = parent === this.root ? name : `${parent.path}.${name}`;
    const field = { id: this.all.length, name, path, parent, column };
    this.all.push(field);
    return field;
  }

  /** The field of a key that is known to be a name. */
  named(parent: Field, name: string): Field {
    const known = this.children[parent.id]?.get(name);
    if (known) return known;
    const field = this.add(parent, name);
    this.children[parent.id] = (this.children[parent.id] ?? new Map()).set(name, field);
    return field;
  }

  /** The field of any key, or undefined if the key holds an address. */
  keyed(parent: Field, key: string): Field | undefined {
    const known = this.children[parent.id]?.get(key);
    if (known) return known;
    if (scanBlock(key) || findMentions(key).count > 0) return undefined;
    if (this.isNamed(key)) return this.named(parent, key);
    if (SERIAL.test(key)) return this.named(parent, ANY_KEY);
    // Keys beyond counting share a field, but never across a mark.
    return this.named(parent, this.hasRoom(parent, key) ? key : (markOfName(key) ?? ANY_KEY));
  }

  private isNamed(key: string): boolean {
    return this.namedPaths.some((path) => `.${path}.`.includes(`.${key}.`));
  }

  private hasRoom(parent: Field, key: string): boolean {
    const mostSiblings = this.all.length < MAX_FIELDS / 7 ? 500 : 32;
    const siblings = this.children[parent.id]?.size ?? 0;
    return siblings < mostSiblings && parent.path.length + key.length <= LONGEST_PATH;
  }
}

/** The field itself, and then each object around it. */
export function lineage(field: Field): Field[] {
  const fields = [field];
  for (let outer = field.parent; outer; outer = outer.parent) fields.push(outer);
  return fields;
}

export function hasPath(field: Field, path: string): boolean {
  return field.path.toLowerCase() === path.toLowerCase() || String(field.column) === path;
}

/** Paths are compared as text, so a key may itself hold dots. */
export function endsWithPath(field: Field, path: string): boolean {
  return hasPath(field, path) || field.path.toLowerCase().endsWith(`.${path.toLowerCase()}`);
}
