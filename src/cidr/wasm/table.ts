import { FAMILIES, type TableRequest } from "../engine.ts";
import { CHUNK_BYTES, MAX_BLOCK_TEXT } from "../print.ts";
import { put, type WasmExports } from "./module.ts";

const LEAST_WINDOW_BYTES = 1 << 17;

const aligned = (address: number): number => Math.ceil(address / 32) * 32;

/** Only the targets and the rows stay in the module's memory; the lists pass through one window. */
export function* tabulateInWasm(
  wasm: WasmExports,
  { targets, lists, missLabel, totals }: TableRequest,
): Generator<Uint8Array> {
  let free = wasm.heapStart();
  for (const family of FAMILIES)
    free = wasm.setTargets(family, free, put(wasm, free, targets.blocks[family]));
  wasm.startRows(free, put(wasm, free, targets.families));
  free += targets.families.length;

  const texts = [missLabel, ...lists.map(({ label }) => label)];
  const [miss, ...labels] = texts.map((text) => {
    const start = free;
    free = put(wasm, put(wasm, start, Uint32Array.of(text.length)), text);
    return start;
  });

  // Every window meets every target, so windows grow with their number to keep the work linear.
  const window = aligned(free);
  const windowWords = aligned(Math.max(LEAST_WINDOW_BYTES, 5 * targets.families.length)) / 4;
  const longestRow = 2 * MAX_BLOCK_TEXT + 64 + Math.max(...texts.map((text) => text.length));
  let rows = window + 4 * windowWords + aligned(longestRow);
  wasm.reserve(rows);
  for (const family of FAMILIES.filter((family) => targets.blocks[family].length > 0)) {
    // A new row goes before its target's other rows, so the lists and windows come last to first.
    for (let index = lists.length - 1; index >= 0; index--) {
      const listed = lists[index].entries[family];
      for (let at = listed.length; at > 0; at -= windowWords) {
        const end = put(wasm, window, listed.subarray(Math.max(0, at - windowWords), at));
        rows = wasm.addRows(family, window, end, labels[index], rows);
      }
    }
  }

  for (;;) {
    const end = wasm.writeRows(window, window + CHUNK_BYTES, miss);
    if (end === window) break;
    yield new Uint8Array(wasm.memory.buffer, window, end - window);
  }
  totals.targets += wasm.targetCount.value;
  totals.matched += wasm.matchedCount.value;
}
