/**
 * Run by scripts/test: gives each test file a `bun test` of its own, several at a time. The workers
 * of `bun test --parallel` would share one network namespace, and so one firewall.
 *
 * The first argument is a packaged binary, or empty. Given one, the suites that drive the command
 * line also run against it, and so does the booted Debian. The rest is the command that tests a file.
 */
import { closeSync, existsSync, mkdirSync, openSync, readFileSync, rmSync } from "node:fs";
import { availableParallelism } from "node:os";
import { lineCoverage } from "./coverage.ts";

const LEAST_COVERAGE = 0.85;
const REPORTS = "coverage";

/** The tests spend much of their time waiting for the kernel, a lost packet or a deadline. */
const JOBS_AT_ONCE = Number(process.env.KIDOBO_TEST_JOBS ?? 3 * availableParallelism());

/** These start first, so that the run does not end with one long file and idle cores. */
const SLOW_SUITES = ["e2e", "drops", "firewall", "history", "undo"];
const COMMAND_LINE_SUITES = ["apply", "cli", "drops", "firewall", "setup", "status", "systemd"];

interface Job {
  readonly path: string;
  /** Without one, the tests call the source in their own process, and that counts as coverage. */
  readonly binary?: string;
}

interface JobResult {
  readonly title: string;
  readonly isGood: boolean;
  readonly counts: Record<"pass" | "skip" | "fail", number>;
  readonly lcov: string;
}

/**
 * Each of these folders is one job in a run with the packages. Containers that ran at once would
 * share a control group, and floods at full speed would take the cores from each other.
 */
const ONE_FILE_AT_A_TIME = ["test/neighbours/", "test/e2e/flood/"];

const suiteOf = (path: string): string => path.split("/")[1];

function jobsFor(path: string, packaged: string | undefined): Job[] {
  const suite = suiteOf(path);
  if (suite === "neighbours" || suite === "packages") return [];
  if (suite === "e2e") return [{ path, binary: packaged ?? "dist/kidobo" }];
  const runsTwice = packaged && COMMAND_LINE_SUITES.includes(suite);
  return runsTwice ? [{ path }, { path, binary: packaged }] : [{ path }];
}

function listJobs(packaged: string | undefined): Job[] {
  const folders = packaged ? ONE_FILE_AT_A_TIME : [];
  const files = [...new Bun.Glob("test/**/*.test.ts").scanSync()]
    .filter((path) => !folders.some((folder) => path.startsWith(folder)))
    .sort();
  const slowness = (path: string): number => SLOW_SUITES.toReversed().indexOf(suiteOf(path));
  return [
    ...folders.map((path) => ({ path, binary: packaged })),
    ...files.sort((a, b) => slowness(b) - slowness(a)).flatMap((path) => jobsFor(path, packaged)),
  ];
}

const seconds = (milliseconds: number): string =>
  `${(milliseconds / 1000).toFixed(1).padStart(5)} s`;

/** Prints a line when the job ends, and all of its output if it failed. */
async function runJob(command: string[], { path, binary }: Job): Promise<JobResult> {
  const directory = `${REPORTS}/${binary ? "binary" : "source"}/${path}`;
  mkdirSync(directory, { recursive: true });
  const coverage = binary ? [] : ["--coverage-reporter=lcov", `--coverage-dir=${directory}`];
  const began = performance.now();
  const log = openSync(`${directory}/log`, "w");
  const child = Bun.spawn([...command, ...coverage, `./${path}`], {
    env: { ...process.env, KIDOBO_TEST_BINARY: binary },
    stdio: ["ignore", log, log],
  });
  const code = await child.exited;
  closeSync(log);

  const output = readFileSync(`${directory}/log`, "utf8");
  const text = Bun.stripANSI(output);
  const count = (word: string): number =>
    Number(text.match(new RegExp(`(?<=^ *)\\d+(?= ${word}$)`, "gm"))?.at(-1) ?? 0);
  // A process that exits in the middle of a test may do so with 0, but prints no totals.
  const isGood = code === 0 && /^Ran \d+ tests? across/m.test(text);
  const title = binary ? `${path} (binary)` : path;
  const wall = seconds(performance.now() - began);
  const cpu = seconds(Number(child.resourceUsage()?.cpuTime.total) / 1000);
  console.log(`${isGood ? "ok  " : "FAIL"} ${wall} (CPU ${cpu})  ${title}`);
  if (!isGood) console.log(`\n${output}\n${title} ended with exit code ${code}\n`);

  const lcov = `${directory}/lcov.info`;
  return {
    title,
    isGood,
    counts: { pass: count("pass"), skip: count("skip"), fail: count("fail") },
    lcov: existsSync(lcov) ? readFileSync(lcov, "utf8") : "",
  };
}

/** Prints the totals, and tells whether all is well. */
function summarize(results: readonly JobResult[]): boolean {
  const total = (word: keyof JobResult["counts"]): string =>
    `${results.reduce((sum, { counts }) => sum + counts[word], 0)} ${word}`;
  const coverage = lineCoverage(results.map(({ lcov }) => lcov));
  const failed = results.filter(({ isGood }) => !isGood);
  const secs = Math.round(performance.now() / 1000);

  console.log(
    `\nline coverage: ${(100 * coverage).toFixed(1)}% (at least ${100 * LEAST_COVERAGE}%)`,
  );
  for (const { title } of failed) console.log(`failed: ${title}`);
  console.log(`${total("pass")}, ${total("skip")}, ${total("fail")}, in ${secs} s`);
  return failed.length === 0 && coverage >= LEAST_COVERAGE;
}

const [packagedBinary, ...testCommand] = process.argv.slice(2);
rmSync(REPORTS, { recursive: true, force: true });

const waiting = listJobs(packagedBinary || undefined);
const results: JobResult[] = [];
async function work(): Promise<void> {
  for (let job = waiting.shift(); job; job = waiting.shift())
    results.push(await runJob(testCommand, job));
}
await Promise.all(Array.from({ length: JOBS_AT_ONCE }, work));
process.exit(summarize(results) ? 0 : 1);
