/** The system calls that Bun does not offer in the form needed. */
import { dlopen, type Library, type Pointer, toArrayBuffer } from "bun:ffi";
import { KidoboError } from "./errors.ts";
import { readText } from "./files.ts";

const LOCK_EXCLUSIVE = 2;
const LOCK_NONBLOCKING = 4;
const PROT_READ = 1;
const MAP_PRIVATE = 2;
const AF_NETLINK = 16;
const SOCK_RAW = 3;
const SOCK_NONBLOCK = 0o4000;

/** Without it, a tool that outlives a killed run would keep the descriptor, and any lock on it. */
export const CLOSE_ON_EXEC = 0o2000000;

const SYMBOLS = {
  socket: { args: ["i32", "i32", "i32"], returns: "i32" },
  flock: { args: ["i32", "i32"], returns: "i32" },
  mmap: { args: ["ptr", "usize", "i32", "i32", "i32", "i64"], returns: "i64" },
} as const;

let loaded: Library<typeof SYMBOLS> | undefined;

function libc(): Library<typeof SYMBOLS>["symbols"] {
  if (loaded) return loaded.symbols;
  const musl = `libc.musl-${process.arch === "arm64" ? "aarch64" : "x86_64"}.so.1`;
  let cause: unknown;
  for (const library of ["libc.so.6", musl, "libc.so"]) {
    try {
      loaded = dlopen(library, SYMBOLS);
      return loaded.symbols;
    } catch (error) {
      cause = error;
    }
  }
  const limit = /^Max address space +(\d+)/m.exec(readText("/proc/self/limits"))?.[1];
  if (!limit) throw new KidoboError("cannot load the C library", { cause });
  const megabytes = Math.round(Number(limit) / 2 ** 20);
  const message = `ulimit -v allows ${megabytes} MB of address space, too little for Bun to call C`;
  const hint =
    "Bun reserves about 4 GB, and uses little of it. Lift the limit (LimitAS= in a unit).";
  throw new KidoboError(message, { cause, hint });
}

export function tryLock(descriptor: number): boolean {
  return libc().flock(descriptor, LOCK_EXCLUSIVE | LOCK_NONBLOCKING) === 0;
}

/** The bytes stay mapped until the process ends, and writing to them is a crash. */
export function mapReadOnly(descriptor: number, length: number): Buffer | undefined {
  const address = Number(libc().mmap(null, length, PROT_READ, MAP_PRIVATE, descriptor, 0));
  return address > 0 ? Buffer.from(toArrayBuffer(address as Pointer, 0, length)) : undefined;
}

/** The kernel has answered by the time that a write returns, so a read need never wait. */
export function openNetlinkSocket(protocol: number): number {
  const descriptor = libc().socket(AF_NETLINK, SOCK_RAW | SOCK_NONBLOCK | CLOSE_ON_EXEC, protocol);
  if (descriptor < 0) throw new KidoboError("cannot open a netlink socket");
  return descriptor;
}
