/** The targets of `lookup --extract`, from logs as they come. */

import { DistinctTargets } from "../../cidr/distinct.ts";
import type { TargetQueue } from "../../cidr/engine.ts";
import type { Context } from "../../config/context.ts";
import { textPieces } from "../../formats/text/stream.ts";
import type { ClientCounter, ClientReport } from "../../lookup/count-clients.ts";
import { mentionCounter } from "../../lookup/count-mentions.ts";
import { countLogs, newTargets } from "../../lookup/extract.ts";
import { type GroupPrefix, toGroups } from "../../lookup/grouping.ts";
import type { Counts } from "../../lookup/ranking.ts";
import { KidoboError } from "../../system/errors.ts";
import { inputChunks, inputName, progressOf } from "../../system/input.ts";
import { plural, quote } from "../../system/text.ts";
import { namedError } from "../target-input.ts";

export interface LogOptions {
  readonly clients?: boolean;
  readonly field?: string;
  /** The flag that gives `field`, for advice to name. */
  readonly fieldFlag?: string;
  readonly group?: GroupPrefix;
}

async function* textOfLog({ stdin, signal, log }: Context, path: string): AsyncGenerator<Buffer> {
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

function reportLinesWithoutClient(
  { log }: Context,
  report: ClientReport,
  { field, fieldFlag = "--field" }: LogOptions,
): void {
  const { linesWithClient, linesWithoutClient, firstWithoutClient, otherFields } = report;
  if (linesWithoutClient === 0) return;
  const names = [...otherFields]
    .map((name) => quote(Buffer.from(name, "latin1").toString()))
    .join(", ");
  const advice = names
    ? `They have addresses in ${names}: choose one with ${fieldFlag}.`
    : "A table needs its header line. In other text, " +
      `${fieldFlag} takes the name in name=value, or the number of a word.`;
  if (linesWithClient === 0 && field !== undefined)
    throw new KidoboError(`no line has an address in the field ${quote(field)}`, { hint: advice });
  const lines = plural(linesWithoutClient, "line");
  const text = `${lines} had addresses but no client; the first is ${firstWithoutClient}`;
  if (linesWithClient > linesWithoutClient) log.info(text);
  else log.warn(`${text}. ${advice}`);
}

async function openClientCounter(field: string | undefined): Promise<ClientCounter> {
  const { ClientCounter } = await import("../../lookup/count-clients.ts");
  // Lines are read with one character for each byte, so the name is spelt that way too.
  return new ClientCounter(field && Buffer.from(field).toString("latin1"));
}

export async function fromLogs(
  context: Context,
  paths: readonly string[],
  options: LogOptions,
): Promise<{ batches(): AsyncIterable<TargetQueue>; count(): Promise<Counts> }> {
  const { clients, field, group } = options;
  const logs = paths.map((path) => ({ name: inputName(path), pieces: textOfLog(context, path) }));
  const clientCounter = clients ? await openClientCounter(field) : undefined;
  const counter = clientCounter ?? mentionCounter(context.engine);
  async function* steps(seen: DistinctTargets): AsyncGenerator<void> {
    yield* countLogs(logs, counter, (found) => seen.add(toGroups(found, group)));
    if (clientCounter) reportLinesWithoutClient(context, clientCounter.report, options);
  }
  const batchesOf = (seen: DistinctTargets): AsyncIterable<TargetQueue> =>
    newTargets(steps(seen), seen);
  async function count(): Promise<Counts> {
    const seen = new DistinctTargets();
    await Array.fromAsync(batchesOf(seen), () => {});
    return seen.finish();
  }
  return { batches: () => batchesOf(new DistinctTargets()), count };
}
