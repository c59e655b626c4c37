import { mkdirSync, mkdtempSync, readFileSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

export interface Job {
  readonly command: readonly string[];
  readonly env?: Record<string, string>;
  /** Runs before each run, off the clock. */
  readonly prepare?: () => unknown;
  readonly mayFail?: boolean;
}

export const scratch = mkdtempSync(join(tmpdir(), "kidobo-bench-"));

export function writeScratch(name: string, lines: readonly string[]): string {
  const path = join(scratch, name);
  mkdirSync(join(path, ".."), { recursive: true });
  writeFileSync(path, `${lines.join("\n")}\n`);
  return path;
}

/** Returns the milliseconds from start to exit. */
async function runOnce(
  { command, env, prepare, mayFail }: Job,
  stdout: Bun.BunFile | "ignore",
): Promise<number> {
  await prepare?.();
  const start = performance.now();
  const child = Bun.spawn([...command], {
    env: { PATH: process.env.PATH, ...env },
    stdout,
    stderr: "pipe",
  });
  const [errors, status] = await Promise.all([child.stderr.text(), child.exited]);
  const elapsed = performance.now() - start;
  if (status !== 0 && !mayFail) throw new Error(`${command.join(" ")} failed:\n${errors}`);
  return elapsed;
}

export async function outputOf(job: Job): Promise<string[]> {
  const path = writeScratch("output", []);
  await runOnce(job, Bun.file(path));
  return readFileSync(path, "utf8").split("\n").filter(Boolean);
}

/** Through time(1), because a child of this process would count this process's own peak. */
export async function peakMegabytes(job: Job): Promise<number> {
  const report = join(scratch, "peak");
  await runOnce(
    { ...job, command: ["/usr/bin/time", "-q", "-f", "%M", "-o", report, ...job.command] },
    "ignore",
  );
  return (Number(readFileSync(report, "utf8")) * 1024) / 1e6;
}

export function median(values: readonly number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1];
}

/** A shared machine changes its pace from second to second, so a steady ratio takes time. */
const LEAST_MS_FOR_EACH_RUN = 1000;

/**
 * The jobs take turns, so that a change in the machine's load falls on all alike. The first round
 * is not counted, and short jobs get more rounds than were asked for.
 */
export async function medianTimes(runs: number, jobs: readonly Job[]): Promise<number[]> {
  // This process must not be collecting garbage on the other core meanwhile.
  Bun.gc(true);
  await Bun.sleep(500);
  const times = jobs.map((): number[] => []);
  const end = performance.now() + runs * LEAST_MS_FOR_EACH_RUN;
  for (let round = 0; round <= runs || performance.now() < end; round++) {
    for (const [index, job] of jobs.entries()) times[index].push(await runOnce(job, "ignore"));
  }
  return times.map((list) => median(list.slice(1)));
}

export function assertSame(what: string, ours: readonly string[], theirs: readonly string[]): void {
  const differs =
    ours.length === theirs.length ? ours.findIndex((line, index) => line !== theirs[index]) : 0;
  if (differs === -1 && ours.length > 0) return;
  const sizes = `${ours.length} and ${theirs.length} lines`;
  throw new Error(`${what}: the answers differ (${sizes}: ${ours[differs]}, ${theirs[differs]})`);
}
