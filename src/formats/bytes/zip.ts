/**
 * Finds the files of a zip archive; zlib inflates them. Bun's own reader cannot be told to stop at
 * a size, and the sizes that an archive declares may be lies.
 */
import { crc32, inflateRawSync } from "node:zlib";
import { KidoboError } from "../../system/errors.ts";

const DIRECTORY_END = Buffer.from("PK\x05\x06", "latin1");
const DIRECTORY_ENTRY = 0x02014b50;
const ZIP64_LOCATOR = 0x07064b50;
const STORED = 0;
const DEFLATED = 8;
const ENCRYPTED_FLAG = 1;
const ZIP64_FIELD = 1;
const IN_ZIP64_FIELD = 0xffffffff;
const FILE_TYPE = 0o170000;
const SYMBOLIC_LINK = 0o120000;

export interface PackedFile {
  readonly name: string;
  /** May throw if the content is longer. */
  content(maxBytes: number): Buffer;
}

function findZip64Field(extra: Buffer): Buffer {
  let at = 0;
  while (extra.readUInt16LE(at) !== ZIP64_FIELD) at += 4 + extra.readUInt16LE(at + 2);
  return extra.subarray(at + 4);
}

/** The packed size and the offset. Each number that overflows is in the extra field, in order. */
function locate(entry: Buffer, extra: Buffer): number[] {
  let overflowed = 0;
  const [, ...place] = [24, 20, 42].map((at) => {
    const number = entry.readUInt32LE(at);
    if (number !== IN_ZIP64_FIELD) return number;
    return Number(findZip64Field(extra).readBigUInt64LE(8 * overflowed++));
  });
  return place;
}

function inflate(entry: Buffer, data: Buffer, maxBytes: number): Buffer {
  const method = entry.readUInt16LE(10);
  if (entry.readUInt16LE(8) & ENCRYPTED_FLAG) {
    throw new KidoboError("its zip archive needs a password: ask for one without");
  }
  if (method !== STORED && method !== DEFLATED) {
    throw new KidoboError(`its zip archive uses method ${method}: ask for deflate, or for gzip`);
  }
  const content = method === STORED ? data : inflateRawSync(data, { maxOutputLength: maxBytes });
  if (crc32(content) !== entry.readUInt32LE(16)) throw new Error("a checksum is wrong");
  return content;
}

/** How many entries it has, and its offset. A zip64 record, if there is one, overrules both. */
function findDirectory(zip: Buffer): number[] {
  const end = zip.lastIndexOf(DIRECTORY_END);
  if (end === -1) throw new Error("the zip directory is missing");
  const locator = end - 20;
  if (locator < 0 || zip.readUInt32LE(locator) !== ZIP64_LOCATOR) {
    return [zip.readUInt16LE(end + 10), zip.readUInt32LE(end + 16)];
  }
  const record = Number(zip.readBigUInt64LE(locator + 8));
  return [32, 48].map((at) => Number(zip.readBigUInt64LE(record + at)));
}

/** A damaged archive makes a read go out of bounds, which throws. */
export function* zipFiles(zip: Buffer): Generator<PackedFile> {
  const [count, start] = findDirectory(zip);
  let at = start;
  let packedBytes = 0;
  for (let left = count; left > 0; left--) {
    const entry = zip.subarray(at);
    if (entry.readUInt32LE(0) !== DIRECTORY_ENTRY) throw new Error("the zip directory is invalid");
    const nameEnd = 46 + entry.readUInt16LE(28);
    const extraEnd = nameEnd + entry.readUInt16LE(30);
    at += extraEnd + entry.readUInt16LE(32);
    const name = entry.toString("utf8", 46, nameEnd);
    if (name.endsWith("/") || (entry.readUInt16LE(40) & FILE_TYPE) === SYMBOLIC_LINK) continue;

    const [size, header] = locate(entry, entry.subarray(nameEnd, extraEnd));
    // Files that share their data could make one archive take the time of a thousand.
    packedBytes += size;
    if (packedBytes > zip.length) throw new Error("its files overlap");
    const data = header + 30 + zip.readUInt16LE(header + 26) + zip.readUInt16LE(header + 28);
    yield {
      name,
      content: (maxBytes) => inflate(entry, zip.subarray(data, data + size), maxBytes),
    };
  }
}
