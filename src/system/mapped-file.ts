import { closeSync, fstatSync, openSync, readFileSync } from "node:fs";
import { mapReadOnly } from "./libc.ts";

/** A larger file is mapped, because filling fresh memory costs more than parsing it. */
const MAP_FROM_BYTES = 65_536;

/**
 * Read-only bytes, or undefined if the file cannot be read. Should someone cut it short while they
 * are in use, the process dies: so not for the operator's lists, which editors rewrite in place
 * under a running sync.
 */
export function mapFile(path: string): Buffer | undefined {
  let descriptor: number | undefined;
  try {
    descriptor = openSync(path, "r");
    const { size } = fstatSync(descriptor);
    return (size >= MAP_FROM_BYTES && mapReadOnly(descriptor, size)) || readFileSync(descriptor);
  } catch {
    return undefined;
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}
