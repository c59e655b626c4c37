/**
 * One version of a list on disk:
 *
 *     4 bytes   CRC-32 of all that follows
 *     a line    the header, in JSON
 *     zstd      the packed IPv4 entries, the packed IPv6 entries, the notes
 *
 * With a parent, the body is the change from that version. Without one it is the whole list.
 *
 * Packing rearranges the sorted ranges so that they compress to about three bytes each. A first
 * address becomes its distance from the one before, and a last address becomes its host mask. The
 * bytes are then grouped by their place in the range, which makes long runs of zeros.
 */

import { closeSync, openSync, readSync } from "node:fs";
import { join } from "node:path";
import {
  byFamily,
  FAMILIES,
  type Family,
  NO_NETWORKS,
  type Ranges,
  WORDS,
} from "../cidr/engine.ts";
import type { Paths } from "../config/paths.ts";
import { errorCode, fileError } from "../system/errors.ts";
import { readIfPresent, statIfPresent } from "../system/files.ts";
import type { Contents } from "./contents.ts";
import { Damage, FORMAT, parseObject, requireFormat } from "./damage.ts";

const CRC_BYTES = 4;
const HEADER_BYTES = 256;

export interface VersionFile {
  readonly name: string;
  readonly parent?: string;
  readonly body: Contents;
}

export function versionPath(paths: Paths, name: string): string {
  return join(paths.versions, name);
}

/**
 * Packs one 32-bit word of every range into eight columns of bytes. This and `unpackWord` call
 * nothing, since a short run of kidobo is mostly over before the compiler would inline a call.
 */
function packWord(ranges: Ranges, word: number, width: number, bytes: Uint8Array): void {
  const count = bytes.length >> 3;
  const stride = 2 * width;
  let previous = 0;
  for (let index = 0, at = word; index < count; index++, at += stride) {
    const first = ranges[at] | 0;
    const distance = (first - previous) | 0;
    const mask = first ^ ranges[at + width];
    previous = first;
    bytes[index] = distance;
    bytes[index + count] = distance >> 8;
    bytes[index + 2 * count] = distance >> 16;
    bytes[index + 3 * count] = distance >> 24;
    for (let rest = mask, out = index + 4 * count; rest !== 0; rest >>>= 8, out += count)
      bytes[out] = rest;
  }
}

function unpackWord(bytes: Uint8Array, word: number, width: number, ranges: Ranges): void {
  const count = bytes.length >> 3;
  const stride = 2 * width;
  let first = 0;
  for (let index = 0, at = word; index < count; index++, at += stride) {
    let distance = 0;
    let mask = 0;
    for (let from = index + 3 * count; from >= 0; from -= count) {
      distance = (distance << 8) | bytes[from];
      mask = (mask << 8) | bytes[from + 4 * count];
    }
    first = (first + distance) | 0;
    ranges[at] = first;
    ranges[at + width] = first ^ mask;
  }
}

function columnsOf(bytes: Uint8Array, word: number, width: number): Uint8Array {
  const length = bytes.length / width;
  return bytes.subarray(word * length, (word + 1) * length);
}

/** Fills `bytes`, which are zeros, and as many as the ranges have. */
function packRanges(family: Family, ranges: Ranges, bytes: Uint8Array): void {
  const width = WORDS[family];
  for (let word = 0; word < width; word++)
    packWord(ranges, word, width, columnsOf(bytes, word, width));
}

function unpackRanges(family: Family, bytes: Uint8Array): Ranges {
  const width = WORDS[family];
  const ranges = new Uint32Array(bytes.length / 4);
  for (let word = 0; word < width; word++)
    unpackWord(columnsOf(bytes, word, width), word, width, ranges);
  return ranges;
}

export function encodeVersion({ name, parent, body }: VersionFile): Uint8Array[] {
  const [ipv4, ipv6] = [body.entries[4].byteLength, body.entries[6].byteLength];
  const notes = body.notes.join("\n");
  const packed = Buffer.alloc(ipv4 + ipv6 + Buffer.byteLength(notes));
  packRanges(4, body.entries[4], packed.subarray(0, ipv4));
  packRanges(6, body.entries[6], packed.subarray(ipv4, ipv4 + ipv6));
  packed.write(notes, ipv4 + ipv6);
  const header = Buffer.from(`${JSON.stringify({ version: FORMAT, name, parent, ipv4, ipv6 })}\n`);
  const compressed = Bun.zstdCompressSync(packed, { level: 1 });
  const crc = Buffer.alloc(CRC_BYTES);
  crc.writeUInt32LE(Bun.hash.crc32(compressed, Bun.hash.crc32(header)));
  return [crc, header, compressed];
}

/** Unpacks only the entries of `families`, and leaves those of another family empty. */
export function readVersionFile(paths: Paths, name: string, families = FAMILIES): VersionFile {
  const path = versionPath(paths, name);
  const bytes = readIfPresent(path);
  if (!bytes) throw new Damage(path, "is missing");
  const checked = bytes.subarray(CRC_BYTES);
  if (checked.length === 0 || bytes.readUInt32LE() !== Bun.hash.crc32(checked))
    throw new Damage(path);
  const headerEnd = checked.indexOf("\n");
  const header = parseObject(path, checked.toString("latin1", 0, headerEnd));
  requireFormat(path, header.version);
  if (header.name !== name) throw new Damage(path, "holds another version");

  const packed = Bun.zstdDecompressSync(checked.subarray(headerEnd + 1));
  const ipv6Start = Number(header.ipv4);
  const notesStart = ipv6Start + Number(header.ipv6);
  const parts = { 4: packed.subarray(0, ipv6Start), 6: packed.subarray(ipv6Start, notesStart) };
  const entries = byFamily((family) =>
    families.includes(family) ? unpackRanges(family, parts[family]) : NO_NETWORKS[family],
  );
  const notes = notesStart < packed.length ? packed.toString("utf8", notesStart).split("\n") : [];
  return { name, parent: header.parent as string | undefined, body: { entries, notes } };
}

/**
 * It reads only the header, and does not check it. If the file is damaged, the version is lost
 * anyway, so a wrong parent does no harm.
 */
export function parentOf(paths: Paths, name: string): string | undefined {
  const path = versionPath(paths, name);
  const start = Buffer.alloc(HEADER_BYTES);
  let descriptor: number | undefined;
  try {
    descriptor = openSync(path, "r");
    readSync(descriptor, start);
  } catch (error) {
    if (errorCode(error) !== "ENOENT") throw fileError("read", path, error);
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
  return /"parent":"([0-9a-f]{64})"/.exec(start.toString("latin1"))?.[1];
}

const BLOCK_BYTES = 4096;

export const inBlocks = (bytes: number): number => Math.ceil(bytes / BLOCK_BYTES) * BLOCK_BYTES;

export const sizeOnDisk = (path: string): number => inBlocks(statIfPresent(path)?.size ?? 0);
