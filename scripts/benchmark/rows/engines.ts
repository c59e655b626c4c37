import { readFileSync } from "node:fs";
import wasmPath from "../../../dist/engine.wasm" with { type: "file" };
import type { Engine } from "../../../src/cidr/engine.ts";
import { network, packNetworks } from "../../../src/cidr/network.ts";
import { difference, formatNetworks, union } from "../../../src/cidr/sets.ts";
import { typescriptEngine } from "../../../src/cidr/typescript/engine.ts";
import { createWasmEngine } from "../../../src/cidr/wasm/engine.ts";
import { readContent } from "../../../src/lists/content.ts";
import { LocalList } from "../../../src/lists/local-list.ts";
import { assertSame, median } from "../measure.ts";
import { corpus, printRow, runs } from "../setting.ts";

/** Parses, collapses, subtracts and formats. Returns a checksum of the text. */
function work(engine: Engine, text: Buffer): string {
  const { entries } = readContent(engine, new LocalList("corpus", text), 0, "set");
  const safelist = union(engine, [
    packNetworks(["10.0.0.0/8", "140.82.112.0/20", "2001:db8::/32"].map(network)),
  ]);
  let checksum = 0;
  for (const chunk of formatNetworks(engine, difference(engine, entries, safelist)))
    checksum = Bun.hash.crc32(chunk, checksum);
  return String(checksum);
}

/** Milliseconds for WASM and for TypeScript. Comparing their answers warms both up. */
function timeEngines(feeds: readonly string[][]): number[] {
  const text = Buffer.from(`${feeds.flat().join("\n")}\n`);
  const engines = [createWasmEngine(readFileSync(wasmPath)), typescriptEngine];
  assertSame("the engines", [work(engines[0], text)], [work(engines[1], text)]);
  const times = engines.map((): number[] => []);
  for (let round = 0; round < runs; round++) {
    for (const [index, engine] of engines.entries()) {
      const start = performance.now();
      work(engine, text);
      times[index].push(performance.now() - start);
    }
  }
  return times.map(median);
}

export default async function benchEngines(): Promise<void> {
  printRow("WASM engine, IPv4", "TypeScript engine", timeEngines(corpus.ipv4));
  printRow("WASM engine, IPv6", "TypeScript engine", timeEngines(corpus.ipv6));
}
