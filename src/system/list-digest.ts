/** The hash of a list's entries. A long list is slow to hash, so no list is hashed twice. */

import type { Networks } from "../cidr/engine.ts";
import { bytesOf } from "../cidr/words.ts";
import { sha256Aside, sha256Of } from "./files.ts";

const digests = new WeakMap<Networks, string>();

function hashedBytes(entries: Networks): Uint8Array[] {
  return [Buffer.from(`${entries[4].length}\n`), bytesOf(entries[4]), bytesOf(entries[6])];
}

export function digestOf(entries: Networks): string {
  return digests.getOrInsertComputed(entries, () => sha256Of(hashedBytes(entries)));
}

export function rememberDigest(entries: Networks, digest: string): void {
  digests.set(entries, digest);
}

/** Hashes the list on another thread, so that a later `digestOf` has the answer. */
export async function digestAhead(entries: Networks): Promise<void> {
  rememberDigest(entries, await sha256Aside(Buffer.concat(hashedBytes(entries))));
}
