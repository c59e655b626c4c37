/** The operations that read text: each lays it out with room for the worst case of its outputs. */
import {
  byFamily,
  type Column,
  type ParsedLines,
  type RecordPattern,
  type Repeats,
  type ScannedText,
} from "../engine.ts";
import { put, type WasmExports } from "./module.ts";

/** Surrounds the text, since the module loads 16 bytes at a time and stops only at a line end. */
const PADDING = new Uint8Array(128).fill(10);
const CURSOR_BYTES = 32;
/** The seed is random, so that whoever writes a log cannot make its words collide. */
const SEED = Math.random() * 2 ** 32;

/** Calls `read` with the text and a cursor for each output, and returns what each then holds. */
function readText(
  wasm: WasmExports,
  text: Uint8Array,
  outputBytes: readonly number[],
  read: (start: number, end: number, cursors: number) => void,
): Uint8Array[] {
  const start = put(wasm, wasm.heapStart(), PADDING);
  const end = put(wasm, start, text);
  const cursors = 16 * Math.ceil(put(wasm, end, PADDING) / 16);
  let free = cursors + CURSOR_BYTES;
  const starts = outputBytes.map((size) => {
    free += size;
    return free - size;
  });
  wasm.reserve(free);
  new Uint32Array(wasm.memory.buffer, cursors, starts.length).set(starts);
  read(start, end, cursors);
  const ends = new Uint32Array(wasm.memory.buffer, cursors, starts.length);
  return starts.map((from, index) => new Uint8Array(wasm.memory.buffer, from, ends[index] - from));
}

function wordsOf({ buffer, byteOffset, length }: Uint8Array): Uint32Array {
  return new Uint32Array(buffer, byteOffset, length / 4);
}

/** How many lines or words of this length, each with a byte to end it, the text could hold. */
function mostOf(text: Uint8Array, shortest: number): number {
  return Math.ceil((text.length + 1) / (shortest + 1));
}

export function parse(wasm: WasmExports, text: Uint8Array, column?: Column): ParsedLines {
  const [ipv4, ipv6, other] = ["0.0.0.0", "::", "x"].map(({ length }) => mostOf(text, length));
  const sizes = [8 * ipv4, 32 * ipv6, 4 * ipv4, 4 * ipv6, 4 * other];
  const outputs = readText(wasm, text, sizes, (start, end, cursors) =>
    wasm.parse(start, end, cursors, column?.delimiter.charCodeAt(0) ?? 0, column?.index ?? 0),
  ).map(wordsOf);
  return {
    networks: byFamily((family) => outputs[family === 4 ? 0 : 1]),
    offsets: byFamily((family) => outputs[family === 4 ? 2 : 3]),
    deferred: outputs[4],
  };
}

export function parseRepeats(wasm: WasmExports, text: Uint8Array, pattern: RecordPattern): Repeats {
  const { fixed, addressAfter, delimiter = "\0" } = pattern;
  // A record that does not fit may still write its block.
  const [ipv4, ipv6] = ["0.0.0.0", "::"].map(({ length }) => mostOf(text, length) + 1);
  const patternBytes = fixed.reduce((sum, part) => sum + 4 + part.length, 0);
  let length = 0;
  const outputs = readText(
    wasm,
    text,
    [8 * ipv4, 32 * ipv6, patternBytes],
    (start, end, cursors) => {
      const memory = Buffer.from(wasm.memory.buffer);
      const parts = memory.readUInt32LE(cursors + 8);
      let at = parts;
      for (const part of fixed) {
        memory.set(part, memory.writeUInt32LE(part.length, at));
        at += 4 + part.length;
      }
      const stop = delimiter.charCodeAt(0);
      length =
        wasm.parseRepeats(start, end, cursors, parts, fixed.length, addressAfter, stop) - start;
    },
  );
  return { networks: { 4: wordsOf(outputs[0]), 6: wordsOf(outputs[1]) }, length };
}

export function scan(wasm: WasmExports, text: Uint8Array): ScannedText {
  const [ipv4, ipv6, words] = ["0.0.0.0", "1::", ":"].map(({ length }) => mostOf(text, length));
  const sizes = [8 * ipv4, 32 * (ipv6 + 1), 4 * Math.ceil(ipv6 / 4), 16 * words, 0];
  const [ranges4, ranges6, families, found] = readText(wasm, text, sizes, (start, end, cursors) =>
    wasm.scan(start, end, cursors, SEED),
  );
  const blocks = { 4: wordsOf(ranges4), 6: wordsOf(ranges6) };
  return { plain: { blocks, families }, words: wordsOf(found) };
}
