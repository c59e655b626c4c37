import type { Family } from "../engine.ts";

/**
 * The exports of wasm/index.ts. A list is its start and end; a function returns its output's end.
 */
export interface WasmExports {
  memory: WebAssembly.Memory;
  heapStart(): number;
  reserve(end: number): void;
  /** Without a column, the delimiter is 0. */
  parse(text: number, end: number, cursors: number, delimiter: number, column: number): void;
  parseRepeats(
    text: number,
    end: number,
    cursors: number,
    pattern: number,
    parts: number,
    addressAfter: number,
    takesRanges: boolean,
    delimiter: number,
  ): number;
  scan(text: number, end: number, cursors: number, seed: number): void;
  condense(family: Family, start: number, end: number, toSet: boolean): number;
  subtract(family: Family, out: number, from: number, holes: number, end: number): number;
  filter(family: Family, start: number, end: number, minPrefix: number, maxPrefix: number): number;
  match(family: Family, listed: number, targets: number, end: number): number;
  rank(family: Family, entries: number, end: number, blocks: number, blocksEnd: number): number;
  countPrefixes(family: Family, start: number, end: number): number;
  cut(family: Family, start: number, lengths: number, out: number): number;
  format(
    family: Family,
    start: number,
    before: number,
    after: number,
    out: number,
    bare: boolean,
  ): number;
  setTargets(family: Family, start: number, end: number): number;
  addRows(family: Family, listed: number, end: number, label: number, rows: number): number;
  startRows(families: number, end: number): void;
  writeRows(out: number, limit: number, missLabel: number): number;
  targetCount: WebAssembly.Global<"i32">;
  matchedCount: WebAssembly.Global<"i32">;
}

export function instantiate(module: WebAssembly.Module): WasmExports {
  return new WebAssembly.Instance(module).exports as unknown as WasmExports;
}

/** Copies `input` into the module's memory at `start`, and returns its end there. */
export function put(wasm: WasmExports, start: number, input: Uint8Array | Uint32Array): number {
  wasm.reserve(start + input.byteLength);
  new Uint8Array(wasm.memory.buffer).set(
    new Uint8Array(input.buffer, input.byteOffset, input.byteLength),
    start,
  );
  return start + input.byteLength;
}
