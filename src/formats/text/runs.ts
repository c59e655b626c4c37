/**
 * A text, in memory or on disk, as runs of whole lines. A long file passes through one small
 * buffer, because filling fresh memory costs more than parsing it.
 */
import { closeSync, openSync, readSync } from "node:fs";
import { fileError, KidoboError } from "../../system/errors.ts";
import { statIfPresent } from "../../system/files.ts";
import { MAX_LINE_BYTES } from "../limits.ts";
import { decode, detectEncoding, withLineFeeds } from "./encoding.ts";

const NEWLINE = 10;
export const LONG_TEXT_BYTES = 1 << 20;

/** Gives the part of a text that starts at an offset. The part holds until the next call. */
type Window = (start: number) => Buffer;

interface TextOnDisk extends Disposable {
  readonly length: number;
  window(size: number): Window;
}

/** UTF-8 without a byte-order mark, whose lines end in LF or CRLF. */
export type Text = Buffer | TextOnDisk;

/** Whole lines, and their offset in the text. A run holds only until the next is asked for. */
export type Run = readonly [lines: Buffer, base: number];

/** Undefined if the file must be read whole: it is short, or UTF-16, or no regular file. */
export function openLongText(path: string): TextOnDisk | undefined {
  const stats = statIfPresent(path);
  if (!stats?.isFile() || stats.size < LONG_TEXT_BYTES) return undefined;
  const head = Buffer.alloc(4);
  let descriptor: number;
  try {
    descriptor = openSync(path, "r");
    readSync(descriptor, head);
  } catch (error) {
    throw fileError("read", path, error);
  }
  const close = (): void => closeSync(descriptor);
  if (detectEncoding(head) !== "utf-8") return void close();

  const markLength = head.length - decode(head).text.length;
  function window(size: number): Window {
    // The byte after the window tells whether a CR at its end is half of a CRLF.
    const buffer = Buffer.allocUnsafe(size + 1);
    return (start) => {
      const length = readSync(descriptor, buffer, 0, buffer.length, markLength + start);
      return withLineFeeds(buffer.subarray(0, length)).subarray(0, size);
    };
  }
  return { length: stats.size - markLength, window, [Symbol.dispose]: close };
}

function windowOn(text: Text, size: number): Window {
  return Buffer.isBuffer(text) ? (start) => text.subarray(start, start + size) : text.window(size);
}

/** The first `size` bytes, to keep. */
export function headOf(text: Text, size: number): Buffer {
  return windowOn(text, size)(0);
}

export function overLineLimit(line: number): KidoboError {
  return new KidoboError(`line ${line} is over the limit of ${MAX_LINE_BYTES} bytes`);
}

/** A run is no longer than a line may be, which enforces that limit. */
export function* lineRuns(text: Text): Generator<Run> {
  const windowAt = windowOn(text, MAX_LINE_BYTES + 1);
  for (let base = 0, length = 0; ; base += length) {
    const part = windowAt(base);
    if (part.length === 0) return;
    length = part.length <= MAX_LINE_BYTES ? part.length : part.lastIndexOf(NEWLINE) + 1;
    if (length === 0) throw overLineLimit(lineCounter(text)(base));
    yield [part.subarray(0, length), base];
  }
}

/** Turns offsets into line numbers, in one pass as long as the offsets ascend. */
export function lineCounter(text: Text): (offset: number) => number {
  const windowAt = windowOn(text, MAX_LINE_BYTES);
  let [line, counted] = [1, 0];
  return (offset) => {
    if (offset < counted) [line, counted] = [1, 0];
    for (; counted < offset; counted = Math.min(offset, counted + MAX_LINE_BYTES)) {
      const part = windowAt(counted).subarray(0, offset - counted);
      for (let at = part.indexOf(NEWLINE); at !== -1; at = part.indexOf(NEWLINE, at + 1)) line++;
    }
    return line;
  };
}
