/** The system calls that Bun does not offer in the form needed. */
import { dlopen, type Library, type Pointer, toArrayBuffer } from "bun:ffi";
import { describeError, KidoboError } from "./errors.ts";
import { readText } from "./files.ts";

const LOCK_EXCLUSIVE = 2;
const LOCK_NONBLOCKING = 4;
const PROT_READ = 1;
const MAP_PRIVATE = 2;
const AF_NETLINK = 16;
const SOCK_RAW = 3;
const SOCK_NONBLOCK = 0o4000;
const SOL_SOCKET = 1;
const SO_SNDBUF = 7;

/** Without it, a tool that outlives a killed run would keep the descriptor, and any lock on it. */
export const CLOSE_ON_EXEC = 0o2000000;

const SYMBOLS = {
  socket: { args: ["i32", "i32", "i32"], returns: "i32" },
  getsockopt: { args: ["i32", "i32", "i32", "ptr", "ptr"], returns: "i32" },
  flock: { args: ["i32", "i32"], returns: "i32" },
  mmap: { args: ["ptr", "usize", "i32", "i32", "i32", "i64"], returns: "i64" },
} as const;

let loaded: Library<typeof SYMBOLS> | undefined;

/**
 * musl answers to glibc's name too. No other name is tried, since Bun looks for a library that the
 * system lacks in the working directory.
 */
function libc(): Library<typeof SYMBOLS>["symbols"] {
  try {
    loaded ??= dlopen("libc.so.6", SYMBOLS);
    return loaded.symbols;
  } catch (cause) {
    throw explainFailure(cause);
  }
}

function explainFailure(cause: unknown): KidoboError {
  const limit = /^Max address space +(\d+)/m.exec(readText("/proc/self/limits"))?.[1];
  if (!limit && describeError(cause).includes("JIT")) {
    return new KidoboError("this process is denied executable memory, which Bun needs to call C", {
      cause,
      hint:
        "SELinux does that to fail2ban's actions (execmem), and so does MemoryDenyWriteExecute= " +
        "in a unit. The manual's bans.md has the remedy.",
    });
  }
  if (!limit) return new KidoboError("cannot load the C library", { cause });
  const megabytes = Math.round(Number(limit) / 2 ** 20);
  const message = `ulimit -v allows ${megabytes} MB of address space, too little for Bun to call C`;
  const hint =
    "Bun reserves about 4 GB, and uses little of it. Lift the limit (LimitAS= in a unit).";
  return new KidoboError(message, { cause, hint });
}

export function tryLock(descriptor: number): boolean {
  return libc().flock(descriptor, LOCK_EXCLUSIVE | LOCK_NONBLOCKING) === 0;
}

/** The bytes stay mapped until the process ends, and writing to them is a crash. */
export function mapReadOnly(descriptor: number, length: number): Buffer | undefined {
  const address = Number(libc().mmap(null, length, PROT_READ, MAP_PRIVATE, descriptor, 0));
  return address > 0 ? Buffer.from(toArrayBuffer(address as Pointer, 0, length)) : undefined;
}

/** It starts at `net.core.wmem_default`. */
export function sendBufferBytes(socket: number): number | undefined {
  const [value, length] = [Int32Array.of(0), Uint32Array.of(4)];
  const isKnown = libc().getsockopt(socket, SOL_SOCKET, SO_SNDBUF, value, length) === 0;
  return isKnown ? value[0] : undefined;
}

/** The kernel has answered by the time that a write returns, so a read need never wait. */
export function openNetlinkSocket(protocol: number): number {
  const descriptor = libc().socket(AF_NETLINK, SOCK_RAW | SOCK_NONBLOCK | CLOSE_ON_EXEC, protocol);
  if (descriptor < 0) throw new KidoboError("cannot open a netlink socket");
  return descriptor;
}
