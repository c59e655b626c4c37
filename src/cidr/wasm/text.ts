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

function withLength(bytes: Uint8Array): Uint8Array {
  const prefixed = Buffer.allocUnsafe(4 + bytes.length);
  prefixed.set(bytes, prefixed.writeUInt32LE(bytes.length));
  return prefixed;
}

/** One pattern serves many windows. */
const packedPatterns = new WeakMap<RecordPattern, Uint8Array>();

function packPattern({ fixed, choices }: RecordPattern): Uint8Array {
  const lists = choices.map((list) => Buffer.concat(list.map(withLength)));
  return Buffer.concat(
    fixed.flatMap((part, at) => [part, ...lists.slice(at, at + 1)]).map(withLength),
  );
}

export function parseRepeats(wasm: WasmExports, text: Uint8Array, pattern: RecordPattern): Repeats {
  const { fixed, addressAfter, takesRanges, delimiter = "\0" } = pattern;
  const packed = packedPatterns.getOrInsertComputed(pattern, packPattern);
  // A record that does not fit may still write its block.
  const [ipv4, ipv6] = ["0.0.0.0", "::"].map(({ length }) => mostOf(text, length) + 1);
  const sizes = [8 * ipv4, 32 * ipv6];
  let length = 0;
  const [ranges4, ranges6] = readText(wasm, text, sizes, (start, end, cursors) => {
    const parts = cursors + CURSOR_BYTES + sizes[0] + sizes[1];
    put(wasm, parts, packed);
    const stop = delimiter.charCodeAt(0);
    length =
      wasm.parseRepeats(start, end, cursors, parts, fixed.length, addressAfter, takesRanges, stop) -
      start;
  });
  return { networks: { 4: wordsOf(ranges4), 6: wordsOf(ranges6) }, length };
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
