/**
 * Ranges on disk exactly as they lie in memory. An index is derived data: any doubt about it, and
 * it counts as missing.
 *
 *     word 0   magic, "KBIX"
 *     word 1   version
 *     word 2   CRC-32 of all that follows. It starts from the version less one, and so covers that too.
 *     word 3   how many words of IPv4 ranges there are
 *     32 bytes SHA-256 of a key that names what the index was made from
 *     32 bytes the `digestOf` the ranges, or zeros
 *     word 20  how many words of IPv6 ranges there are
 *     word 21  CRC-32 of words 3 to 20 and of the tables
 *     then the table of pages of each family, then the ranges of each
 *
 * The ranges come straight after the key in version 1, and after the digest in version 2.
 */
import { readSync } from "node:fs";
import { FAMILIES, type Networks, NO_NETWORKS } from "../cidr/engine.ts";
import type { Network } from "../cidr/network.ts";
import { bytesOf } from "../cidr/words.ts";
import { ignoringFailure } from "./errors.ts";
import { fileIdentity, PUBLIC_FILE, sha256, withOpen, writeFiles } from "./files.ts";
import { PAGE_WORDS, pagesNear, pageTable, tableLength } from "./index-pages.ts";
import { digestOf, rememberDigest } from "./list-digest.ts";

const MAGIC = 0x5849424b;
export const INDEX_VERSION = 3;
const HEADER_WORDS = 22;
/** By version. The list in force may be in an older index, and nowhere else. */
const OLD_HEADER_WORDS: Record<number, number | undefined> = { 1: 12, 2: 20 };
const NO_DIGEST = "0".repeat(64);

/** A sync reads each index before it fetches and again when it applies, but maps it only once. */
const inMemory = new Map<string, Networks>();

const nameOf = (path: string, key?: string): string => `${path} ${fileIdentity(path)} ${key}`;

function checksum(parts: readonly Uint32Array[], seed = 0): number {
  const filled = parts.filter((words) => words.length > 0);
  return filled.reduce((sum, words) => Bun.hash.crc32(bytesOf(words), sum), seed);
}

function hexAt(header: Uint32Array, word: number): string {
  return bytesOf(header.subarray(word, word + 8)).toHex();
}

/**
 * A cache's index can be made again, and holds its digest for every later apply. A record's must
 * outlast a power cut, and is named by hashes that serve as its digest.
 */
export function writeIndex(
  path: string,
  key: string,
  networks: Networks,
  of: "cache" | "record",
): void {
  const isDerived = of === "cache";
  const header = new Uint32Array(HEADER_WORDS);
  header.set([MAGIC, INDEX_VERSION, 0, networks[4].length]);
  bytesOf(header).set(
    Buffer.from(sha256(key) + (isDerived ? digestOf(networks) : NO_DIGEST), "hex"),
    16,
  );
  header[20] = networks[6].length;
  const tables = FAMILIES.map((family) => pageTable(family, networks[family]));
  header[21] = checksum([header.subarray(3, 21), ...tables]);
  const body = [...tables, networks[4], networks[6]];
  header[2] = checksum([header.subarray(3), ...body], INDEX_VERSION - 1);
  writeFiles({ path, content: [header, ...body].map(bytesOf), mode: PUBLIC_FILE, isDerived });
  inMemory.set(nameOf(path, key), networks);
}

function rangesStart(header: Uint32Array): number {
  return HEADER_WORDS + tableLength(header[3]) + tableLength(header[20]);
}

function mapIndex(path: string, key?: string): Networks | undefined {
  // One lookup maps nothing, and is spared the loading of `bun:ffi`.
  const { mapFile } = require("./mapped-file.ts") as typeof import("./mapped-file.ts");
  const bytes = mapFile(path);
  if (!bytes || bytes.length % 8 !== 0 || bytes.byteOffset % 4 !== 0) return undefined;
  const words = new Uint32Array(bytes.buffer, bytes.byteOffset, bytes.length / 4);
  const start = words[1] === INDEX_VERSION ? rangesStart(words) : OLD_HEADER_WORDS[words[1]];
  const isSound =
    words[0] === MAGIC &&
    start !== undefined &&
    start <= words.length &&
    (key === undefined || hexAt(words, 4) === sha256(key)) &&
    words[2] === checksum([words.subarray(3)], words[1] - 1);
  if (!isSound) return undefined;
  const split = start + words[3];
  const networks = { 4: words.subarray(start, split), 6: words.subarray(split) };
  const digest = words[1] === INDEX_VERSION ? hexAt(words, 12) : NO_DIGEST;
  if (digest !== NO_DIGEST) rememberDigest(networks, digest);
  return networks;
}

/** Without a key, it is taken whatever it was made from. */
export function readIndex(path: string, key?: string): Networks | undefined {
  const name = nameOf(path, key);
  const networks = inMemory.get(name) ?? mapIndex(path, key);
  if (networks) inMemory.set(name, networks);
  return networks;
}

function readPagesNear(descriptor: number, key: string, block: Network): Networks | undefined {
  function read(start: number, words: Uint32Array): Uint32Array {
    readSync(descriptor, words, 0, words.byteLength, 4 * start);
    return words;
  }
  const header = read(0, new Uint32Array(HEADER_WORDS));
  if (header[1] !== INDEX_VERSION || hexAt(header, 4) !== sha256(key)) return undefined;
  const tables = read(HEADER_WORDS, new Uint32Array(rangesStart(header) - HEADER_WORDS));
  if (header[21] !== checksum([header.subarray(3, 21), tables])) return undefined;

  const [skipped, length] = block.family === 4 ? [0, header[3]] : [header[3], header[20]];
  const table = tables.subarray(tableLength(skipped)).subarray(0, tableLength(length));
  const pages = pagesNear(table, block);
  const found = new Uint32Array(PAGE_WORDS * pages.length);
  let end = 0;
  for (const page of pages) {
    const words = found.subarray(end, end + Math.min(PAGE_WORDS, length - PAGE_WORDS * page));
    read(rangesStart(header) + skipped + PAGE_WORDS * page, words);
    if (checksum([words]) !== table[2 * page + 1]) return undefined;
    end += words.length;
  }
  return { ...NO_NETWORKS, [block.family]: found.subarray(0, end) };
}

/** Of an index of entries, a part that has all those which overlap the block. */
export function readIndexNear(path: string, key: string, block: Network): Networks | undefined {
  return ignoringFailure(() =>
    withOpen(path, "r", 0, (descriptor) => readPagesNear(descriptor, key, block)),
  );
}
