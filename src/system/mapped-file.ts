import { closeSync, fstatSync, openSync, readFileSync } from "node:fs";
import { ignoringFailure } from "./errors.ts";
import { mapReadOnly } from "./libc.ts";

/** A larger file is mapped, because filling fresh memory costs more than parsing it. */
const MAP_FROM_BYTES = 65_536;

/**
 * Read-only bytes, or undefined if the file cannot be read. Should someone cut it short while they
 * are in use, the process dies: so not for the operator's lists, which editors rewrite in place
 * under a running sync.
 */
export function mapFile(path: string): Buffer | undefined {
  return ignoringFailure(() => {
    const descriptor = openSync(path, "r");
    try {
      const { size } = fstatSync(descriptor);
      // A process that is denied executable memory cannot call mmap, but it can still read.
      const mapped = size >= MAP_FROM_BYTES && ignoringFailure(() => mapReadOnly(descriptor, size));
      return mapped || readFileSync(descriptor);
    } finally {
      closeSync(descriptor);
    }
  });
}
