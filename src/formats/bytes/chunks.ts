/** Bytes that arrive piece by piece: from a file, a pipe or a decompressor. */
import type { SizeLimit } from "../limits.ts";

/** A source may reuse its buffer, so a chunk holds only until the next is asked for. */
export type Chunks = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

/** Enough to tell a packing or an encoding, and less than the shortest line with an address. */
const SIGNATURE_BYTES = 4;

/** The first bytes, and then all the chunks again. */
export async function peek(chunks: Chunks): Promise<[head: Buffer, all: Chunks]> {
  const rest = (async function* () {
    yield* chunks;
  })();
  let head = Buffer.alloc(0);
  while (head.length < SIGNATURE_BYTES) {
    const next = await rest.next();
    if (next.done) break;
    head = Buffer.concat([head, next.value]);
  }
  async function* all(): AsyncGenerator<Uint8Array> {
    yield head;
    yield* rest;
  }
  return [head, all()];
}

/** Chunks that may be kept. */
export async function* copies(chunks: Chunks): AsyncGenerator<Buffer> {
  for await (const chunk of chunks) yield Buffer.from(chunk);
}

/** Stops reading as soon as the chunks are over the limit. */
export async function joinChunks(chunks: Chunks, limit: SizeLimit): Promise<Buffer> {
  const parts: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of copies(chunks)) {
    size += chunk.length;
    if (size > limit.bytes) throw limit.refusal();
    parts.push(chunk);
  }
  return Buffer.concat(parts);
}
