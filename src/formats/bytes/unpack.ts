/** Undoes compression and opens archives, within one limit for all that comes out. */
import { describeError, errorCode, KidoboError } from "../../system/errors.ts";
import { bodyLimit, MAX_ARCHIVE_MEMBERS, requireAtMost, type SizeLimit } from "../limits.ts";
import { type Chunks, copies, peek } from "./chunks.ts";
import type { PackedFile } from "./zip.ts";

/** Each packing by how it starts, in hex. */
const SIGNATURES = [
  ["gzip", /^1f8b/],
  ["zstd", /^(28b52ffd|502a4d18)/],
  ["zip", /^504b(0304|0506)/],
  // The oldest kind of tar has no magic word, and shows only by its octal checksum.
  ["tar", /^.{514}7573746172(00|202000)|^.{296}(3[0-7]|20){6}0020/],
  ["bzip2", /^425a68/],
  ["xz", /^fd377a58/],
  ["7z", /^377abcaf/],
] as const;

/** zlib's function for each value of Content-Encoding. */
const DECOMPRESSORS = {
  gzip: "gunzipSync",
  "x-gzip": "gunzipSync",
  zstd: "zstdDecompressSync",
  deflate: "inflateSync",
  br: "brotliDecompressSync",
} as const;

/** A .gz file may be compressed once more, in transit or by logrotate. */
const MOST_LAYERS = 2;
const CHUNK_BYTES = 1 << 18;
/** What macOS and others add to an archive. */
const HIDDEN = /(^|\/)(__MACOSX\/|\.[^./])/;

type Packing = (typeof SIGNATURES)[number][0];
type Compression = keyof typeof DECOMPRESSORS;

export interface Member {
  readonly name: string;
  readonly bytes: Buffer;
}

export function packingOf(bytes: Uint8Array): Packing | undefined {
  const hex = Buffer.from(bytes.subarray(0, 265)).toString("hex");
  return SIGNATURES.find(([, signature]) => signature.test(hex))?.[0];
}

export function refusePacked(bytes: Uint8Array): void {
  const packing = packingOf(bytes);
  if (!packing) return;
  throw new KidoboError(
    `it is a ${packing} archive, which kidobo cannot unpack here: ` +
      "it takes gzip, zstd, and one level of zip or tar",
  );
}

function isCompression(name: string): name is Compression {
  return Object.hasOwn(DECOMPRESSORS, name);
}

/** Puts what went wrong in zlib, or in a reader of archives, into the operator's words. */
function failureOf(packing: string, cause: unknown, limit?: SizeLimit): KidoboError {
  if (cause instanceof KidoboError) return cause;
  if (limit && errorCode(cause) === "ERR_BUFFER_TOO_LARGE") return limit.refusal();
  // A library's message may quote the data.
  const detail = describeError(cause).replace(/".*/s, "").slice(0, 80).trim();
  return new KidoboError(`its ${packing} data is cut off or damaged: ${detail}`, { cause });
}

/** Undoes one layer. For bytes that are in memory, a stream would take a fifth more of it. */
async function inflate(bytes: Buffer, compression: Compression, limit: SizeLimit): Promise<Buffer> {
  const zlib = await import("node:zlib");
  try {
    return zlib[DECOMPRESSORS[compression]](bytes, { maxOutputLength: limit.bytes });
  } catch (cause) {
    throw failureOf(compression, cause, limit);
  }
}

async function* inflateStream(chunks: Chunks, packing: "gzip" | "zstd"): AsyncGenerator<Buffer> {
  const [zlib, { pipeline }] = await Promise.all([import("node:zlib"), import("node:stream")]);
  const create = packing === "gzip" ? zlib.createGunzip : zlib.createZstdDecompress;
  const inflater = create({ chunkSize: CHUNK_BYTES });
  // A failure on either side comes out of the inflater.
  pipeline(copies(chunks), inflater, () => {});
  try {
    yield* inflater;
  } catch (cause) {
    throw failureOf(packing, cause);
  }
}

/** The compression that the first bytes show, unless enough layers have been undone. */
function nextLayer(head: Buffer, undone: number): "gzip" | "zstd" | undefined {
  const packing = undone < MOST_LAYERS && packingOf(head);
  return packing === "gzip" || packing === "zstd" ? packing : undefined;
}

async function decompressWhole(bytes: Buffer, limit: SizeLimit, undone = 0): Promise<Buffer> {
  const layer = nextLayer(bytes, undone);
  return layer ? decompressWhole(await inflate(bytes, layer, limit), limit, undone + 1) : bytes;
}

/** Without a limit, as the bytes come. The head shows what is left: text, or an archive. */
export async function decompressStream(chunks: Chunks, undone = 0): Promise<[Buffer, Chunks]> {
  const [head, all] = await peek(chunks);
  const layer = nextLayer(head, undone);
  return layer ? decompressStream(inflateStream(all, layer), undone + 1) : [head, all];
}

/** Undoes only what a Content-Encoding announced, which leaves the file that was served. */
export async function decodeTransport(
  sent: Buffer,
  maxBytes: number,
  encoding = "",
): Promise<Buffer> {
  if (sent.length === 0 || !isCompression(encoding)) return sent;
  return inflate(sent, encoding, bodyLimit(maxBytes));
}

/** Undoes gzip and zstd, whether or not a header announced them. An archive stays one. */
export async function decompress(sent: Buffer, maxBytes: number, encoding = ""): Promise<Buffer> {
  const limit = bodyLimit(maxBytes);
  // These two have no signature, so only the header can tell of them.
  const isUnmarked = encoding === "deflate" || encoding === "br";
  return decompressWhole(isUnmarked ? await inflate(sent, encoding, limit) : sent, limit);
}

async function filesOf(archive: Buffer): Promise<Iterable<PackedFile>> {
  if (packingOf(archive) === "zip") return (await import("./zip.ts")).zipFiles(archive);
  const { unpackTar } = await import("modern-tar");
  const files = await unpackTar(archive, { strict: true, filter: ({ type }) => type === "file" });
  return files.map(({ header, data = new Uint8Array() }) => ({
    name: header.name,
    content: () => Buffer.from(data.buffer, data.byteOffset, data.length),
  }));
}

/** The files of an archive, or else the body as the only member. None of them is packed. */
export async function unpackMembers(packed: Buffer, limit: SizeLimit): Promise<Member[]> {
  const body = await decompressWhole(packed, limit);
  const packing = packingOf(body);
  if (packing !== "zip" && packing !== "tar") {
    refusePacked(body);
    return [{ name: "", bytes: body }];
  }
  const members: Member[] = [];
  let room = limit.bytes;
  try {
    for (const { name, content } of await filesOf(body)) {
      if (HIDDEN.test(name)) continue;
      const stored = content(room + 1);
      const bytes = await decompressWhole(stored, { ...limit, bytes: room + 1 });
      room -= Math.max(stored.length, bytes.length);
      if (room < 0) throw limit.refusal();
      refusePacked(bytes);
      requireAtMost(MAX_ARCHIVE_MEMBERS, members.push({ name, bytes }), "files in an archive");
    }
  } catch (cause) {
    throw failureOf(packing, cause, limit);
  }
  return members;
}
