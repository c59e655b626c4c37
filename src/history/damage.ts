/** Checksums for stored data, and the error for data that fails them. */

import { KidoboError } from "../system/errors.ts";
import { isRecord, readIfPresent, sha256 } from "../system/files.ts";

/** Of checkpoints, versions of lists and pins alike. */
export const FORMAT = 1;

/** A file is missing or not as it was written, as opposed to out of this user's reach. */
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
  try {
    const value: unknown = JSON.parse(text);
    if (isRecord(value)) return value;
  } catch {
    // Reported below, like JSON of another shape.
  }
  throw new Damage(path);
}

const checksum = (version: unknown, state: unknown): string =>
  sha256(JSON.stringify([version, state]));

export function seal(state: object): string {
  return `${JSON.stringify({ version: FORMAT, sha256: checksum(FORMAT, state), state })}\n`;
}

/** Undefined if there is no such file. Unlike derived state, a damaged one is an error. */
export function readSealed<State>(path: string): State | undefined {
  const bytes = readIfPresent(path);
  if (!bytes) return undefined;
  const { version, sha256: claimed, state } = parseObject(path, bytes.toString());
  if (claimed !== checksum(version, state)) throw new Damage(path);
  requireFormat(path, version);
  return state as State;
}
