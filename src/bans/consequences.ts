/** What to tell the operator after an edit: bans without effect, and targets that stay listed. */

import { FAMILIES } from "../cidr/engine.ts";
import { contains, network, packNetworks } from "../cidr/network.ts";
import { overlaps, overlapTest } from "../cidr/sets.ts";
import type { Context } from "../config/context.ts";
import type { Config } from "../config/schema.ts";
import { openLists } from "../lists/files.ts";
import { rangesOf } from "../lists/line-edits.ts";
import type { DetailedHit } from "../lookup/details.ts";
import { type DetailedExplanation, explainAll } from "../lookup/explain.ts";
import { decide, type Policy } from "../policy/decide.ts";
import { openSources } from "../sources/consulted.ts";
import { hostAddresses } from "../sources/host-guard.ts";
import { readInputs } from "../sources/inputs.ts";
import { toPolicy } from "../sources/policy.ts";
import type { HostAddress } from "../system/network.ts";
import type { EditRequest } from "./edit.ts";

const LOOPBACK = ["127.0.0.1", "::1"].map((address) => ({ address, role: "loopback" }) as const);

export interface BanConsequences {
  /** The first few targets that an allowance keeps open. */
  readonly spared: readonly DetailedExplanation[];
  /** The addresses that this host needs, such as its gateway, and that the ban blocks. */
  readonly cutOff: readonly (HostAddress | (typeof LOOPBACK)[number])[];
}

/**
 * Returns the policy without the config's blocklist feeds, which saves reading them. Only a
 * safelist or `enable_ipv6` can keep a ban from taking effect.
 */
function ownPolicy(context: Context, config: Config | undefined): Policy {
  if (!config) return openSources(context, config).policy();
  const remote = { ...config.remote, urls: [], feeds: [] };
  const inputs = readInputs(context, { ...config, remote }, { shape: "entries" });
  return toPolicy(context, inputs, { remote: [] });
}

export function consequencesOfBan(
  context: Context,
  { config, subjects }: EditRequest,
  mostSpared: number,
): BanConsequences {
  const { engine, paths } = context;
  const ranges = rangesOf(subjects);
  const policy = ownPolicy(context, config);
  const { effective } = decide(engine, policy);
  const isCutOff = ({ address }: { address: string }): boolean => {
    const target = network(address);
    return overlaps(engine, effective, target) && ranges.some((range) => contains(range, target));
  };
  const targets = packNetworks(ranges);
  const spared = FAMILIES.flatMap((family) => {
    const isBlocked = overlapTest(engine, family, effective[family], targets[family]);
    return ranges.filter((range) => range.family === family).filter((_, at) => !isBlocked(at));
  });
  const explained =
    spared.length > 0 ? [...explainAll(engine, policy, spared.slice(0, mostSpared))] : [];
  return {
    spared: explained.filter(({ verdict }) => verdict === "allowed"),
    cutOff: [...LOOPBACK, ...hostAddresses(paths)].filter(isCutOff),
  };
}

export interface Remaining {
  /** The targets that stay blocked or allowed, each with the entries behind that as its matches. */
  readonly targets: readonly DetailedExplanation[];
  /** Whether some of those entries are local ones that `--yes` would remove. */
  readonly hasWider: boolean;
}

export function remainingAfterRemoval(context: Context, request: EditRequest): Remaining {
  const own = openSources(context, request.config).policy();
  // What stays allowed is what would be blocked if the safelists were blocklists.
  const inverted = { ...own, blocklists: own.safelists, safelists: [], guards: [], ipv6: true };
  const policy = request.role === "blocklist" ? own : inverted;
  const targets = explainAll(context.engine, policy, rangesOf(request.subjects))
    .filter(({ verdict }) => verdict === "blocked" || verdict === "partial")
    .toArray();
  const editable = openLists(context, request.config).flatMap(({ save, label }) =>
    save ? label : [],
  );
  const isRemovable = ({ source, tag }: DetailedHit): boolean =>
    editable.includes(source) && tag === request.tag;
  return { targets, hasWider: targets.some(({ matches }) => matches.some(isRemovable)) };
}
