import { ignoringFailure } from "./errors.ts";
import { PUBLIC_FILE, readText, sha256, writeFiles } from "./files.ts";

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
