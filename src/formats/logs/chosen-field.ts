/** `--field` in a line of text, whose fields are `name=value` pairs or numbered words. */
import { addressOfValue } from "./endpoint.ts";

const IN_QUOTES = String.raw`"(?:[^"\\]|\\.)*"`;
const WORD = new RegExp(String.raw`${IN_QUOTES}|\[[^\]]{0,64}\](?!\S)|(?:\S+, )*\S+`, "g");
/** It also matches other quoted text, so that a pair which the client typed there is passed over. */
const PAIR = new RegExp(
  String.raw`(?<![^\s,;(\[])([\w.-]+)(?:=|: ?)(${IN_QUOTES}|(?:[\da-f.:]+, (?=[\da-f]*[.:]))*[^\s,;"]*)|${IN_QUOTES}`,
  "gi",
);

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
  const values = new Set<string>();
  for (const [, name, value] of message.matchAll(PAIR))
    if (name?.toLowerCase() === field.toLowerCase()) values.add(unwrapped(value));
  return values.size === 1 ? addressOfValue([...values][0]) : undefined;
}
