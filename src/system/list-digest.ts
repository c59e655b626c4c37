/** The hash of a list's entries. A long list is slow to hash, so no list is hashed twice. */

import type { Networks } from "../cidr/engine.ts";
import { sha256Of } from "./files.ts";

const digests = new WeakMap<Networks, string>();

export function digestOf(entries: Networks): string {
  return digests.getOrInsertComputed(entries, () =>
    sha256Of([`${entries[4].length}\n`, entries[4], entries[6]]),
  );
}

export function rememberDigest(entries: Networks, digest: string): void {
  digests.set(entries, digest);
}
