/**
 * Ranges on disk exactly as they lie in memory. An index is derived data: any doubt about it, and
 * it counts as missing.
 *
 *     word 0   magic, "KBIX"
 *     word 1   version
 *     word 2   CRC-32 of all that follows. It starts from the version less one, and so covers that too.
 *     word 3   how many words of IPv4 ranges there are
 *     32 bytes SHA-256 of a key that names what the index was made from
 *     32 bytes the `digestOf` the ranges, or zeros. Version 1 lacks these.
 *     then the IPv4 ranges, then the IPv6 ranges
 */
import type { Networks } from "../cidr/engine.ts";
import { bytesOf } from "../cidr/words.ts";
import { fileIdentity, PUBLIC_FILE, sha256, writeFiles } from "./files.ts";
import { digestOf, rememberDigest } from "./list-digest.ts";
import { mapFile } from "./mapped-file.ts";

const MAGIC = 0x5849424b;
export const INDEX_VERSION = 2;
/** By version. The list in force may be in an index of version 1, and nowhere else. */
const HEADER_WORDS: Record<number, number> = { 1: 12, 2: 20 };
const NO_DIGEST = "0".repeat(64);

/** A sync reads each index before it fetches and again when it applies, but maps it only once. */
const inMemory = new Map<string, Networks>();

const nameOf = (path: string, key?: string): string => `${path} ${fileIdentity(path)} ${key}`;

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
  const header = new Uint32Array(HEADER_WORDS[INDEX_VERSION]);
  header.set([MAGIC, INDEX_VERSION, 0, networks[4].length]);
  bytesOf(header).set(
    Buffer.from(sha256(key) + (isDerived ? digestOf(networks) : NO_DIGEST), "hex"),
    16,
  );
  const checked = [header.subarray(3), networks[4], networks[6]].filter(
    (words) => words.length > 0,
  );
  header[2] = checked.reduce(
    (checksum, words) => Bun.hash.crc32(bytesOf(words), checksum),
    INDEX_VERSION - 1,
  );
  const content = [header, networks[4], networks[6]].map(bytesOf);
  writeFiles({ path, content, mode: PUBLIC_FILE, isDerived });
  inMemory.set(nameOf(path, key), networks);
}

function mapIndex(path: string, key?: string): Networks | undefined {
  const bytes = mapFile(path);
  if (
    !bytes ||
    bytes.length < 4 * HEADER_WORDS[1] ||
    bytes.length % 8 !== 0 ||
    bytes.byteOffset % 4 !== 0
  )
    return undefined;
  const words = new Uint32Array(bytes.buffer, bytes.byteOffset, bytes.length / 4);
  const start = HEADER_WORDS[words[1]];
  const isSound =
    words[0] === MAGIC &&
    start !== undefined &&
    (key === undefined || bytes.toString("hex", 16, 48) === sha256(key)) &&
    words[2] === Bun.hash.crc32(bytes.subarray(12), words[1] - 1);
  if (!isSound) return undefined;
  const split = start + words[3];
  const networks = { 4: words.subarray(start, split), 6: words.subarray(split) };
  const digest = words[1] === INDEX_VERSION ? bytes.toString("hex", 48, 80) : NO_DIGEST;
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
