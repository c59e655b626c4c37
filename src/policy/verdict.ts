import { type Engine, type Family, type Networks, totalRanges, WORDS } from "../cidr/engine.ts";
import { findMatches, firstSlot, hasMatch, type Matches, targetAt } from "../cidr/matches.ts";
import { isWiderThan, type Network, networkAt } from "../cidr/network.ts";
import { covers } from "../cidr/words.ts";
import type { Decision, Policy } from "./decide.ts";
import type { Source } from "./source.ts";

export const VERDICTS = ["blocked", "partial", "allowed", "not_listed"] as const;

export type Verdict = (typeof VERDICTS)[number];

export interface Hit {
  readonly source: string;
  readonly entry: Network;
}

export interface Explanation {
  readonly target: Network;
  readonly verdict: Verdict;
  /** The blocklist entries that overlap the target, whether or not they take effect. */
  readonly matches: readonly Hit[];
  /** Why a listed target is not blocked, or not wholly. */
  readonly allowedBy: readonly Hit[];
}

/** What the policy says of sorted targets. A target's slot is its index, with IPv4 before IPv6. */
export interface Verdicts {
  /** The targets' matches in the policy's blocklists. */
  readonly matches: Matches;
  /** It is read off the effective list. It makes no object, and so suits a million targets. */
  verdictAt(slot: number): Verdict;
  explain(slot: number): Explanation;
}

type ListHit = [list: number, entry: Network];

function matchSources(
  engine: Engine,
  sources: readonly Source[],
  targets: Networks,
): { found: Matches; hitsAt(slot: number, family: Family): ListHit[] } {
  const lists = sources.map(({ entries }) => entries);
  const found = findMatches(engine, lists, targets);
  function hitsAt(slot: number, family: Family): ListHit[] {
    const hits: ListHit[] = [];
    for (let at = found.starts[slot]; at < found.starts[slot + 1]; at++) {
      const list = found.lists[at];
      hits.push([list, networkAt(family, lists[list][family], found.entries[at])]);
    }
    return hits;
  }
  return { found, hitsAt };
}

function labelled(sources: readonly Source[], hits: readonly ListHit[]): Hit[] {
  return hits.map(([list, entry]) => ({ source: sources[list].label, entry }));
}

export function judge(
  engine: Engine,
  policy: Policy,
  decision: Decision,
  targets: Networks,
): Verdicts {
  const { effective } = decision;
  const listed = matchSources(engine, policy.blocklists, targets);
  const blocked = findMatches(engine, [effective], targets);
  const safe = matchSources(engine, decision.safelists, targets);
  const guarded = matchSources(engine, policy.guards, targets);
  const firstIpv6 = firstSlot(targets, 6);

  function readVerdict(slot: number): Verdict {
    if (!hasMatch(listed.found, slot)) return "not_listed";
    if (!hasMatch(blocked, slot)) return "allowed";
    // The ranges of a set are apart, so one that covers the target is its only match.
    const range = blocked.entries[blocked.starts[slot]];
    const isCovered =
      slot < firstIpv6
        ? covers(effective[4], range, targets[4], slot, WORDS[4])
        : covers(effective[6], range, targets[6], slot - firstIpv6, WORDS[6]);
    return isCovered ? "blocked" : "partial";
  }

  // Going through the slots in order makes one pass over the effective list.
  const codes = new Uint8Array(totalRanges(targets));
  for (let slot = 0; slot < codes.length; slot++) codes[slot] = VERDICTS.indexOf(readVerdict(slot));
  const verdictAt = (slot: number): Verdict => VERDICTS[codes[slot]];

  function refusals([list, entry]: ListHit): Hit[] {
    const { label, isRemote, isComplement, ignoredBecause } = decision.blocklists[list];
    if (ignoredBecause) return [{ source: `ignoring ${label} (${ignoredBecause})`, entry }];
    const isTooWide =
      isRemote && !isComplement && isWiderThan(entry, policy.minPrefix[entry.family]);
    return isTooWide ? [{ source: `remote.min_prefix_v${entry.family}`, entry }] : [];
  }

  function allowances(slot: number, target: Network, hits: readonly ListHit[]): Hit[] {
    const { family } = target;
    const isInFeed = hits.some(([list]) => policy.blocklists[list].isRemote);
    return [
      ...labelled(decision.safelists, safe.hitsAt(slot, family)),
      ...labelled(policy.guards, isInFeed ? guarded.hitsAt(slot, family) : []),
      ...hits.flatMap(refusals),
      ...(family === 6 && !policy.ipv6 ? [{ source: "ipset.enable_ipv6", entry: target }] : []),
    ];
  }

  function explain(slot: number): Explanation {
    const [target, verdict] = [targetAt(targets, slot), verdictAt(slot)];
    const hits = listed.hitsAt(slot, target.family);
    const isSpared = verdict === "allowed" || verdict === "partial";
    const allowedBy = isSpared ? allowances(slot, target, hits) : [];
    return { target, verdict, matches: labelled(policy.blocklists, hits), allowedBy };
  }

  return { matches: listed.found, verdictAt, explain };
}
