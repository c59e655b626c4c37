/**
 * kidobo's sets at a glance. To give a set's header, the kernel walks through all its buckets, which
 * for a full set takes some 20 ms. So a large set is only asked for a few addresses.
 */

import type { Family } from "../../cidr/engine.ts";
import { formatFirst } from "../../cidr/network.ts";
import { ignoringFailure } from "../../system/errors.ts";
import { attributesOf } from "../../system/netlink.ts";
import { patchRange } from "../change.ts";
import { type FirewallContext, isTallySet, isTempSet, type RecordedSet } from "../firewall.ts";
import { answersAsExpected, listIpsets, NUMBERS as N, type Probe } from "../netlink.ts";
import { type LiveSet, NETWORK_HASH } from "./sets.ts";

/** The header of a smaller set comes within a millisecond. */
const LEAST_SAMPLED_ENTRIES = 10_000;

const SAMPLED_PATCHES = 16;

function readHeader(name: string): LiveSet {
  const [header] = listIpsets(N.IPSET_FLAG_LIST_HEADER, name);
  const data = attributesOf(header.get(N.IPSET_ATTR_DATA));
  const number = (type: number): number | undefined => data.get(type)?.readUInt32BE();
  const seed = data.get(N.IPSET_ATTR_INITVAL);
  return {
    type: textOf(header.get(N.IPSET_ATTR_TYPENAME)),
    family: header.get(N.IPSET_ATTR_FAMILY)?.[0] === N.NFPROTO_IPV6 ? 6 : 4,
    entries: number(N.IPSET_ATTR_ELEMENTS),
    maxelem: number(N.IPSET_ATTR_MAXELEM) ?? 0,
    references: number(N.IPSET_ATTR_REFERENCES) ?? 0,
    identity: seed && `0x${seed.toString("hex")}`,
  };
}

const textOf = (value: Buffer | undefined): string => value?.toString().replace("\0", "") ?? "";

/** The questions whose answers show that the set is still filled, and has its latest patches. */
export function probesOf(
  family: Family,
  { setName: set, samples = [], patches = [] }: RecordedSet,
): Probe[] {
  return [
    ...samples.map((address) => ({ set, address, isListed: true })),
    ...patches.slice(-SAMPLED_PATCHES).map((patch) => {
      return { set, address: formatFirst(patchRange(family, patch)), isListed: patch.isListed };
    }),
  ];
}

/** Returns undefined at the first doubt. The tool then takes a proper look. */
export function glanceAtSets({
  settings,
  recorded,
}: FirewallContext): Map<string, LiveSet> | undefined {
  const { families, setNames, setType, maxelem } = settings;
  if (setType !== NETWORK_HASH || recorded.sets.length !== families.length) return undefined;
  return ignoringFailure(() => {
    const sets = new Map<string, LiveSet>();
    for (const family of families) {
      const set = recorded.sets.find(({ setName }) => setName === setNames[family]);
      if (!set?.samples || !answersAsExpected(probesOf(family, set))) return undefined;
      const { setName, identity, entries = 0 } = set;
      const asRecorded = { type: setType, family, entries, maxelem, references: 1, identity };
      sets.set(setName, entries < LEAST_SAMPLED_ENTRIES ? readHeader(setName) : asRecorded);
    }
    for (const header of listIpsets(N.IPSET_FLAG_LIST_SETNAME)) {
      const name = textOf(header.get(N.IPSET_ATTR_SETNAME));
      if (isTallySet(name) || isTempSet(name)) sets.set(name, readHeader(name));
    }
    return sets;
  });
}
