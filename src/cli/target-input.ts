/** The files behind `--file`, for `lookup` and for the commands that edit the lists. */

import { DistinctTargets } from "../cidr/distinct.ts";
import type { CountedQueue } from "../cidr/queue.ts";
import type { Context } from "../config/context.ts";
import { joinChunks } from "../formats/bytes/chunks.ts";
import { FILE_LIMIT } from "../formats/limits.ts";
import { isPacked, openDocuments } from "../formats/text/documents.ts";
import { headOf, openLongText, type Text } from "../formats/text/runs.ts";
import type { FoundTargets } from "../lookup/found-targets.ts";
import { readTargets } from "../lookup/target-files.ts";
import { describeError, KidoboError } from "../system/errors.ts";
import { statIfPresent } from "../system/files.ts";
import { inputChunks, inputName, progressOf } from "../system/input.ts";
import { mapFile } from "../system/mapped-file.ts";
import { quote } from "../system/text.ts";

export interface TargetFile {
  readonly targets: CountedQueue;
  readonly invalidCount: number;
}

interface Part {
  readonly name: string;
  readonly found: FoundTargets;
}

export function invalidTarget(text: string): string {
  return `invalid target ${quote(text)}: it is no address or CIDR`;
}

/** A reader does not know what its input is called, so this puts the name before its error. */
export function namedError(name: string, cause: unknown): KidoboError {
  const hint = cause instanceof KidoboError ? cause.hint : undefined;
  return new KidoboError(`${name}: ${describeError(cause)}`, { cause, hint });
}

function reportInvalid({ log }: Context, { name, found }: Part): void {
  const { invalid, invalidCount } = found;
  if (found.looksLikeLog) {
    const [{ place, text }] = invalid;
    const others = invalidCount > 1 ? `, and ${invalidCount - 1} more` : "";
    log.error(
      `${name}, ${place}: invalid target ${quote(text)}${others}`,
      "This looks like a log: find its clients with lookup --extract --clients.",
    );
    return;
  }
  for (const { place, text } of invalid) log.error(`${name}, ${place}: ${invalidTarget(text)}`);
  if (invalidCount > invalid.length) {
    log.error(
      `${invalidCount - invalid.length} more lines are invalid`,
      "If this is a log, use lookup --extract.",
    );
  }
}

export function joinFiles(files: readonly TargetFile[]): TargetFile {
  if (files.length === 1) return files[0];
  const seen = new DistinctTargets();
  for (const { targets } of files) seen.add(targets);
  const invalidCount = files.reduce((sum, file) => sum + file.invalidCount, 0);
  return { targets: seen.finish(), invalidCount };
}

async function readWhole({ stdin, signal }: Context, path: string): Promise<Buffer> {
  const { bytes } = FILE_LIMIT;
  const stats = path === "-" ? undefined : statIfPresent(path);
  const mapped = stats?.isFile() && stats.size <= bytes && mapFile(path);
  const refusal = (): KidoboError =>
    new KidoboError(`${inputName(path)} is over the limit of ${bytes} bytes`, {
      hint: "lookup --extract reads input of any size.",
    });
  return mapped || joinChunks(inputChunks(path, stdin, signal), { bytes, refusal });
}

/** Reads the file as one part, or a workbook as one part for each sheet. */
async function readParts(context: Context, path: string): Promise<Part[]> {
  const { engine, log } = context;
  function readPart({ text, sheet }: { text: Text; sheet?: string }): Part {
    const name = inputName(path) + (sheet === undefined ? "" : `, sheet ${quote(sheet)}`);
    try {
      return { name, found: readTargets(engine, text, progressOf(log, path)) };
    } catch (cause) {
      throw namedError(name, cause);
    } finally {
      log.progress("");
    }
  }

  using text = path === "-" ? undefined : openLongText(path);
  if (text && text.length <= FILE_LIMIT.bytes && !isPacked(headOf(text, 512)))
    return [readPart({ text })];
  const documents = await openDocuments(await readWhole(context, path)).catch((cause: unknown) => {
    throw namedError(inputName(path), cause);
  });
  return documents.map(readPart);
}

/** Reads a file, and logs each invalid line. */
export async function loadTargetFile(context: Context, path: string): Promise<TargetFile> {
  const parts = await readParts(context, path);
  const hasTargets = parts.some(({ found }) => found.queue.length > 0);
  const files = parts.flatMap(({ name, found }) => {
    // Beside its list, a workbook often has a sheet of notes.
    if (hasTargets && found.queue.length === 0) {
      if (found.invalidCount > 0) context.log.warn(`${name}: skipped, as no column has targets`);
      return [];
    }
    reportInvalid(context, { name, found });
    return [found];
  });
  return joinFiles(files);
}
