/** The readers that the schema is built from. Each returns a value, or throws naming the key. */
import { KidoboError } from "../system/errors.ts";
import { isRecord } from "../system/files.ts";
import { redactUrl } from "../system/redact.ts";
import { nearest, quote } from "../system/text.ts";

export interface KeyReader<Value> {
  (value: unknown, key: string): Value;
  /** The readers within a table, for suggesting where a misplaced key belongs. */
  readonly keys?: KeyReaders;
}

type KeyReaders = Readonly<Record<string, KeyReader<unknown>>>;

type TableOf<Shape extends KeyReaders> = {
  readonly [Key in keyof Shape]: ReturnType<Shape[Key]>;
};

function describe(value: unknown): string {
  if (typeof value === "string") return quote(redactUrl(value));
  if (Array.isArray(value)) return "a list";
  return isRecord(value) ? "a table" : String(value);
}

export function invalid(
  key: string,
  expected: string,
  value: unknown,
  suggestion?: string,
): KidoboError {
  if (value === undefined) return new KidoboError(`${key} is missing`);
  return new KidoboError(
    `${key} must be ${expected}, not ${describe(value)}${didYouMean(suggestion)}`,
  );
}

function didYouMean(suggestion: string | undefined): string {
  return suggestion ? `; did you mean ${quote(suggestion)}?` : "";
}

export function checked<Value>(
  expected: string,
  read: (value: unknown) => Value | undefined,
): KeyReader<Value> {
  return (value, key) => {
    const result = read(value);
    if (result === undefined) throw invalid(key, expected, value);
    return result;
  };
}

export const trueOrFalse = checked("true or false", (value) =>
  typeof value === "boolean" ? value : undefined,
);

export function integer(least: number, most: number): KeyReader<number> {
  return checked(`a whole number from ${least} to ${most}`, (value) =>
    typeof value === "number" && Number.isInteger(value) && value >= least && value <= most
      ? value
      : undefined,
  );
}

/** For a string, which `parse` turns into the value, or into undefined if it is invalid. */
export function parsed<Value>(
  expected: string,
  parse: (text: string) => Value | undefined,
): KeyReader<Value> {
  return checked(expected, (value) => (typeof value === "string" ? parse(value) : undefined));
}

export function text(expected: string, pattern: RegExp): KeyReader<string> {
  return parsed(expected, (value) => (pattern.test(value) ? value : undefined));
}

/** It takes any letter case, and returns the choice as it is spelt here. */
export function oneOf<const Choice extends string>(choices: readonly Choice[]): KeyReader<Choice> {
  return (value, key) => {
    const choice = choices.find(
      (candidate) => typeof value === "string" && candidate.toLowerCase() === value.toLowerCase(),
    );
    if (choice) return choice;
    const expected = `one of ${choices.map(quote).join(", ")}`;
    throw invalid(key, expected, value, nearest(String(value), choices));
  };
}

export function list<Item>(
  item: KeyReader<Item>,
  fallback: Item[] = [],
): KeyReader<readonly Item[]> {
  const read = (value: unknown = fallback, key: string): Item[] => {
    if (!Array.isArray(value)) throw invalid(key, "a list", value);
    return value.map((element, index) => item(element, `${key}[${index + 1}]`));
  };
  return Object.assign(read, { keys: item.keys });
}

export function oneOrList<Item>(item: KeyReader<Item>): KeyReader<readonly Item[]> {
  return (value, key) => (Array.isArray(value) ? list(item)(value, key) : [item(value, key)]);
}

export function optional<Value>(read: KeyReader<Value>): KeyReader<Value | undefined> {
  return (value, key) => (value === undefined ? undefined : read(value, key));
}

/** The default of a single value. `list` and `table` take theirs as an argument. */
export function orElse<Value>(read: KeyReader<Value>, fallback: NoInfer<Value>): KeyReader<Value> {
  return (value, key) => read(value ?? fallback, key);
}

function allKeys(keys: KeyReaders, prefix: string): string[] {
  return Object.entries(keys).flatMap(([name, read]) => [
    prefix + name,
    ...allKeys(read.keys ?? {}, `${prefix}${name}.`),
  ]);
}

/** It runs before any value is read, since a typo is the likelier cause of a missing key. */
export function rejectUnknownKeys(root: KeyReader<unknown>, document: unknown): void {
  function visit(keys: KeyReaders | undefined, value: unknown, prefix: string): void {
    if (Array.isArray(value)) for (const element of value) visit(keys, element, prefix);
    if (!keys || !isRecord(value)) return;
    for (const [name, inner] of Object.entries(value)) {
      if (Object.hasOwn(keys, name)) {
        visit(keys[name].keys, inner, `${prefix}${name}.`);
        continue;
      }
      const sibling = nearest(name, Object.keys(keys));
      const elsewhere = allKeys(root.keys ?? {}, "").find((key) => key.endsWith(`.${name}`));
      // The same key in another table beats a sibling that starts otherwise: for `ipset.ips`, the
      // suggestion is `safe.ips`.
      const prefersSibling = sibling && (!elsewhere || sibling.startsWith(name.slice(0, 2)));
      const suggestion = prefersSibling ? prefix + sibling : elsewhere;
      const advice =
        didYouMean(suggestion) || `; the keys here are ${Object.keys(keys).join(", ")}`;
      throw new KidoboError(`unknown key ${quote(prefix + name)}${advice}`);
    }
  }
  visit(root.keys, document, "");
}

export function table<Shape extends KeyReaders>(
  keys: Shape,
  fallback?: object,
): KeyReader<TableOf<Shape>> {
  const read = (value: unknown = fallback, key: string): TableOf<Shape> => {
    if (!isRecord(value)) throw invalid(key, "a table", value);
    const values: Record<string, unknown> = {};
    for (const name of Object.keys(keys))
      values[name] = keys[name](value[name], key ? `${key}.${name}` : name);
    return values as TableOf<Shape>;
  };
  return Object.assign(read, { keys });
}

/** A table that may be left out, and then has the defaults of its keys. */
export function section<Shape extends KeyReaders>(keys: Shape): KeyReader<TableOf<Shape>> {
  return table(keys, {});
}
