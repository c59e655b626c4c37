import {
  closeSync,
  fchmodSync,
  fchownSync,
  fsyncSync,
  linkSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmdirSync,
  rmSync,
  type Stats,
  statSync,
  unlinkSync,
  writeSync,
} from "node:fs";
import { basename, dirname, join } from "node:path";
import { errorCode, fileError, ignoringFailure } from "./errors.ts";

export const PUBLIC_FILE = 0o644;
export const PRIVATE_FILE = 0o600;

export type Content = string | Iterable<Uint8Array>;

/** Runs a file operation: a missing file gives undefined, any other failure names the file. */
function ifPresent<Result>(
  action: string,
  path: string,
  operation: () => Result,
): Result | undefined {
  try {
    return operation();
  } catch (error) {
    if (errorCode(error) === "ENOENT") return undefined;
    throw fileError(action, path, error);
  }
}

export function readIfPresent(path: string): Buffer | undefined {
  return ifPresent("read", path, () => readFileSync(path));
}

export function statIfPresent(path: string): Stats | undefined {
  return ifPresent("read", path, () => statSync(path, { throwIfNoEntry: false }));
}

export function listDirectory(path: string): string[] {
  return ifPresent("list", path, () => readdirSync(path).sort()) ?? [];
}

export function removeFile(path: string): void {
  ifPresent("remove", path, () => unlinkSync(path));
}

export function removeIfEmpty(directory: string): void {
  if (listDirectory(directory).length === 0)
    ifPresent("remove", directory, () => rmdirSync(directory));
}

/** For files that only inform: one that cannot be read counts as missing. */
export function readOptional(path: string): Buffer | undefined {
  return ignoringFailure(() => readFileSync(path));
}

/** A file that is missing, or cannot be read, counts as empty. */
export function readText(path: string, encoding: BufferEncoding = "utf8"): string {
  return readOptional(path)?.toString(encoding) ?? "";
}

/** A directory that cannot be read holds nothing. */
export function listIfReadable(directory: string): string[] {
  return ignoringFailure(() => readdirSync(directory)) ?? [];
}

/** Only the last part may have wildcards. */
export function filesMatching(pattern: string): string[] {
  const [directory, glob] = [dirname(pattern), new Bun.Glob(basename(pattern))];
  return listIfReadable(directory).flatMap((name) =>
    glob.match(name) ? join(directory, name) : [],
  );
}

/** Changes whenever the file's content does: nobody can set a change time back. */
export function fileIdentity(path: string): string | undefined {
  const stats = ifPresent("read", path, () => statSync(path, { bigint: true }));
  return stats && `${stats.ino}:${stats.size}:${stats.mtimeNs}:${stats.ctimeNs}`;
}

export function makeDirectory(path: string): void {
  try {
    mkdirSync(path, { recursive: true, mode: 0o755 });
  } catch (error) {
    throw fileError("create", path, error);
  }
}

export function withOpen<Result>(
  path: string,
  flags: string,
  mode: number,
  use: (descriptor: number) => Result,
): Result {
  const descriptor = openSync(path, flags, mode);
  try {
    return use(descriptor);
  } finally {
    closeSync(descriptor);
  }
}

/** Makes the names in the directory outlast a power cut. */
export function syncDirectory(path: string): void {
  withOpen(path, "r", 0, fsyncSync);
}

export interface NewFile {
  readonly path: string;
  readonly content: Content;
  readonly mode: number;
  readonly owner?: Stats;
  /** It is checked when read and can be made again, so nothing waits for it to reach the disk. */
  readonly isDerived?: boolean;
}

/** Writers hold a lock, so the name can be fixed, and the next write replaces what a crash left. */
function stagingPath(path: string): string {
  return join(dirname(path), `.${basename(path)}.tmp`);
}

function stage({ path, content, mode, owner, isDerived }: NewFile): void {
  makeDirectory(dirname(path));
  rmSync(stagingPath(path), { force: true });
  withOpen(stagingPath(path), "wx", mode, (descriptor) => {
    if (owner) {
      fchmodSync(descriptor, mode);
      // Only root may give a file away; for anyone else the new file is their own.
      ignoringFailure(() => fchownSync(descriptor, owner.uid, owner.gid));
    }
    for (const chunk of typeof content === "string" ? [Buffer.from(content)] : content) {
      for (let at = 0; at < chunk.length; ) at += writeSync(descriptor, chunk, at);
    }
    if (!isDerived) fsyncSync(descriptor);
  });
}

function stageAndMove(files: readonly NewFile[], move: (from: string, to: string) => void): void {
  let current = files[0];
  try {
    for (current of files) stage(current);
    for (current of files) move(stagingPath(current.path), current.path);
    if (!current.isDerived) syncDirectory(dirname(current.path));
  } catch (error) {
    // A staged file may never have been made, or have moved already.
    for (const { path } of files) ignoringFailure(() => unlinkSync(stagingPath(path)));
    throw errorCode(error) ? fileError("write", current.path, error) : error;
  }
}

/** Replaces files of one directory, in order. None changes until all are safely on disk. */
export function writeFiles(...files: readonly NewFile[]): void {
  stageAndMove(files, renameSync);
}

/** Replaces an operator's file, keeping its owner, its mode within `modeMask`, and any symlink. */
export function rewriteFile(path: string, content: Content, modeMask = 0o777): void {
  const owner = statIfPresent(path);
  const mode = (owner?.mode ?? PUBLIC_FILE) & modeMask;
  writeFiles({ path: owner ? realpathSync(path) : path, content, mode, owner });
}

/** Returns false, and writes nothing, if the path is taken. */
export function createFile(path: string, content: Content): boolean {
  if (listDirectory(dirname(path)).includes(basename(path))) return false;
  stageAndMove([{ path, content, mode: PUBLIC_FILE }], (from, to) => {
    linkSync(from, to);
    unlinkSync(from);
  });
  return true;
}

type Hashable = string | Uint8Array | Uint32Array;

export function sha256Of(parts: Iterable<Hashable>): string {
  const hasher = new Bun.CryptoHasher("sha256");
  for (const part of parts) hasher.update(part);
  return hasher.digest("hex");
}

export function sha256(content: Hashable): string {
  return sha256Of([content]);
}

/** Another thread can hash only a copy, and one longer than this would raise the peak of memory. */
const MOST_BYTES_ASIDE = 8 << 20;

/** It hashes on another thread, while this one goes on. */
export async function sha256Aside(bytes: Uint8Array): Promise<string> {
  if (bytes.length > MOST_BYTES_ASIDE) return sha256(bytes);
  const digest = await crypto.subtle.digest("SHA-256", bytes as Uint8Array<ArrayBuffer>);
  return Buffer.from(digest).toString("hex");
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return (
    typeof value === "object" && value !== null && !Array.isArray(value) && !(value instanceof Date)
  );
}

/** The object in a JSON file, or undefined if the file is missing, unreadable or anything else. */
export function readJsonObject(path: string): Record<string, unknown> | undefined {
  const value: unknown = ignoringFailure(() => JSON.parse(readText(path)));
  return isRecord(value) ? value : undefined;
}

/** Reads derived state. A file of another version, or with a wrong checksum, counts as missing. */
export function readState<State>(path: string, version: number): State | undefined {
  const file = readJsonObject(path);
  const isSound =
    file?.version === version && file.sha256 === sha256(JSON.stringify(file.state ?? null));
  return isSound ? (file.state as State) : undefined;
}

export function writeState(path: string, version: number, state: object): void {
  const file = { version, sha256: sha256(JSON.stringify(state)), state };
  writeFiles({ path, content: `${JSON.stringify(file, null, 2)}\n`, mode: PUBLIC_FILE });
}
