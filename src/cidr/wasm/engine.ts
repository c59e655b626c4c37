import { gatherInto } from "../accumulator.ts";
import { type Engine, rangeCount } from "../engine.ts";
import { instantiate, put } from "./module.ts";
import { WasmRangeBuffer } from "./range-buffer.ts";
import { tabulate } from "./table.ts";
import { parse, scan } from "./text.ts";

const encoder = new TextEncoder();

/** A module of nothing but the type of a function that returns a v128. */
const SIMD_PROBE = Uint8Array.of(0, 97, 115, 109, 1, 0, 0, 0, 1, 5, 1, 96, 0, 1, 123);

/** On x64, Bun has it only with AVX. */
export function hasWasmSimd(): boolean {
  return typeof WebAssembly === "object" && WebAssembly.validate(SIMD_PROBE);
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
    scan: (text) => scan(wasm, text),
    sort: (family, blocks) => words(heap, wasm.sort(family, heap, load(blocks)[0])),
    collapse: (family, ranges) => words(heap, wasm.collapse(family, heap, load(ranges)[0])),
    gather: (shape, pieces) =>
      gatherInto((family) => new WasmRangeBuffer(module, family, shape), pieces()),
    subtract(family, from, holes) {
      // The first copy of the holes only makes room: the output starts there, and never overtakes
      // its input.
      const [start, middle, end] = load(holes, from, holes);
      return words(heap, wasm.subtract(family, heap, start, middle, end));
    },
    filterFamily: (family, networks, minPrefix, maxPrefix) =>
      words(heap, wasm.filterFamily(family, heap, load(networks[family])[0], minPrefix, maxPrefix)),
    match(family, listed, targets) {
      const [middle, end] = load(listed, targets);
      return words(end, wasm.match(family, heap, middle, end));
    },
    rank(family, entries, blocks) {
      const [middle, end] = load(entries, blocks);
      return words(middle, wasm.rank(family, heap, middle, middle, end));
    },
    tabulate: (request) => tabulate(wasm, request),
    countBlocks: (family, ranges) => wasm.countBlocks(family, heap, load(ranges)[0]),
    countAddresses: (family, ranges) => wasm.countAddresses(family, heap, load(ranges)[0]),
    format(family, ranges, style) {
      if (rangeCount(family, ranges) === 0) return new Uint8Array(0);
      const [before, after, out] = load(
        ranges,
        encoder.encode(style.before),
        encoder.encode(style.after),
      );
      const end = wasm.format(family, heap, before, after, out, style.bareHosts === true);
      return new Uint8Array(wasm.memory.buffer, out, end - out);
    },
  };
}
