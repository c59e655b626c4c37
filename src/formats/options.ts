import type { Family } from "../cidr/engine.ts";

/** Goes up whenever the same body and options may give other entries. */
export const READER_VERSION = 4;

/** Everything that decides what a body means. */
export interface ReaderOptions {
  /** One of `FEED_FORMATS`. */
  readonly format: string;
  /** Paths in JSON, or a table's columns. */
  readonly field?: readonly string[];
  /** A name, which means the same as `field`, or a table's column by its number from 1. */
  readonly column?: string | number;
  /** Keeps the records in which each of these fields has one of its values. */
  readonly where?: Readonly<Record<string, readonly string[]>>;
  /** Whether the host of a URL is an entry. Unset, it is, with a remark beside plain addresses. */
  readonly urlHosts?: boolean;
  /** Whether an address that may be a bystander counts. Unset, it does not, with a remark. */
  readonly doubtful?: boolean;
  /** Reads only these keys of a JSON object. One that is missing is a remark, not an error. */
  readonly jsonKeys?: readonly string[];
  readonly minPrefix: Readonly<Record<Family, number>>;
  readonly isSafelist?: boolean;
}

export type FieldChoice = Partial<Pick<ReaderOptions, "format" | "field" | "column">>;

/** The first option that only records with fields can honour, if one is set. */
export function fieldOption(options: Partial<ReaderOptions>): string | undefined {
  return (["field", "column", "where"] as const).find((key) => options[key] !== undefined);
}

export function wantedFields({ field, column }: ReaderOptions): readonly string[] {
  return field ?? (column === undefined ? [] : [String(column)]);
}
