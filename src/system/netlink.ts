/** Talks to the kernel over netlink(7). Every platform that kidobo runs on is little-endian. */
import { close, closeSync, readSync, write, writeSync } from "node:fs";
import { openNetlinkSocket, sendBufferBytes } from "./libc.ts";
import { os } from "./os.ts";

export const NETLINK_ROUTE = 0;
export const NETLINK_NETFILTER = 12;

const HEADER_BYTES = 16;
/** `dump` asks for every object of a kind, and not for one. */
export const NETLINK_FLAGS = { request: 1, ack: 4, exclusive: 0x200, dump: 0x300 };
const TYPES = { error: 2, done: 3 };
export const NESTED = 0x8000;
const TYPE_MASK = 0x3fff;
/** The most that the kernel puts in one datagram. */
const DATAGRAM_BYTES = 32_768;
/** The kernel refuses a write that does not leave this much of the socket's buffer free. */
const SEND_MARGIN_BYTES = 32;

const aligned = (length: number): number => (length + 3) & ~3;

/** An attribute that holds text, bytes, or further attributes. */
export function attribute(type: number, value: string | Uint8Array | readonly Buffer[]): Buffer {
  const isNested = Array.isArray(value);
  const text = typeof value === "string" ? Buffer.from(`${value}\0`) : undefined;
  const payload = isNested ? Buffer.concat(value) : (text ?? (value as Uint8Array));
  const bytes = Buffer.alloc(4 + aligned(payload.length));
  bytes.writeUInt16LE(4 + payload.length);
  bytes.writeUInt16LE(isNested ? type | NESTED : type, 2);
  bytes.set(payload, 4);
  return bytes;
}

/** Splits items that each start with their own 16-bit length, as attributes and next hops do. */
export function* splitByLength(bytes: Buffer | undefined): Generator<Buffer> {
  for (let at = 0; bytes && at + 4 <= bytes.length; ) {
    const length = Math.max(4, bytes.readUInt16LE(at));
    yield bytes.subarray(at, at + length);
    at += aligned(length);
  }
}

export function attributesOf(bytes: Buffer | undefined): Map<number, Buffer> {
  const pairs = splitByLength(bytes).map(
    (item) => [item.readUInt16LE(2) & TYPE_MASK, item.subarray(4)] as const,
  );
  return new Map(pairs);
}

export function netlinkMessage(type: number, flags: number, body: readonly Uint8Array[]): Buffer {
  const bytes = Buffer.concat([Buffer.alloc(HEADER_BYTES), ...body]);
  bytes.writeUInt32LE(bytes.length);
  bytes.writeUInt16LE(type, 4);
  bytes.writeUInt16LE(NETLINK_FLAGS.request | flags, 6);
  return bytes;
}

class NetlinkError extends Error {
  constructor(readonly errno: number) {
    const name = Object.entries(os().constants.errno).find(([, number]) => number === errno)?.[0];
    super(`netlink answered with ${name ?? `error ${errno}`}`);
  }
}

/** The error number in the kernel's answer, or that of a failed call on the socket. */
export function errnoOf(error: unknown): number | undefined {
  const errno = error instanceof Error && "errno" in error ? error.errno : undefined;
  return typeof errno === "number" ? Math.abs(errno) : undefined;
}

/** Yields the bodies in one datagram, and returns whether it ends the answer. A refusal throws. */
function* receive(socket: number, buffer: Buffer): Generator<Buffer, boolean> {
  const end = readSync(socket, buffer);
  for (let at = 0; at < end; at += aligned(buffer.readUInt32LE(at))) {
    const type = buffer.readUInt16LE(at + 4);
    const body = buffer.subarray(at + HEADER_BYTES, at + buffer.readUInt32LE(at));
    if (type !== TYPES.error && type !== TYPES.done) yield body;
    else if (body.readInt32LE() === 0) return true;
    else throw new NetlinkError(-body.readInt32LE());
  }
  return false;
}

/** Yields each answer's body, which holds until the next. A refusal throws, with its `errno`. */
export function* askKernel(
  protocol: number,
  type: number,
  body: readonly Uint8Array[],
  isDump: boolean,
): Generator<Buffer> {
  const socket = openNetlinkSocket(protocol);
  const buffer = Buffer.allocUnsafe(DATAGRAM_BYTES);
  try {
    writeSync(socket, netlinkMessage(type, isDump ? NETLINK_FLAGS.dump : NETLINK_FLAGS.ack, body));
    while (!(yield* receive(socket, buffer)) && isDump);
  } finally {
    closeSync(socket);
  }
}

export function canOpenNetfilter(): boolean {
  try {
    closeSync(openNetlinkSocket(NETLINK_NETFILTER));
    return true;
  } catch {
    return false;
  }
}

export interface Datagram {
  readonly bytes: Uint8Array;
  /** How many of its messages ask to be acknowledged. */
  readonly answers: number;
}

/** The kernel does its work within the call, so that is made on another thread. */
async function send(socket: number, { bytes, answers }: Datagram, buffer: Buffer): Promise<void> {
  await new Promise((resolve, reject) =>
    write(socket, bytes, (error) => (error ? reject(error) : resolve(undefined))),
  );
  for (let left = answers; left > 0; ) if (receive(socket, buffer).next().value === true) left--;
}

/**
 * Sends each datagram once the one before is acknowledged in full. The next is prepared while the
 * kernel reads this one, so two neighbours must not share a buffer. `datagrams` is told the most
 * bytes that one may have.
 */
export async function tellNetfilter(
  datagrams: (mostBytes: number) => Iterable<Datagram>,
  signal: AbortSignal,
): Promise<void> {
  const socket = openNetlinkSocket(NETLINK_NETFILTER);
  const buffer = Buffer.allocUnsafe(DATAGRAM_BYTES);
  let sending: Promise<void> | undefined;
  try {
    for (const next of datagrams((sendBufferBytes(socket) ?? Infinity) - SEND_MARGIN_BYTES)) {
      await sending;
      signal.throwIfAborted();
      sending = send(socket, next, buffer);
    }
    await sending;
  } finally {
    await sending?.catch(() => {});
    // After a deletion in nftables, closing any such socket waits some 10 ms for the kernel to free
    // what was deleted. The change is in force already.
    close(socket, () => {});
  }
}
