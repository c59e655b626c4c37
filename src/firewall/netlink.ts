/**
 * Questions straight to the kernel, which answers in microseconds where a tool may take seconds.
 * Unless it says otherwise, each gives undefined if the kernel refuses, as it does a user who needs sudo.
 */

import { BITS } from "../cidr/engine.ts";
import { type Network, network } from "../cidr/network.ts";
import { ignoringFailure } from "../system/errors.ts";
import {
  askKernel,
  attribute,
  attributesOf,
  errnoOf,
  NETLINK_NETFILTER,
} from "../system/netlink.ts";

/** From linux/netfilter/: nfnetlink.h, ipset/ip_set.h and nf_tables.h. */
export const NUMBERS = {
  NFNL_SUBSYS_IPSET: 6,
  NFNL_SUBSYS_NFTABLES: 10,
  NFNL_MSG_BATCH_BEGIN: 16,
  NFNL_MSG_BATCH_END: 17,
  NFPROTO_INET: 1,
  NFPROTO_IPV6: 10,
  NLA_F_NET_BYTEORDER: 0x4000,
  IPSET_PROTOCOL_MIN: 6,
  IPSET_CMD_LIST: 7,
  IPSET_CMD_ADD: 9,
  IPSET_CMD_DEL: 10,
  IPSET_CMD_TEST: 11,
  IPSET_ATTR_PROTOCOL: 1,
  IPSET_ATTR_SETNAME: 2,
  IPSET_ATTR_TYPENAME: 3,
  IPSET_ATTR_FAMILY: 5,
  IPSET_ATTR_FLAGS: 6,
  IPSET_FLAG_LIST_SETNAME: 2,
  IPSET_FLAG_LIST_HEADER: 4,
  IPSET_ATTR_DATA: 7,
  IPSET_ATTR_ADT: 8,
  IPSET_ATTR_LINENO: 9,
  IPSET_ATTR_IP: 1,
  IPSET_ATTR_CIDR: 3,
  IPSET_ATTR_INITVAL: 17,
  IPSET_ATTR_MAXELEM: 19,
  IPSET_ATTR_ELEMENTS: 24,
  IPSET_ATTR_REFERENCES: 25,
  IPSET_ATTR_IPADDR_IPV4: 1,
  IPSET_ATTR_IPADDR_IPV6: 2,
  IPSET_ERR_EXIST: 4103,
  IPSET_ERR_HASH_FULL: 4352,
  NFT_MSG_GETTABLE: 1,
  NFTA_TABLE_NAME: 1,
  NFT_MSG_GETGEN: 16,
  NFTA_GEN_ID: 1,
  NFT_MSG_NEWSETELEM: 12,
  NFT_MSG_GETSETELEM: 13,
  NFT_MSG_DELSETELEM: 14,
  NFTA_SET_ELEM_LIST_TABLE: 1,
  NFTA_SET_ELEM_LIST_SET: 2,
  NFTA_SET_ELEM_LIST_ELEMENTS: 3,
  NFTA_LIST_ELEM: 1,
  NFTA_SET_ELEM_KEY: 1,
  NFTA_SET_ELEM_FLAGS: 3,
  NFTA_DATA_VALUE: 1,
  NFT_SET_ELEM_INTERVAL_END: 1,
  NFT_MSG_NEWOBJ: 18,
  NFT_MSG_DELOBJ: 20,
  NFTA_OBJ_TABLE: 1,
  NFTA_OBJ_NAME: 2,
  NFTA_OBJ_TYPE: 3,
  NFTA_OBJ_DATA: 4,
  NFTA_OBJ_USERDATA: 8,
  NFT_OBJECT_COUNTER: 1,
} as const;

const N = NUMBERS;

const ENOENT = 2;

const TABLE_NAME = "kidobo";

/** Every message has an `nfgenmsg` before its attributes, which names a family. */
const INET_HEADER = Uint8Array.of(N.NFPROTO_INET, 0, 0, 0);

export const ipsetType = (command: number): number => (N.NFNL_SUBSYS_IPSET << 8) | command;

export const nftablesType = (command: number): number => (N.NFNL_SUBSYS_NFTABLES << 8) | command;

/** How the body of every message to ipset starts. */
export function ipsetHeader(): Uint8Array[] {
  return [new Uint8Array(4), attribute(N.IPSET_ATTR_PROTOCOL, Uint8Array.of(N.IPSET_PROTOCOL_MIN))];
}

/** How the body of a message about the elements of an nftables set starts. */
export function nftablesSetHeader(set: string): Uint8Array[] {
  return [
    INET_HEADER,
    attribute(N.NFTA_SET_ELEM_LIST_TABLE, TABLE_NAME),
    attribute(N.NFTA_SET_ELEM_LIST_SET, set),
  ];
}

/** How the body of a message about a counter of the table starts. */
export function nftablesCounterHeader(name: string): Uint8Array[] {
  return [
    INET_HEADER,
    attribute(N.NFTA_OBJ_TABLE, TABLE_NAME),
    attribute(N.NFTA_OBJ_NAME, name),
    attribute(N.NFTA_OBJ_TYPE, Uint8Array.of(0, 0, 0, N.NFT_OBJECT_COUNTER)),
  ];
}

function hasAnswer(type: number, body: Uint8Array[]): boolean | undefined {
  try {
    for (const _ of askKernel(NETLINK_NETFILTER, type, body, false)) return true;
    return false;
  } catch (error) {
    return errnoOf(error) === ENOENT ? false : undefined;
  }
}

/** The attributes of the named set, or of each. `flag` says how much of them to list. A refusal throws. */
export function listIpsets(flag: number, name?: string): Map<number, Buffer>[] {
  const flags = attribute(N.IPSET_ATTR_FLAGS | N.NLA_F_NET_BYTEORDER, Uint8Array.of(0, 0, 0, flag));
  const body = [...ipsetHeader(), flags, ...(name ? [attribute(N.IPSET_ATTR_SETNAME, name)] : [])];
  const answers = askKernel(NETLINK_NETFILTER, ipsetType(N.IPSET_CMD_LIST), body, true);
  return Array.from(answers, (answer) =>
    attributesOf(Buffer.from(answer.subarray(INET_HEADER.length))),
  );
}

/** No iptables rule of kidobo's can block without a set, and that may have had any name. */
export function hasAnyIpset(): boolean | undefined {
  return ignoringFailure(() => listIpsets(N.IPSET_FLAG_LIST_SETNAME).length > 0);
}

/** It grows with each transaction of nftables in this network namespace. */
export function rulesetGeneration(): number | undefined {
  return ignoringFailure(() => {
    const [answer] = askKernel(
      NETLINK_NETFILTER,
      nftablesType(N.NFT_MSG_GETGEN),
      [INET_HEADER],
      false,
    );
    return attributesOf(answer.subarray(INET_HEADER.length)).get(N.NFTA_GEN_ID)?.readUInt32BE();
  });
}

export function hasOwnTable(): boolean | undefined {
  const name = attribute(N.NFTA_TABLE_NAME, TABLE_NAME);
  return hasAnswer(nftablesType(N.NFT_MSG_GETTABLE), [INET_HEADER, name]);
}

function firstAddressOf({ family, first }: Network): Buffer {
  return Buffer.from(first.toString(16).padStart(BITS[family] / 4, "0"), "hex");
}

/** A question to an ipset about one address, with the answer that it should get. */
export interface Probe {
  readonly set: string;
  readonly address: string;
  readonly isListed: boolean;
}

/** It is false if the kernel refuses. */
export function answersAsExpected(probes: readonly Probe[]): boolean {
  const isRight = ({ set, address, isListed }: Probe): boolean =>
    ipsetHolds(set, network(address)) === isListed;
  return ignoringFailure(() => probes.every(isRight)) ?? false;
}

function ipsetHolds(set: string, range: Network): boolean {
  const kind = range.family === 4 ? N.IPSET_ATTR_IPADDR_IPV4 : N.IPSET_ATTR_IPADDR_IPV6;
  const address = attribute(kind | N.NLA_F_NET_BYTEORDER, firstAddressOf(range));
  const element = attribute(N.IPSET_ATTR_DATA, [attribute(N.IPSET_ATTR_IP, [address])]);
  const body = [...ipsetHeader(), attribute(N.IPSET_ATTR_SETNAME, set), element];
  try {
    // A yes is a bare acknowledgement.
    askKernel(NETLINK_NETFILTER, ipsetType(N.IPSET_CMD_TEST), body, false).toArray();
    return true;
  } catch (error) {
    if (errnoOf(error) === N.IPSET_ERR_EXIST) return false;
    throw error;
  }
}

export function nftablesSetHolds(set: string, address: Network): boolean | undefined {
  const key = attribute(N.NFTA_SET_ELEM_KEY, [
    attribute(N.NFTA_DATA_VALUE, firstAddressOf(address)),
  ]);
  const list = attribute(N.NFTA_SET_ELEM_LIST_ELEMENTS, [attribute(N.NFTA_LIST_ELEM, [key])]);
  return hasAnswer(nftablesType(N.NFT_MSG_GETSETELEM), [...nftablesSetHeader(set), list]);
}

/** The flags come straight after the key, if there are any. */
function isIntervalEnd(list: Buffer, item: number, itemEnd: number): boolean {
  const next = item + 4 + list.readUInt16LE(item + 4);
  if (next >= itemEnd || list.readUInt16LE(next + 2) !== N.NFTA_SET_ELEM_FLAGS) return false;
  return (list.readUInt32BE(next + 4) & N.NFT_SET_ELEM_INTERVAL_END) !== 0;
}

/** Counts the elements of an nftables set, up to `limit`. An interval counts once. */
export function countElements(set: string, limit: number): number | undefined {
  const type = nftablesType(N.NFT_MSG_GETSETELEM);
  return ignoringFailure(() => {
    let count = 0;
    for (const message of askKernel(NETLINK_NETFILTER, type, nftablesSetHeader(set), true)) {
      const attributes = attributesOf(message.subarray(INET_HEADER.length));
      const list = attributes.get(N.NFTA_SET_ELEM_LIST_ELEMENTS) ?? Buffer.alloc(0);
      for (let item = 0, end = 0; item < list.length; item = end) {
        end += list.readUInt16LE(item);
        if (!isIntervalEnd(list, item, end) && ++count === limit) return count;
      }
    }
    return count;
  });
}
