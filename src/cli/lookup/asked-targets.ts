/** The targets of a lookup: from its operands, from files, or from logs as they come. */

import type { TargetQueue } from "../../cidr/engine.ts";
import { toQueue } from "../../cidr/matches.ts";
import { Tally } from "../../cidr/tally.ts";
import type { Context } from "../../config/context.ts";
import { parseTargets } from "../../formats/addresses/in-targets.ts";
import { type Counts, countTargets } from "../../lookup/ranking.ts";
import { KidoboError, usageError } from "../../system/errors.ts";
import { inputChunks, inputName, progressOf } from "../../system/input.ts";
import { exclusive, PATH_SEPARATOR } from "../command.ts";
import {
  invalidTarget,
  joinFiles,
  loadTargetFile,
  namedError,
  type TargetFile,
} from "../target-input.ts";

export interface AskedTargets {
  /** A target may repeat within a batch, but never comes in two. */
  readonly batches: Iterable<TargetQueue> | AsyncIterable<TargetQueue>;
  /**
   * Waits for the end of the input, and counts the targets. A caller uses either this or `batches`.
   */
  count(): Promise<Counts>;
  readonly isMany: boolean;
  readonly invalidCount: number;
}

function fromList({ targets, invalidCount }: TargetFile, isMany: boolean): AskedTargets {
  const { blocks, families } = targets;
  const count = async (): Promise<Counts> => countTargets(targets);
  return { batches: [{ blocks, families }], count, isMany, invalidCount };
}

function fromOperands({ log }: Context, operands: readonly string[]): AskedTargets {
  if (operands.length === 0) throw usageError("name an address, or a file with --file");
  const targets = operands.flatMap(parseTargets);
  const invalid = operands.filter((operand) => parseTargets(operand).length === 0);
  if (operands.length === 1 && invalid.length === 1)
    throw new KidoboError(invalidTarget(invalid[0]));
  for (const operand of invalid) log.error(invalidTarget(operand));
  const isMany = operands.length > 1 || targets.length > 1;
  return fromList({ targets: toQueue(targets), invalidCount: invalid.length }, isMany);
}

async function* textOfLogs(context: Context, paths: readonly string[]): AsyncGenerator<Buffer> {
  const { textPieces } = await import("../../formats/text/stream.ts");
  const { stdin, signal, log } = context;
  for (const path of paths) {
    const advance = progressOf(log, path);
    let readError: unknown;
    async function* chunks(): AsyncGenerator<Uint8Array> {
      try {
        for await (const chunk of inputChunks(path, stdin, signal)) {
          advance(chunk.length);
          yield chunk;
        }
      } catch (error) {
        readError = error;
        throw error;
      }
    }
    try {
      yield* textPieces(chunks());
    } catch (cause) {
      throw readError ?? namedError(inputName(path), cause);
    } finally {
      log.progress("");
    }
  }
}

async function fromLogs(context: Context, paths: readonly string[]): Promise<AskedTargets> {
  const { extractAddresses } = await import("../../lookup/extract.ts");
  const tally = new Tally();
  const batches = extractAddresses(context.engine, textOfLogs(context, paths), tally);
  async function count(): Promise<Counts> {
    await Array.fromAsync(batches, () => {});
    return tally.all();
  }
  return { batches, count, isMany: true, invalidCount: 0 };
}

export async function readAskedTargets(
  context: Context,
  { _: operands, file, extract }: { _: string[]; file?: string; extract?: boolean },
): Promise<AskedTargets> {
  exclusive({ "an address": operands.length > 0, "--file": file });
  const paths = file?.split(PATH_SEPARATOR);
  // With --extract, an operand can only mean a file.
  if (extract) return fromLogs(context, paths ?? (operands.length > 0 ? operands : ["-"]));
  if (!paths) return fromOperands(context, operands);
  const files: TargetFile[] = [];
  for (const path of paths) files.push(await loadTargetFile(context, path));
  return fromList(joinFiles(files), true);
}
