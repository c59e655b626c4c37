/** The targets of a lookup: from its operands, from files, or from logs as they come. */

import { countTargets, distinct } from "../../cidr/distinct.ts";
import { FAMILIES, type TargetQueue } from "../../cidr/engine.ts";
import { targetAt, toQueue } from "../../cidr/matches.ts";
import type { Network } from "../../cidr/network.ts";
import type { CountedQueue } from "../../cidr/queue.ts";
import { release } from "../../cidr/words.ts";
import type { Context } from "../../config/context.ts";
import { parseTargets } from "../../formats/addresses/in-targets.ts";
import { toGroups } from "../../lookup/grouping.ts";
import type { Counts } from "../../lookup/ranking.ts";
import { KidoboError, usageError } from "../../system/errors.ts";
import { exclusive, PATH_SEPARATOR } from "../command.ts";
import type { TargetFile } from "../target-input.ts";
import type { LogOptions } from "./logs.ts";

export interface AskedTargets {
  /** A target never comes in two batches. Within one it comes once, unless it `mayRepeat`. */
  batches(mayRepeat: boolean): Iterable<TargetQueue> | AsyncIterable<TargetQueue>;
  /**
   * Waits for the end of the input, and counts the targets. A caller uses either this or `batches`.
   */
  count(): Promise<Counts>;
  /** The target, if it is one block and no other could have come. */
  readonly single?: Network;
  readonly invalidCount: number;
}

async function fromOperands({ log }: Context, operands: readonly string[]): Promise<TargetFile> {
  if (operands.length === 0) throw usageError("name an address, or a file with --file");
  const parsed = operands.map(parseTargets);
  const invalid = operands.filter((_, at) => parsed[at].length === 0);
  for (const operand of invalid) {
    const message = (await import("../target-input.ts")).invalidTarget(operand);
    if (operands.length === 1) throw new KidoboError(message);
    log.error(message);
  }
  return { targets: toQueue(parsed.flat()), invalidCount: invalid.length };
}

interface TargetArguments extends LogOptions {
  readonly _: string[];
  readonly file?: string;
  readonly extract?: boolean;
}

async function fromFiles(context: Context, paths: readonly string[]): Promise<TargetFile> {
  const { joinFiles, loadTargetFile } = await import("../target-input.ts");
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
    return { ...(await fromLogs(context, logs, args)), invalidCount: 0 };
  }
  const list = await (paths ? fromFiles(context, paths) : fromOperands(context, operands));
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
    single: operands.length === 1 && families.length === 1 ? targetAt(blocks, 0) : undefined,
    invalidCount: list.invalidCount,
  };
}

/** Prints each batch as it comes, until the reader has gone away. */
export async function eachBatch(
  { log, stdout }: Context,
  batches: ReturnType<AskedTargets["batches"]>,
  print: (batch: TargetQueue) => void,
): Promise<void> {
  for await (const batch of batches) {
    log.progress("");
    print(batch);
    if (stdout.isClosed) break;
  }
}
