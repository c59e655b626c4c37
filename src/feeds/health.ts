/** How each server has been answering. It is kept apart, so a bad answer never touches a cache. */

import { readState, writeState } from "../system/files.ts";
import type { Signed } from "./cache.ts";

const VERSION = 1;

/** A change of a list that may be its publisher's accident. */
export interface Surprise {
  readonly kind: "shrank" | "grew";
  readonly reason: string;
}

export interface Health {
  /** The last time it sent any status. */
  readonly answeredAt?: number;
  /** The last time it sent a list, or confirmed the cached one. */
  readonly confirmedAt?: number;
  /** Why the last attempt failed, if it did. */
  readonly error?: string;
  readonly failedAt?: number;
  /** In a row. */
  readonly failures?: number;
  /** A hash of the options that it failed with. Other options are tried at once. */
  readonly attemptDigest?: string;
  /** The server asked to be left alone this long. */
  readonly retryAfterSecs?: number;
  /** Its answers are a surprise, and are not applied. */
  readonly held?: Surprise & {
    readonly since: number;
    /** The signature of the answer with this SHA-256. */
    readonly signed?: Signed & { readonly sha256: string };
  };
}

export type HealthRecord = Readonly<Record<string, Health | undefined>>;

export function readHealth(path: string): HealthRecord {
  return readState<HealthRecord>(path, VERSION) ?? {};
}

export function writeHealth(path: string, record: HealthRecord): void {
  writeState(path, VERSION, record);
}
