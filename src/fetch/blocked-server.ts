/** Tells when a request got no answer because of kidobo's own rules. */

import { formatTarget, type Network, parseAddress } from "../cidr/network.ts";
import type { Context } from "../config/context.ts";
import { holds } from "../policy/split.ts";
import { readPartsOf } from "../record/list.ts";
import { readApplied } from "../record/record.ts";

const RESOLVE_MS = 2000;
const ALLOW_REPLIES = "set firewall.allow_replies = true";

async function addressesOf(host: string): Promise<Network[]> {
  const literal = parseAddress(host.replace(/^\[|\]$/g, ""));
  if (literal) return [literal];
  const answers = await Promise.race([Bun.dns.lookup(host).catch(() => []), Bun.sleep(RESOLVE_MS)]);
  return (answers ?? []).flatMap(({ address }) => parseAddress(address) ?? []);
}

/** The cause and the remedy, if kidobo's rules may be why the host did not answer. */
export async function explainSilence(
  { paths }: Context,
  host: string,
): Promise<string | undefined> {
  const applied = readApplied(paths);
  const settings = applied?.settings;
  const list = readPartsOf(paths, applied);
  const blocksOutput = settings?.hooks.includes("output");
  if (!list || (settings?.allowReplies && !blocksOutput)) return undefined;

  const addresses = await addressesOf(host);
  if (addresses.length === 0 && !settings?.allowReplies)
    return `kidobo may be blocking a server that a local resolver asks: ${ALLOW_REPLIES}`;
  const blocked = addresses.find((address) => holds(list, address));
  if (!blocked) return undefined;
  const allow = `run \`kidobo allow add ${formatTarget(blocked)}\``;
  const remedy = blocksOutput ? allow : `${ALLOW_REPLIES}, or ${allow}`;
  return `kidobo itself blocks its server, ${formatTarget(blocked)}: ${remedy}`;
}
