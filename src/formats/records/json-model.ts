/** An element of a list in JSON, as a model for those that follow it. */
import { MAX_MODEL_BYTES, type Model, type Repeater } from "./repeats.ts";

/** A key with its colon, or a value. */
const TOKEN = /"(?:[^"\\]|\\[\s\S])*"([\0- ]*:)?|[\w.+-]+/g;
/** An array within an array may be a row, and that depends on its values. */
const INNER_ARRAY = /(^|[[,])[\0- ]*\[/;

/** It is told where the model starts, which value is its address, and how many values it has. */
export type JsonRepeater = (start: number, address: number, values: number) => Repeater | undefined;

/** The text must be valid, and end with what separates it from the next element. */
export function jsonModel(
  bytes: Buffer,
  start: number,
  end: number,
  repeater: JsonRepeater,
): Model | undefined {
  if (end - start > MAX_MODEL_BYTES) return undefined;
  const text = bytes.toString("latin1", start, end);
  if (INNER_ARRAY.test(text)) return undefined;
  const values = [...text.matchAll(TOKEN)]
    .filter(([, colon]) => !colon)
    .map(({ index, 0: value }) => ({ start: start + index, end: start + index + value.length }));
  return { start, end, values, repeater: (address) => repeater(start, address, values.length) };
}
