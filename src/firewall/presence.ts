/** Whether a back end has anything in the kernel, asked in microseconds and with no tool. */

import { ask, attribute, errnoOf, PROTOCOLS } from "../system/netlink.ts";
import { NUMBERS as N } from "./netlink.ts";

const ENOENT = 2;

/** Undefined if the kernel will not say, as to a user who needs sudo. */
function hasAnswer(type: number, isDump: boolean, body: Uint8Array[]): boolean | undefined {
  try {
    for (const _ of ask({ protocol: PROTOCOLS.netfilter, type, isDump, body })) return true;
    return false;
  } catch (error) {
    return errnoOf(error) === ENOENT ? false : undefined;
  }
}

/** No iptables rule of kidobo's can block without a set, and that may have had any name. */
export function hasAnyIpset(): boolean | undefined {
  const namesOnly = Uint8Array.of(0, 0, 0, N.IPSET_FLAG_LIST_SETNAME);
  return hasAnswer((N.NFNL_SUBSYS_IPSET << 8) | N.IPSET_CMD_LIST, true, [
    new Uint8Array(4),
    attribute(N.IPSET_ATTR_PROTOCOL, Uint8Array.of(N.IPSET_PROTOCOL_MIN)),
    attribute(N.IPSET_ATTR_FLAGS | N.NLA_F_NET_BYTEORDER, namesOnly),
  ]);
}

export function hasOwnTable(): boolean | undefined {
  return hasAnswer((N.NFNL_SUBSYS_NFTABLES << 8) | N.NFT_MSG_GETTABLE, false, [
    Uint8Array.of(N.NFPROTO_INET, 0, 0, 0),
    attribute(N.NFTA_TABLE_NAME, "kidobo"),
  ]);
}
