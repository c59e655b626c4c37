/** From a stream of any size, however it is packed and encoded, to pieces of UTF-8 text. */

import { KidoboError } from "../../system/errors.ts";
import { countSpentBytes } from "../../system/garbage.ts";
import { LONGEST_WORD } from "../addresses/in-logs.ts";
import { type Chunks, joinChunks } from "../bytes/chunks.ts";
import { decompressStream, packingOf } from "../bytes/unpack.ts";
import { FILE_LIMIT, MAX_LINE_BYTES } from "../limits.ts";
import { openDocuments } from "./documents.ts";
import { detectEncoding } from "./encoding.ts";

const PIECE_BYTES = 1 << 18;
const NEWLINE = 10;
const RETURN = 13;

async function* fromUtf16(chunks: Chunks, encoding: string): AsyncGenerator<Uint8Array> {
  const decoder = new TextDecoder(encoding as Bun.Encoding);
  for await (const chunk of chunks) yield Buffer.from(decoder.decode(chunk, { stream: true }));
}

async function toUtf8(packed: Chunks): Promise<Chunks> {
  const [head, chunks] = await decompressStream(packed);
  const [packing, encoding] = [packingOf(head), detectEncoding(head)];
  if (!packing) return encoding === "utf-8" ? chunks : fromUtf16(chunks, encoding);
  if (packing !== "zip" && packing !== "tar")
    throw new KidoboError(`it is ${packing} data; unpack it into a pipe`);
  // An archive or a workbook has its directory at the end, so it cannot be read as it comes.
  const documents = await openDocuments(await joinChunks(chunks, FILE_LIMIT));
  return documents.flatMap(({ text }) => [text, Buffer.of(NEWLINE)]);
}

/** How much of the text is sure to be whole: up to a line end or, in a long line, between words. */
function wholeLength(text: Buffer): number {
  const lineEnd = text.lastIndexOf(NEWLINE) + 1 || text.lastIndexOf(RETURN) + 1;
  if (text.length - lineEnd < MAX_LINE_BYTES) return lineEnd;
  const tail = text.toString("latin1", text.length - LONGEST_WORD);
  return text.length - (/[^\s",]*$/.exec(tail)?.[0].length ?? 0);
}

/**
 * Pieces that end between words, each of which holds until the next is asked for. Unlike
 * `lineRuns`, it takes lines of any length, and hands on a short piece without waiting for more.
 */
export async function* textPieces(chunks: Chunks): AsyncGenerator<Buffer> {
  const window = Buffer.allocUnsafe(MAX_LINE_BYTES + PIECE_BYTES);
  let filled = 0;
  let lastBuffer: ArrayBufferLike | undefined;
  for await (const chunk of await toUtf8(chunks)) {
    // A file's chunks share one buffer, but a pipe or a decompressor makes a new one for each.
    if (chunk.buffer !== lastBuffer) countSpentBytes(chunk.length);
    lastBuffer = chunk.buffer;
    for (let at = 0; at < chunk.length; at += PIECE_BYTES) {
      const added = chunk.subarray(at, at + PIECE_BYTES);
      window.set(added, filled);
      filled += added.length;
      const end = wholeLength(window.subarray(0, filled));
      if (end > 0) yield window.subarray(0, end);
      window.copyWithin(0, end, filled);
      filled -= end;
    }
  }
  yield window.subarray(0, filled);
}
