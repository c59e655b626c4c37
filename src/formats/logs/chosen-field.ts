/** `--field` in a line of text, whose fields are `name=value` pairs or numbered words. */
import { isWithinQuotes } from "./claims.ts";
import { addressOfValue } from "./endpoint.ts";

const IN_QUOTES = String.raw`"(?:[^"\\]|\\.)*"`;
const WORD = new RegExp(String.raw`${IN_QUOTES}|\[[^\]]{0,64}\](?!\S)|(?:\S+, )*\S+`, "g");
/** Only the name is consumed, so that a pair within another's value is found too. */
const PAIR =
  /(?<![\w.-])([\w.-]+)(?:=|: ?)(?=("[^"]{0,999}"|(?:[\da-f.:]{2,45}, (?=[\da-f]*[.:])){0,16}[^\s,;"]{0,99}))/gi;

/** Finding the quotes of a hostile line takes time that grows with the square of its length. */
const LONGEST_WITH_PAIRS = 8192;

const unwrapped = (value: string): string => value.replace(/^["{]|["}]$/g, "");

/** Columns count from 1, or from -1 at the end. */
export function columnIndex(field: string): number | undefined {
  if (!/^-?[1-9]\d*$/.test(field)) return undefined;
  return field.startsWith("-") ? Number(field) : Number(field) - 1;
}

/** A name that comes with two different values may have been typed once, and gives no client. */
export function clientInField(message: string, field: string): string | undefined {
  const index = columnIndex(field);
  if (index !== undefined) return addressOfValue(unwrapped(message.match(WORD)?.at(index) ?? ""));
  if (message.length > LONGEST_WITH_PAIRS) return undefined;
  const values = new Set<string>();
  const isQuoted = isWithinQuotes(message);
  for (const { 1: name, 2: value, index: start } of message.matchAll(PAIR)) {
    const isField = name.toLowerCase() === field.toLowerCase();
    if (isField && !isQuoted({ start, end: start + name.length })) values.add(unwrapped(value));
  }
  return values.size === 1 ? addressOfValue([...values][0]) : undefined;
}
