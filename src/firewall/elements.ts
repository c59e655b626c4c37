/** Writes both back ends' elements straight to the kernel. Sets and rules are the tools' job. */

import { constants } from "node:os";
import { BITS, type Family, type Ranges, WORDS } from "../cidr/engine.ts";
import { increment, prefixAt } from "../cidr/words.ts";
import { describeError, KidoboError } from "../system/errors.ts";
import {
  attribute,
  type Datagram,
  errnoOf,
  NESTED,
  NETLINK_FLAGS,
  netlinkMessage,
  tellNetfilter,
} from "../system/netlink.ts";
import type { FirewallContext } from "./firewall.ts";
import {
  ipsetHeader,
  ipsetType,
  NUMBERS as N,
  nftablesSetHeader,
  nftablesType,
} from "./netlink.ts";

/** The refusals that the set's content is the cause of. The tools would meet them too. */
const SET_FAULTS: Record<number, string | undefined> = {
  [constants.errno.EEXIST]: "it has been edited",
  [constants.errno.ENOENT]: "it has been edited",
  [constants.errno.ENFILE]: "it is full",
  [N.IPSET_ERR_EXIST]: "it has been edited",
  [N.IPSET_ERR_HASH_FULL]: "it is full",
};

/** An attribute's length has 16 bits. In any form, this many words of ranges fit in one. */
const MESSAGE_WORDS = 2048;
/** The longest form is an interval of IPv4, whose two words become 40 bytes. */
const BYTES_PER_WORD = 20;
/** Room for a message's headers, and for those of the batch around it. */
const HEADERS_BYTES = 256;
/** It is within a socket's usual buffer. A smaller buffer makes for smaller writes. */
const WRITE_BYTES = 160_000;

/** Ranges to add to one set, or to delete from it. */
export interface Elements {
  readonly set: string;
  readonly family: Family;
  /** `blocks` are for a `hash:net`, and the others for the sets of the table `inet kidobo`. */
  readonly form: "blocks" | "hosts" | "intervals";
  readonly ranges: Ranges;
  readonly isDeletion?: boolean;
}

const header = (type: number, bytes: number): number => (type << 16) | bytes;

const bigEndian = (word: number): number =>
  (word << 24) | ((word & 0xff00) << 8) | ((word >>> 8) & 0xff00) | (word >>> 24);

/**
 * A message whose last attribute is its list of elements, as yet empty. The kernel is to refuse an
 * addition that is there already, and a deletion that is not.
 */
function emptyMessage({ set, form, isDeletion }: Elements): Buffer {
  const { ack, exclusive } = NETLINK_FLAGS;
  if (form !== "blocks") {
    const type = nftablesType(isDeletion ? N.NFT_MSG_DELSETELEM : N.NFT_MSG_NEWSETELEM);
    const body = [...nftablesSetHeader(set), attribute(N.NFTA_SET_ELEM_LIST_ELEMENTS, [])];
    return netlinkMessage(type, isDeletion ? ack : ack | exclusive, body);
  }
  const type = ipsetType(isDeletion ? N.IPSET_CMD_DEL : N.IPSET_CMD_ADD);
  return netlinkMessage(type, ack | exclusive, [
    ...ipsetHeader(),
    attribute(N.IPSET_ATTR_SETNAME, set),
    attribute(N.IPSET_ATTR_LINENO, new Uint8Array(4)),
    attribute(N.IPSET_ATTR_ADT, []),
  ]);
}

/** In both back ends, an element is an address three attributes deep, and perhaps one more. */
function putElements(out: Int32Array, from: number, { family, form, ranges }: Elements): number {
  const width = WORDS[family];
  const ipsetAddress = family === 4 ? N.IPSET_ATTR_IPADDR_IPV4 : N.IPSET_ATTR_IPADDR_IPV6;
  const [item, key, value] =
    form === "blocks"
      ? [N.IPSET_ATTR_DATA, N.IPSET_ATTR_IP, ipsetAddress | N.NLA_F_NET_BYTEORDER]
      : [N.NFTA_LIST_ELEM, N.NFTA_SET_ELEM_KEY, N.NFTA_DATA_VALUE];
  const itemHeader = header(item | NESTED, 12 + 4 * width);
  const keyHeader = header(key | NESTED, 8 + 4 * width);
  const valueHeader = header(value, 4 + 4 * width);
  const extraHeader =
    form === "blocks" ? header(N.IPSET_ATTR_CIDR, 5) : header(N.NFTA_SET_ELEM_FLAGS, 8);
  const end = new Int32Array(width);
  const words = new Int32Array(ranges.buffer, ranges.byteOffset, ranges.length);
  const endWords = new Uint32Array(end.buffer);
  function put(start: number, address: Int32Array, at: number, extra: number): number {
    let to = start;
    out[to++] = extra === 0 ? itemHeader : itemHeader + 8;
    out[to++] = keyHeader;
    out[to++] = valueHeader;
    for (let word = width - 1; word >= 0; word--) out[to++] = bigEndian(address[at + word]);
    if (extra === 0) return to;
    out[to++] = extraHeader;
    out[to++] = extra;
    return to;
  }
  // A single host needs no prefix length.
  const prefixMask = form === "blocks" ? BITS[family] - 1 : 0;
  const hasEnds = form === "intervals";
  let to = from;
  for (let at = 0; at < words.length; at += 2 * width) {
    to = put(to, words, at, prefixAt(ranges, at, width) & prefixMask);
    if (!hasEnds) continue;
    // An interval ends at the address after it. One that reaches the last address has no end.
    for (let word = 0; word < width; word++) end[word] = words[at + width + word];
    if (increment(endWords, 0, width)) to = put(to, end, 0, bigEndian(N.NFT_SET_ELEM_INTERVAL_END));
  }
  return to;
}

/** Returns where the message ends. */
function putMessage(buffer: Buffer, start: number, empty: Buffer, elements: Elements): number {
  const listAt = start + empty.copy(buffer, start) - 4;
  const end = 4 * putElements(new Int32Array(buffer.buffer), listAt / 4 + 1, elements);
  buffer.writeUInt32LE(end - start, start);
  buffer.writeUInt16LE(end - listAt, listAt);
  return end;
}

/** Packs the parts into the fewest datagrams. With `isBatch`, each is a transaction of nftables. */
function* toDatagrams(
  parts: Iterable<Elements>,
  lastMessages: readonly Buffer[],
  isBatch: boolean,
  writeBytes: number,
): Generator<Datagram> {
  const rangeWords = 2 * WORDS[6];
  const fitting = Math.floor((writeBytes - HEADERS_BYTES) / BYTES_PER_WORD / rangeWords);
  const messageWords = Math.min(MESSAGE_WORDS, fitting * rangeWords);
  const [begin, end] = [N.NFNL_MSG_BATCH_BEGIN, N.NFNL_MSG_BATCH_END].map((type) =>
    isBatch
      ? netlinkMessage(type, 0, [Uint8Array.of(0, 0, 0, N.NFNL_SUBSYS_NFTABLES)])
      : Buffer.alloc(0),
  );
  // One is filled while the kernel reads the other.
  const buffers = [0, 1].map(() => Buffer.from(new ArrayBuffer(WRITE_BYTES)));
  let [length, answers] = [begin.length, 0];
  function finish(): Datagram {
    const [, buffer] = buffers.reverse();
    begin.copy(buffer);
    const write = { bytes: buffer.subarray(0, length + end.copy(buffer, length)), answers };
    [length, answers] = [begin.length, 0];
    return write;
  }
  for (const part of parts) {
    const empty = emptyMessage(part);
    for (let at = 0; at < part.ranges.length; at += messageWords) {
      const ranges = part.ranges.subarray(at, at + messageWords);
      const mostBytes = HEADERS_BYTES + BYTES_PER_WORD * ranges.length;
      if (answers > 0 && length + mostBytes > writeBytes) yield finish();
      length = putMessage(buffers[0], length, empty, { ...part, ranges });
      answers++;
    }
  }
  const last = Buffer.concat(lastMessages);
  if (answers > 0 && length + last.length + end.length > writeBytes) yield finish();
  length += last.copy(buffers[0], length);
  answers += lastMessages.length;
  if (answers > 0) yield finish();
}

/** The kernel has refused the write for a reason that has nothing to do with the set's content. */
class NetlinkRefusal extends KidoboError {}

/**
 * Keeps the order of the parts. With a socket's usual buffer, a thousand ranges or three thousand
 * blocks go in one write. The `lastMessages` go together, in the last write.
 */
export async function writeElements(
  backend: "ipset" | "nftables",
  parts: Iterable<Elements>,
  signal: AbortSignal,
  lastMessages: readonly Buffer[] = [],
): Promise<void> {
  const isBatch = backend === "nftables";
  try {
    await tellNetfilter(
      (mostBytes) => toDatagrams(parts, lastMessages, isBatch, Math.min(mostBytes, WRITE_BYTES)),
      signal,
    );
  } catch (cause) {
    const errno = errnoOf(cause);
    if (errno === undefined) throw cause;
    const fault = SET_FAULTS[errno];
    const message = `cannot write to a set of ${backend}: ${fault ?? describeError(cause)}`;
    throw fault ? new KidoboError(message, { cause }) : new NetlinkRefusal(message, { cause });
  }
}

/** If netlink refuses, it loads once more, by the tools. A failed `load` must leave nothing. */
export async function byNetlinkOrTools(
  { usesNetlink, log }: FirewallContext,
  load: (isByNetlink: boolean) => Promise<void>,
): Promise<void> {
  try {
    await load(usesNetlink());
  } catch (error) {
    if (!(error instanceof NetlinkRefusal)) throw error;
    log.warn(`${error.message}; loading with the tools instead, which is slower`);
    await load(false);
  }
}
