import type { Environment } from "./environment.ts";
import { errorCode, fileError, ignoringFailure } from "./errors.ts";

export interface Output {
  readonly isTerminal: boolean;
  /** The reader has gone away. Writes are dropped, and endless output should stop. */
  readonly isClosed: boolean;
  columns(): number;
  /** Its device and inode, as in `8:1234`. */
  fileId?(): string | undefined;
  /** The caller may reuse `data` once this returns. */
  write(data: string | Uint8Array): void;
  /** For a text that is all of a run's output. It spares the loading of `node:fs`. */
  writeOnly?(text: string): Promise<void>;
  /** Writes are queued, and do not wait for the reader. Calling the result drains the queue. */
  queueWrites?(): () => Promise<void>;
}

export interface Input {
  readonly isTerminal: boolean;
  chunks(): AsyncIterable<Uint8Array>;
}

export interface Streams {
  readonly stdin: Input;
  readonly stdout: Output;
  readonly stderr: Output;
}

const DEFAULT_COLUMNS = 80;

/** These take a third as long to load as Bun takes to start, so each waits for its first use. */
const fs = (): typeof import("node:fs") => require("node:fs");
const isatty = (descriptor: number): boolean => require("node:tty").isatty(descriptor);

/** Writes on another thread. What cannot be written is dropped. */
async function writeAside(descriptor: number, bytes: Uint8Array): Promise<void> {
  for (let at = 0; at < bytes.length; ) {
    const { promise, resolve } = Promise.withResolvers<Error | number>();
    fs().write(descriptor, bytes.subarray(at), (error, written) => resolve(error ?? written));
    const result = await promise;
    if (typeof result === "number") at += result;
    else if (errorCode(result) === "EAGAIN") await Bun.sleep(20);
    else return;
  }
}

/** Writes to the descriptor itself: the first touch of `process.stdout` takes milliseconds. */
function descriptorOutput(descriptor: 1 | 2): Output {
  let queue: Promise<void> | undefined;
  let isTerminal: boolean | undefined;
  function failed(error: unknown): void {
    const code = errorCode(error);
    // A log that cannot be written must not stop a firewall update halfway.
    if (code === "EPIPE" || code === "ECONNRESET" || descriptor === 2) output.isClosed = true;
    else throw fileError("write to", "standard output", error);
  }
  const output = {
    get isTerminal(): boolean {
      isTerminal ??= isatty(descriptor);
      return isTerminal;
    },
    isClosed: false,
    columns: (): number =>
      (output.isTerminal && (descriptor === 1 ? process.stdout : process.stderr).columns) ||
      DEFAULT_COLUMNS,
    fileId(): string | undefined {
      const stats = ignoringFailure(() => fs().fstatSync(descriptor, { bigint: true }));
      return stats && `${stats.dev}:${stats.ino}`;
    },
    queueWrites(): () => Promise<void> {
      queue = Promise.resolve();
      return async () => {
        await queue;
        queue = undefined;
      };
    },
    async writeOnly(text: string): Promise<void> {
      await Bun.write(descriptor === 1 ? Bun.stdout : Bun.stderr, text).catch(failed);
    },
    write(data: string | Uint8Array): void {
      if (queue) {
        const copy = Buffer.from(data);
        queue = queue.then(() => writeAside(descriptor, copy));
        return;
      }
      const bytes = typeof data === "string" ? Buffer.from(data) : data;
      for (let at = 0; at < bytes.length && !output.isClosed; ) {
        try {
          at += fs().writeSync(descriptor, bytes, at);
        } catch (error) {
          if (errorCode(error) === "EAGAIN") Bun.sleepSync(1);
          else failed(error);
        }
      }
    },
  };
  return output;
}

export function processStreams(): Streams {
  // One iterator serves every reader, since the stream can be opened only once.
  let chunks: AsyncIterable<Uint8Array> | undefined;
  return {
    stdin: {
      get isTerminal(): boolean {
        return isatty(0);
      },
      chunks: () => (chunks ??= Bun.stdin.stream().values()),
    },
    stdout: descriptorOutput(1),
    stderr: descriptorOutput(2),
  };
}

const CODES = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33, cyan: 36 } as const;

export type Colour = keyof typeof CODES;

export type Paint = (colour: Colour, text: string) => string;

export function wantsColour(output: Output, env: Environment): boolean {
  return output.isTerminal && !env.NO_COLOR && env.TERM !== "dumb";
}

export function createPaint(enabled: boolean): Paint {
  return (colour, text) => (enabled && text ? `\x1b[${CODES[colour]}m${text}\x1b[0m` : text);
}

const FLUSH_AT = 1 << 16;

/** Gathers the lines into few writes, and stops once the reader has closed the pipe. */
export function writeAll(stdout: Output, lines: Iterable<string>): void {
  let text = "";
  for (const line of lines) {
    text += line;
    if (text.length < FLUSH_AT) continue;
    stdout.write(text);
    if (stdout.isClosed) return;
    text = "";
  }
  stdout.write(text);
}
