/**
 * One version of a list on disk:
 *
 *     4 bytes   CRC-32 of all that follows
 *     a line    the header, in JSON
 *     zstd      the packed IPv4 entries, the packed IPv6 entries, the notes
 *
 * With a parent, the body is the change from that version. Without one it is the whole list.
 */
import { closeSync, openSync, readSync } from "node:fs";
import { join } from "node:path";
import { byFamily, FAMILIES, NO_NETWORKS } from "../cidr/engine.ts";
import type { Paths } from "../config/paths.ts";
import { errorCode, fileError } from "../system/errors.ts";
import { readIfPresent } from "../system/files.ts";
import type { Contents } from "./contents.ts";
import { Damage, FORMAT, parseObject, requireFormat } from "./damage.ts";
import { packRanges, unpackRanges } from "./packing.ts";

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

/** The entries of any other family than these are left out. */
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

/** From the header alone, unchecked: a version that is damaged has no use for its parent. */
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
