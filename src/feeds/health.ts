/** How each server has been answering. It is kept apart, so a bad answer never touches a cache. */

import { readState, writeState } from "../system/files.ts";
import type { AcceptedSignature } from "./cache.ts";

const VERSION = 1;

/** A change of a list that may be its publisher's accident. */
export interface Surprise {
  readonly kind: "shrank" | "grew";
  readonly reason: string;
}

export interface Health {
  /** When the server last sent any status. */
  readonly answeredAt?: number;
  /** When the server last sent a list, or confirmed the cached one. */
  readonly confirmedAt?: number;
  /** Why the last attempt failed, if it did. */
  readonly error?: string;
  readonly failedAt?: number;
  /** How many attempts in a row have failed. */
  readonly failures?: number;
  /** A hash of the options that it failed with. Other options are tried at once. */
  readonly attemptDigest?: string;
  /** The server asked to be left alone this long. */
  readonly retryAfterSecs?: number;
  /** The server's answers are a surprise, and are held back instead of applied. */
  readonly held?: Surprise & {
    readonly since: number;
    /** The signature of the held answer, with that answer's SHA-256. */
    readonly signed?: AcceptedSignature & { readonly sha256: string };
  };
}

export type HealthRecord = Readonly<Record<string, Health | undefined>>;

export function readHealth(path: string): HealthRecord {
  return readState<HealthRecord>(path, VERSION) ?? {};
}

export function writeHealth(path: string, record: HealthRecord): void {
  writeState(path, VERSION, record);
}
