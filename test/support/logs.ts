import { DistinctTargets } from "../../src/cidr/distinct.ts";
import { arrange, targetAt } from "../../src/cidr/matches.ts";
import { formatTarget } from "../../src/cidr/network.ts";
import { typescriptEngine } from "../../src/cidr/typescript/engine.ts";
import { textPieces } from "../../src/formats/text/stream.ts";
import { ClientCounter } from "../../src/lookup/count-clients.ts";
import { countLogs, newTargets } from "../../src/lookup/extract.ts";

export function namesOf(queue) {
  const { sorted, order } = arrange(typescriptEngine, queue);
  return Array.from(order, (slot) => formatTarget(targetAt(sorted, slot)));
}

export const chunksOf = (bytes, size) =>
  Array.from({ length: Math.ceil(bytes.length / size) }, (_, at) =>
    bytes.subarray(at * size, (at + 1) * size),
  );

/** Reads one log, and returns its targets in the batches in which they were handed on. */
export function extractWith(counter, chunks, seen = new DistinctTargets()) {
  const logs = [{ name: "the log", pieces: textPieces(chunks) }];
  const steps = countLogs(logs, counter, (found) => seen.add(found));
  return Array.fromAsync(newTargets(steps, seen));
}

/** Each client of a log with its hits, and the report on its other lines. */
export async function readClients(log, { field, size = 1 << 18 } = {}) {
  const [counter, seen] = [new ClientCounter(field), new DistinctTargets()];
  await extractWith(counter, chunksOf(Buffer.from(log), size), seen);
  const all = seen.finish();
  const clients = Object.fromEntries(namesOf(all).map((name, at) => [name, all.hits[at]]));
  return { clients, ...counter.report };
}

export const clientsOf = async (...args) => (await readClients(...args)).clients;
