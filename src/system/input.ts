import { closeSync, openSync, readSync, statSync } from "node:fs";
import { fileError } from "./errors.ts";
import { statIfPresent } from "./files.ts";
import type { Logger } from "./log.ts";
import type { Input } from "./streams.ts";

/** Small enough to stay in the processor's cache while it is worked on. */
const CHUNK_BYTES = 1 << 18;
const CHUNKS_BETWEEN_TURNS = 16;

/** A read never waits for long here, so it needs no other thread. */
async function* regularChunks(path: string): AsyncGenerator<Uint8Array> {
  const descriptor = openSync(path, "r");
  const buffer = Buffer.allocUnsafe(CHUNK_BYTES);
  try {
    for (let count = 1; ; count++) {
      const length = readSync(descriptor, buffer);
      if (length === 0) return;
      yield buffer.subarray(0, length);
      // Signals and timers are only delivered when the event loop turns.
      if (count % CHUNKS_BETWEEN_TURNS === 0) await new Promise(setImmediate);
    }
  } finally {
    closeSync(descriptor);
  }
}

/** Reads off the main thread, so that a pipe with nothing to say does not hold up an interrupt. */
async function* pipeChunks(path: string): AsyncGenerator<Uint8Array> {
  await using file = await (await import("node:fs/promises")).open(path);
  const buffer = Buffer.allocUnsafe(CHUNK_BYTES);
  for (let read = await file.read(buffer); read.bytesRead > 0; read = await file.read(buffer))
    yield buffer.subarray(0, read.bytesRead);
}

async function* fileChunks(path: string): AsyncGenerator<Uint8Array> {
  yield* statSync(path).isFile() ? regularChunks(path) : pipeChunks(path);
}

export function inputName(path: string): string {
  return path === "-" ? "standard input" : path;
}

/**
 * A file, a pipe, or standard input for `-`, as it arrives. A chunk holds only until the next is
 * asked for. An interrupt ends the wait.
 */
export async function* inputChunks(
  path: string,
  stdin: Input,
  signal: AbortSignal,
): AsyncGenerator<Uint8Array> {
  // Standard input is often a socket, which cannot be opened again by name.
  const source = path === "-" || path === "/dev/stdin" ? stdin.chunks() : fileChunks(path);
  const chunks = source[Symbol.asyncIterator]();
  for (;;) {
    signal.throwIfAborted();
    const { promise, resolve, reject } = Promise.withResolvers<IteratorResult<Uint8Array>>();
    const onAbort = (): void => reject(signal.reason);
    signal.addEventListener("abort", onAbort);
    chunks
      .next()
      .then(resolve, (error: unknown) => reject(fileError("read", inputName(path), error)));
    const next = await promise.finally(() => signal.removeEventListener("abort", onAbort));
    if (next.done) return;
    yield next.value;
  }
}

const PROGRESS_STEP = 8e6;

/** Returns a function to tell of each piece that is read. Small input shows nothing. */
export function progressOf(log: Logger, path: string): (bytes: number) => void {
  let done = 0;
  return (bytes) => {
    const steps = Math.floor(done / PROGRESS_STEP);
    done += bytes;
    if (!log.isLive || Math.floor(done / PROGRESS_STEP) === steps) return;
    const size = path === "-" ? 0 : (statIfPresent(path)?.size ?? 0);
    const share = size >= done ? ` (${Math.floor((100 * done) / size)}%)` : "";
    log.progress(`Read ${Math.round(done / 1e6)} MB${share} of ${inputName(path)}`);
  };
}
