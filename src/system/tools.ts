/** Runs other programs, through sudo where needed, and explains their failures. */
import { existsSync } from "node:fs";
import { type Environment, isRoot, isTruthy } from "./environment.ts";
import { describeError, ignoringFailure, KidoboError } from "./errors.ts";
import type { Logger } from "./log.ts";

/** cron's PATH has no sbin directories. */
const SYSTEM_PATH = ["/usr/local/sbin", "/usr/local/bin", "/usr/sbin", "/usr/bin", "/sbin", "/bin"];

/** The time to end on SIGTERM, which sudo passes on, before SIGKILL, which it cannot. */
const GRACE_MS = 1000;

const SIGNAL_STATUSES: Record<number, string | undefined> = {
  134: "SIGABRT",
  137: "SIGKILL",
  139: "SIGSEGV",
};

const NO_IPV6 = "This kernel has no IPv6. Set ipset.enable_ipv6 = false.";

const WITHOUT_IPSET = 'Set firewall.backend = "nftables", which needs only nft.';

const WITHOUT_NFT =
  "To do without nft's loading, run as root without KIDOBO_SUDO and KIDOBO_DISABLE_NETLINK, " +
  'or set firewall.backend = "ipset".';

/** The remedy for each known failure. A pattern sees the tool's name, a space and its message. */
const HINTS: readonly [RegExp, string][] = [
  [
    /^\S+ (sudo(-rs)?:|.* is not (in the sudoers file|allowed to (execute|run)))/,
    "Run kidobo as root, or let this user run the firewall tools through sudo without a password.",
  ],
  [/^(ip6tables.*(Address family|Protocol)|ipset.*Protocol family) not supported/i, NO_IPV6],
  [
    /^ipset .*(Cannot open session to kernel|Kernel error received: (Invalid argument|set type not supported))/,
    `This kernel seems to have no ipset. ${WITHOUT_IPSET}`,
  ],
  [
    /^ip6?tables.*(Extension set|load match .set)/,
    `This kernel has no set match. ${WITHOUT_IPSET}`,
  ],
  [
    /^nft .*Unable to initialize Netlink socket/,
    "This kernel seems to have no nftables. If it was upgraded since the last boot, reboot.",
  ],
  [
    /^nft .*(SIGKILL|memory)/i,
    "nft has most likely run out of memory: it needs about 450 bytes for each entry. " +
      `Give it more, or drop a feed. ${WITHOUT_NFT}`,
  ],
  [
    /^nft .*Message too long/,
    `In an unprivileged container nft cannot load a long list. ${WITHOUT_NFT}`,
  ],
  [
    /^ip6?tables.* is incompatible/,
    "The table `filter` holds native nftables rules, which iptables cannot read. " +
      'Set firewall.backend = "nftables".',
  ],
];

/** A tool's input. A chunk need only hold until the next one is asked for. */
export type Script = Iterable<string | Uint8Array>;

export function toBlob(...scripts: readonly Script[]): Blob {
  const copy = (chunk: string | Uint8Array): Buffer<ArrayBuffer> =>
    Buffer.from(chunk as Uint8Array);
  return new Blob(scripts.flatMap((script) => Array.from(script, copy)));
}

export interface RunOptions {
  /** A script is piped to the tool as it reads. A blob reaches it whole, as a file. */
  readonly input?: Script | Blob;
  readonly extraSecs?: number;
  /** The tool must work without these variables too, since sudo drops them. */
  readonly env?: Environment;
  /** Runs even after an interrupt. */
  readonly isCleanup?: boolean;
  readonly unprivileged?: boolean;
  /** Standard error is returned, in place of standard output. */
  readonly answersOnStderr?: boolean;
}

export interface Tools {
  readonly usesSudo: boolean;
  find(name: string): string | undefined;
  /** Throws unless the tools, and sudo where it is needed, are installed. */
  require(...names: readonly string[]): void;
  /** Returns standard output. Throws if the tool fails or takes too long. No shell is involved. */
  run(name: string, args: readonly string[], options?: RunOptions): Promise<string>;
}

/** What a tool that ran and failed has said. Undefined for a timeout or a missing tool. */
export function toolMessage(error: unknown): string | undefined {
  return error instanceof KidoboError && typeof error.cause === "string" ? error.cause : undefined;
}

/** For a tool that answers a question by failing with these words. Any other failure throws. */
export function succeeds(run: Promise<unknown>, no: RegExp): Promise<boolean> {
  const isNo = (error: unknown): false | Promise<never> =>
    no.test(toolMessage(error) ?? "") ? false : Promise.reject(error);
  return run.then(() => true, isNo);
}

type Child = Bun.Subprocess<"pipe" | "ignore" | Blob, "pipe", "pipe">;

async function pipeInput({ stdin }: Child, input: RunOptions["input"] = []): Promise<void> {
  if (typeof stdin !== "object" || input instanceof Blob) return;
  for (const chunk of input) {
    try {
      stdin.write(chunk);
      await stdin.flush();
    } catch {
      // The tool stopped reading; its exit status says why.
      return;
    }
  }
  await Promise.resolve(stdin.end()).catch(() => {});
}

async function stop(child: Child, ended: Promise<unknown>): Promise<void> {
  for (const signal of ["SIGTERM", "SIGKILL"] as const) {
    // A process that has become root through sudo is not ours to signal.
    ignoringFailure(() => child.kill(signal));
    await Promise.race([ended, Bun.sleep(GRACE_MS)]);
  }
}

function spawn(command: string[], env: Environment, { input, env: extra }: RunOptions): Child {
  const stdin = input instanceof Blob ? input : input && "pipe";
  const options = { stdin: stdin ?? "ignore", stdout: "pipe", stderr: "pipe" } as const;
  return Bun.spawn(command, { ...options, env: { ...env, ...extra, LC_ALL: "C" } });
}

/** Its standard output and error, once it has ended. If `giveUp` comes first, it is stopped. */
async function outputsOf(
  child: Child,
  options: RunOptions,
  giveUp: Promise<never>,
): Promise<string[]> {
  const texts = [child.stdout, child.stderr].map((stream) => new Response(stream).text());
  // A tool may outlive the script that wraps it. It is at work for as long as the outputs are open.
  const ended = Promise.all([...texts, child.exited]);
  try {
    await Promise.race([Promise.all([ended, pipeInput(child, options.input)]), giveUp]);
    return Promise.all(texts);
  } catch (error) {
    await stop(child, ended);
    throw error;
  }
}

function describeExit({ exitCode, signalCode }: Child, errors: string): string {
  // sudo, like a shell, may report a signal as 128 and its number.
  const signal = signalCode ?? SIGNAL_STATUSES[exitCode ?? 0];
  const said = errors.trim().replace(/\s+/g, " ").slice(0, 300);
  return signal ? `killed by ${signal} ${said}`.trim() : said || `exit code ${exitCode}`;
}

function hintFor(tool: string, message: string): string | undefined {
  const known = HINTS.find(([pattern]) => pattern.test(`${tool} ${message}`))?.[1];
  if (known || !tool.startsWith("ip6tables")) return known;
  return existsSync("/proc/self/net/if_inet6") ? undefined : NO_IPV6;
}

export function createTools(
  env: Environment,
  log: Logger,
  signal: AbortSignal,
  timeoutSecs: number,
): Tools {
  // A relative entry would let the working directory choose what root runs.
  const ownPath = (env.PATH ?? "").split(":").filter((directory) => directory.startsWith("/"));
  const PATH = [...ownPath, ...SYSTEM_PATH].join(":");
  const usesSudo = !isRoot() || isTruthy(env.KIDOBO_SUDO);
  const find = (name: string): string | undefined => Bun.which(name, { PATH }) ?? undefined;

  function locate(name: string): string {
    const path = find(name);
    if (path) return path;
    const provider = name === "nft" ? "nftables" : name.replace(/^ip6?tables.*/, "iptables");
    const otherWay =
      name.startsWith("ip") && find("nft") ? ' Or set firewall.backend = "nftables".' : "";
    const hint = `Install the ${provider} package.${otherWay}`;
    throw new KidoboError(`${name} is not installed`, { hint });
  }

  function start(name: string, args: readonly string[], options: RunOptions): Child {
    const sudo = usesSudo && !options.unprivileged ? [locate("sudo"), "-n"] : [];
    const command = [...sudo, locate(name), ...args];
    log.debug(`running ${command.join(" ")}`);
    try {
      return spawn(command, env, options);
    } catch (cause) {
      throw new KidoboError(`cannot run ${name}: ${describeError(cause)}`, { cause });
    }
  }

  async function run(
    name: string,
    args: readonly string[],
    options: RunOptions = {},
  ): Promise<string> {
    if (!options.isCleanup) signal.throwIfAborted();
    const child = start(name, args, options);
    const shown = [name, ...args].join(" ");
    const limitSecs = Math.ceil(timeoutSecs + (options.extraSecs ?? 0));
    const { promise: giveUp, reject } = Promise.withResolvers<never>();
    const onTimeout = (): void =>
      reject(new KidoboError(`${shown} timed out after ${limitSecs} s`));
    const onAbort = (): void => reject(signal.reason);
    const timer = setTimeout(onTimeout, 1000 * limitSecs);
    if (!options.isCleanup) signal.addEventListener("abort", onAbort);
    const [output, errors] = await outputsOf(child, options, giveUp).finally(() => {
      clearTimeout(timer);
      signal.removeEventListener("abort", onAbort);
    });
    if (child.exitCode === 0) return options.answersOnStderr ? errors : output;
    const cause = describeExit(child, errors);
    throw new KidoboError(`${shown} failed: ${cause}`, { cause, hint: hintFor(name, cause) });
  }

  function require(...names: readonly string[]): void {
    for (const name of usesSudo ? [...names, "sudo"] : names) locate(name);
  }
  return { usesSudo, find, run, require };
}

/** `Promise.all`, but it waits for every task before it throws: none runs on during clean-up. */
export async function allFinished<const Tasks extends readonly unknown[]>(
  tasks: Tasks,
): Promise<{ -readonly [Index in keyof Tasks]: Awaited<Tasks[Index]> }> {
  await Promise.allSettled(tasks);
  return Promise.all(tasks);
}
