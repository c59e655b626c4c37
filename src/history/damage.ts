/** Checksums for stored data, and the error for data that fails them. */

import { ignoringFailure, KidoboError } from "../system/errors.ts";
import { isRecord, readIfPresent, sha256 } from "../system/files.ts";

/** The version of the file format, which all the files of the history share. */
export const FORMAT = 1;

/**
 * A file is missing, or is not as it was written. A file that this user may not read is no damage.
 */
export class Damage extends KidoboError {
  constructor(path: string, problem = "is damaged") {
    super(`${path} ${problem}`, { hint: "`kidobo history --verify` tells what is affected." });
  }
}

/** Gives undefined in place of damaged data. Any other failure still throws. */
export function unlessDamaged<Result>(read: () => Result): Result | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof Damage) return undefined;
    throw error;
  }
}

export function requireFormat(path: string, format: unknown): void {
  if (format === FORMAT) return;
  throw new KidoboError(`${path} has format ${format}, and this kidobo reads only ${FORMAT}`, {
    hint: "Use the newer kidobo that wrote it.",
  });
}

export function parseObject(path: string, text: string): Record<string, unknown> {
  const value: unknown = ignoringFailure(() => JSON.parse(text));
  if (isRecord(value)) return value;
  throw new Damage(path);
}

const checksum = (version: unknown, state: unknown): string =>
  sha256(JSON.stringify([version, state]));

/** The JSON of `state` with a checksum, which `readSealed` checks. */
export function seal(state: object): string {
  return `${JSON.stringify({ version: FORMAT, sha256: checksum(FORMAT, state), state })}\n`;
}

/**
 * Returns undefined if there is no such file. A damaged one is an error, since nothing can rebuild
 * it.
 */
export function readSealed<State>(path: string): State | undefined {
  const bytes = readIfPresent(path);
  if (!bytes) return undefined;
  const { version, sha256: claimed, state } = parseObject(path, bytes.toString());
  if (claimed !== checksum(version, state)) throw new Damage(path);
  requireFormat(path, version);
  return state as State;
}
