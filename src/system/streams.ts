import { fstatSync, write, writeSync } from "node:fs";
import { isatty } from "node:tty";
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

/** Writes on another thread. What cannot be written is dropped. */
async function writeAside(descriptor: number, bytes: Uint8Array): Promise<void> {
  for (let at = 0; at < bytes.length; ) {
    const { promise, resolve } = Promise.withResolvers<Error | number>();
    write(descriptor, bytes.subarray(at), (error, written) => resolve(error ?? written));
    const result = await promise;
    if (typeof result === "number") at += result;
    else if (errorCode(result) === "EAGAIN") await Bun.sleep(20);
    else return;
  }
}

/** Writes to the descriptor itself: the first touch of `process.stdout` takes milliseconds. */
function descriptorOutput(descriptor: 1 | 2): Output {
  let queue: Promise<void> | undefined;
  const output = {
    isTerminal: isatty(descriptor),
    isClosed: false,
    columns: (): number =>
      (output.isTerminal && (descriptor === 1 ? process.stdout : process.stderr).columns) ||
      DEFAULT_COLUMNS,
    fileId(): string | undefined {
      const stats = ignoringFailure(() => fstatSync(descriptor, { bigint: true }));
      return stats && `${stats.dev}:${stats.ino}`;
    },
    queueWrites(): () => Promise<void> {
      queue = Promise.resolve();
      return async () => {
        await queue;
        queue = undefined;
      };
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
          at += writeSync(descriptor, bytes, at);
        } catch (error) {
          const code = errorCode(error);
          if (code === "EAGAIN") Bun.sleepSync(1);
          // A log that cannot be written must not stop a firewall update halfway.
          else if (code === "EPIPE" || code === "ECONNRESET" || descriptor === 2)
            output.isClosed = true;
          else throw fileError("write to", "standard output", error);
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
    stdin: { isTerminal: isatty(0), chunks: () => (chunks ??= Bun.stdin.stream().values()) },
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
