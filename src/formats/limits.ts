/** Bounds on hostile input, each far above what real feeds need. docs/formats.md lists them. */
import { KidoboError } from "../system/errors.ts";

export const MAX_LINE_BYTES = 65_536;
export const MAX_JSON_DEPTH = 64;
/** YAML is parsed whole, at some 100 bytes of memory for each of its lines and values. */
export const MAX_YAML_PARTS = 1_000_000;
export const MAX_FIELDS = 70_000;
export const MAX_FEED_ENTRIES = 4_000_000;
export const MAX_EXCLUSIONS = 100_000;
const MAX_SKIPPED_LINES = 1_000_000;
export const MAX_ARCHIVE_MEMBERS = 1000;
export const DEFAULT_MAX_BODY_BYTES = 32 << 20;

export function requireAtMost(limit: number, count: number, what: string): void {
  if (count > limit) throw new KidoboError(`it is over the limit of ${limit} ${what}`);
}

export function limitAddresses(count: number): void {
  requireAtMost(MAX_FEED_ENTRIES, count, "entries");
}

export function limitSkippedLines(count: number): void {
  requireAtMost(MAX_SKIPPED_LINES, count, "invalid lines");
}

export function overCap(maxBytes: number): KidoboError {
  return new KidoboError(
    `the body is over the limit of ${maxBytes} bytes (KIDOBO_MAX_HTTP_BODY_BYTES)`,
  );
}

export interface SizeLimit {
  readonly bytes: number;
  refusal(): KidoboError;
}

export function bodyLimit(bytes: number): SizeLimit {
  return { bytes, refusal: () => overCap(bytes) };
}

/** For a file of targets, and for a log that is an archive. */
export const FILE_LIMIT: SizeLimit = {
  bytes: 256 << 20,
  refusal: () =>
    new KidoboError(`unpacked, it is over the limit of ${FILE_LIMIT.bytes} bytes`, {
      hint: "Split it, or pipe its text into lookup --extract, which reads any size.",
    }),
};
