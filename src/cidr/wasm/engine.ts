import { gatherInto, type RangeBuffer } from "../accumulator.ts";
import type { Engine, Family, Shape } from "../engine.ts";
import { instantiate, put, type WasmExports } from "./module.ts";
import { tabulateInWasm } from "./table.ts";
import { parse, parseRepeats, scan } from "./text.ts";

/** A module of nothing but the type of a function that returns a v128. */
const SIMD_PROBE = Uint8Array.of(0, 97, 115, 109, 1, 0, 0, 0, 1, 5, 1, 96, 0, 1, 123);

/** On x64, Bun has it only with AVX. */
export function hasWasmSimd(): boolean {
  return typeof WebAssembly === "object" && WebAssembly.validate(SIMD_PROBE);
}

/** A buffer in an instance of its own. That memory becomes the result, so nothing is held twice. */
function ownBuffer(module: WebAssembly.Module, family: Family, shape: Shape): RangeBuffer {
  let wasm: WasmExports | undefined;
  let start = 0;
  return {
    length: 0,
    pushAll(ranges) {
      wasm ??= instantiate(module);
      start = wasm.heapStart();
      put(wasm, start + 4 * this.length, ranges);
      this.length += ranges.length;
    },
    condense() {
      const end = wasm?.condense(family, start, start + 4 * this.length, shape === "set") ?? start;
      this.length = (end - start) / 4;
    },
    view() {
      return wasm ? new Uint32Array(wasm.memory.buffer, start, this.length) : new Uint32Array(0);
    },
  };
}

/**
 * The shared instance keeps nothing between calls. Each call lays its inputs end to end from the
 * start of the heap, so the same warm pages serve them all. Throws if the module is not valid.
 */
export function createWasmEngine(bytes: Uint8Array<ArrayBuffer>): Engine {
  const module = new WebAssembly.Module(bytes);
  const wasm = instantiate(module);
  const heap = wasm.heapStart();

  /** Returns the end of each input. */
  function load(...inputs: readonly (Uint8Array | Uint32Array)[]): number[] {
    let end = heap;
    return inputs.map((input) => {
      end = put(wasm, end, input);
      return end;
    });
  }

  function words(start: number, end: number): Uint32Array {
    return new Uint32Array(wasm.memory.buffer, start, (end - start) / 4);
  }

  return {
    parse: (text, column) => parse(wasm, text, column),
    parseRepeats: (text, pattern) => parseRepeats(wasm, text, pattern),
    scan: (text) => scan(wasm, text),
    condense: (family, ranges, shape) =>
      words(heap, wasm.condense(family, heap, load(ranges)[0], shape === "set")),
    gather: (shape, pieces) => gatherInto((family) => ownBuffer(module, family, shape), pieces()),
    subtract(family, from, holes) {
      // The first copy of the holes only makes room: the output starts there, and never overtakes
      // its input.
      const [start, middle, end] = load(holes, from, holes);
      return words(heap, wasm.subtract(family, heap, start, middle, end));
    },
    filter: (family, ranges, minPrefix, maxPrefix) =>
      words(heap, wasm.filter(family, heap, load(ranges)[0], minPrefix, maxPrefix)),
    match(family, listed, targets) {
      const [middle, end] = load(listed, targets);
      return words(end, wasm.match(family, heap, middle, end));
    },
    rank(family, entries, blocks) {
      const [middle, end] = load(entries, blocks);
      return words(middle, wasm.rank(family, heap, middle, middle, end));
    },
    countPrefixes(family, ranges) {
      const [end] = load(ranges);
      return words(end, wasm.countPrefixes(family, heap, end));
    },
    cut(family, ranges, lengths) {
      const [middle, end] = load(ranges, lengths);
      return words(end, wasm.cut(family, heap, middle, end));
    },
    format(family, ranges, style) {
      const [before, after, out] = load(
        ranges,
        Buffer.from(style.before),
        Buffer.from(style.after),
      );
      const end = wasm.format(family, heap, before, after, out, style.bareHosts === true);
      return new Uint8Array(wasm.memory.buffer, out, end - out);
    },
    tabulate: (request) => tabulateInWasm(wasm, request),
  };
}
