/**
 * How much a family's two sets hold, noted in the table itself, since counting takes nft seconds.
 * The note is the comment of an idle counter, such as `tally4_1f0c9a3e`. A comment cannot change,
 * so each change replaces the counter with one of another name. Loading a saved copy of the table
 * brings an older counter back, and that shows that the sets are not as recorded.
 */
import type { Family } from "../../cidr/engine.ts";
import { attribute, NETLINK_FLAGS, netlinkMessage } from "../../system/netlink.ts";
import { randomId } from "../firewall.ts";
import { NUMBERS as N, nftablesCounterHeader, nftablesType } from "../netlink.ts";
import type { LiveTable } from "./ruleset.ts";

export interface SetSummary {
  readonly name: string;
  /** The fewest CIDR blocks. */
  readonly entries: number;
  /** How many are in the set of hosts, and in that of networks. */
  readonly elements: readonly number[];
}

export function newSummary(
  family: Family,
  entries: number,
  elements: readonly number[],
): SetSummary {
  return { name: `tally${family}_${randomId()}`, entries, elements };
}

export function summaryComment({ entries, elements: [hosts, networks] }: SetSummary): string {
  return `${entries} entries, as ${hosts} hosts and ${networks} networks`;
}

/** For a `table` block. */
export function summaryDefinition(summary: SetSummary): string {
  return `  counter ${summary.name} { comment "${summaryComment(summary)}"; }\n`;
}

/** nft keeps a comment in an object's user data, as this type, a length and the text. */
const COMMENT_TYPE = 0;

/** The messages of netlink that put one summary in the place of another. */
export function replacingSummary(old: SetSummary, next: SetSummary): Buffer[] {
  const { ack, exclusive } = NETLINK_FLAGS;
  const comment = Buffer.from(`${summaryComment(next)}\0`);
  return [
    netlinkMessage(nftablesType(N.NFT_MSG_DELOBJ), ack, nftablesCounterHeader(old.name)),
    netlinkMessage(nftablesType(N.NFT_MSG_NEWOBJ), ack | exclusive, [
      ...nftablesCounterHeader(next.name),
      attribute(N.NFTA_OBJ_DATA, []),
      attribute(N.NFTA_OBJ_USERDATA, Uint8Array.of(COMMENT_TYPE, comment.length, ...comment)),
    ]),
  ];
}

export function readSummaries(table: LiveTable | undefined, family: Family): SetSummary[] {
  return [...(table?.counters ?? [])].flatMap(([name, { comment = "" }]) => {
    const [entries, ...elements] = comment.match(/\d+/g)?.map(Number) ?? [];
    return name.startsWith(`tally${family}`) ? { name, entries, elements } : [];
  });
}

/** Earlier releases put the summary in the comment of each set. */
export function summaryInSetComments(definitions: readonly string[]): SetSummary | undefined {
  const [, name, entries] = /comment "load (\w+), (\d+) entries/.exec(definitions[0]) ?? [];
  const elements = definitions.flatMap((text) => text.match(/\d+(?= elements here)/) ?? []);
  return name ? { name, entries: Number(entries), elements: elements.map(Number) } : undefined;
}
