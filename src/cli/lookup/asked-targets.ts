/** The targets of a lookup: from its operands, from files, or from logs as they come. */

import { distinct } from "../../cidr/distinct.ts";
import { FAMILIES, type TargetQueue } from "../../cidr/engine.ts";
import { toQueue } from "../../cidr/matches.ts";
import type { CountedQueue } from "../../cidr/queue.ts";
import type { Context } from "../../config/context.ts";
import { parseTargets } from "../../formats/addresses/in-targets.ts";
import { toGroups } from "../../lookup/grouping.ts";
import { type Counts, countTargets } from "../../lookup/ranking.ts";
import { KidoboError, usageError } from "../../system/errors.ts";
import { release } from "../../system/garbage.ts";
import { exclusive, PATH_SEPARATOR } from "../command.ts";
import { invalidTarget, joinFiles, loadTargetFile, type TargetFile } from "../target-input.ts";
import type { LogOptions } from "./logs.ts";

export interface AskedTargets {
  /** A target never comes in two batches. Within one it comes once, unless it `mayRepeat`. */
  batches(mayRepeat: boolean): Iterable<TargetQueue> | AsyncIterable<TargetQueue>;
  /**
   * Waits for the end of the input, and counts the targets. A caller uses either this or `batches`.
   */
  count(): Promise<Counts>;
  readonly isMany: boolean;
  readonly invalidCount: number;
}

function fromOperands({ log }: Context, operands: readonly string[]): TargetFile {
  if (operands.length === 0) throw usageError("name an address, or a file with --file");
  const targets = operands.flatMap(parseTargets);
  const invalid = operands.filter((operand) => parseTargets(operand).length === 0);
  if (operands.length === 1 && invalid.length === 1)
    throw new KidoboError(invalidTarget(invalid[0]));
  for (const operand of invalid) log.error(invalidTarget(operand));
  return { targets: toQueue(targets), invalidCount: invalid.length };
}

interface TargetArguments extends LogOptions {
  readonly _: string[];
  readonly file?: string;
  readonly extract?: boolean;
}

async function fromFiles(context: Context, paths: readonly string[]): Promise<TargetFile> {
  const files: TargetFile[] = [];
  for (const path of paths) files.push(await loadTargetFile(context, path));
  return joinFiles(files);
}

export async function readAskedTargets(
  context: Context,
  args: TargetArguments,
): Promise<AskedTargets> {
  const { _: operands, file, extract, group } = args;
  exclusive({ "an address": operands.length > 0, "--file": file });
  const paths = file?.split(PATH_SEPARATOR);
  if (extract) {
    const { fromLogs } = await import("./logs.ts");
    // With --extract, an operand can only mean a file.
    const logs = paths ?? (operands.length > 0 ? operands : ["-"]);
    return { ...(await fromLogs(context, logs, args)), isMany: true, invalidCount: 0 };
  }
  const list = paths ? await fromFiles(context, paths) : fromOperands(context, operands);
  const targets = toGroups(list.targets, group);
  const { blocks, families } = targets;
  /** Nothing reads the targets again once they are reduced to the distinct ones. */
  function reduce<Result>(toDistinct: (targets: CountedQueue) => Result): Result {
    const result = toDistinct(targets);
    for (const family of FAMILIES) release(blocks[family]);
    return result;
  }
  return {
    batches: (mayRepeat) => [mayRepeat ? { blocks, families } : reduce(distinct)],
    count: async () => reduce(countTargets),
    isMany: paths !== undefined || operands.length > 1 || families.length > 1,
    invalidCount: list.invalidCount,
  };
}
