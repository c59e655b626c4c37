/** The lists that a lookup consults: the policy's own, and any other cache that is lying about. */

import { basename } from "node:path";
import type { Network } from "../cidr/network.ts";
import type { Context } from "../config/context.ts";
import type { Config } from "../config/schema.ts";
import { cachedStems, type FeedCache, readCache } from "../feeds/cache.ts";
import { type Feed, feedId } from "../feeds/feed.ts";
import { describeLapse } from "../feeds/state.ts";
import type { Policy } from "../policy/decide.ts";
import { type Role, type Source, withOwnLabels } from "../policy/source.ts";
import { describeError } from "../system/errors.ts";
import { statIfPresent } from "../system/files.ts";
import { redactUrl } from "../system/redact.ts";
import { someOf } from "../system/text.ts";
import { countryOnlySources } from "./country-only.ts";
import {
  blocklistsOf,
  feedsInUse,
  type Inputs,
  isReplaced,
  readInputs,
  readInputsWithoutConfig,
} from "./inputs.ts";
import { listWarnings } from "./report.ts";

export interface Consulted {
  readonly blocklists: readonly Source[];
  /** Finding the matches needs no safelist or guard, so it is loaded and made on demand. */
  policy(): Policy;
  /** The sources that could not be read or trusted. With any, "no match" cannot be relied on. */
  readonly errors: readonly string[];
  readonly warnings: readonly string[];
  /** The checkpoint that they are from, unless they are today's. */
  readonly checkpoint?: number;
  /** What they were read from, if they are today's. */
  readonly inputs?: Inputs;
}

const FETCH_AGAIN = "run `kidobo sync` to fetch it again";

function labelOf(stem: string, { meta }: FeedCache, feed: Feed | undefined): string {
  if (feed && (feed.name || meta || statIfPresent(`${stem}.meta.json`))) return feed.label;
  return meta?.name ?? (meta?.url ? redactUrl(meta.url) : `remote:${basename(stem)}.iplist`);
}

function uncachedWarnings(inputs: Inputs): string[] {
  const uncached = feedsInUse(inputs).filter(
    ({ entries, cached, cacheProblem }) =>
      cached?.trust === "unsigned" || (!entries && !cacheProblem),
  );
  const labels = new Set(
    uncached.flatMap(({ feed }) => (feed.kind === "github" ? [] : feed.label)),
  );
  if (labels.size === 0) return [];
  return [`not consulted, as nothing is cached yet: ${someOf([...labels], 5)}`];
}

/** Without one of its lists, most answers would be wrong. */
function countryProblems({ feeds }: Inputs): string[] {
  const missing = feeds.find(({ feed, entries }) => feed.role === "only" && !entries);
  if (!missing) return [];
  const problem = missing.cacheProblem ?? "nothing is cached";
  return [
    `${missing.feed.title}: ${problem}, so country.only is left out of this answer; ${FETCH_AGAIN}`,
  ];
}

/**
 * Without a config, every cache counts, under the default guards. With `near`, the blocklists are
 * good only for the matches of that block, and open in a time that does not depend on their length.
 */
export function openSources(
  context: Context,
  config: Config | undefined,
  near?: Network,
): Consulted {
  const { engine, paths } = context;
  const inputs = config
    ? readInputs(context, config, { shape: "entries", near })
    : readInputsWithoutConfig(context);
  const states = new Map(inputs.feeds.map((state) => [(state.cached ?? state.feed).stem, state]));
  const errors: string[] = [];

  function readSource(role: Role, stem: string): Source[] {
    const state = states.get(stem);
    const id = state?.feed.id ?? feedId(stem);
    if (isReplaced(inputs, id)) return [];
    const cached = state?.cached ?? readCache(engine, stem);
    if (!cached || cached.trust === "unsigned") return [];
    const source: Source = {
      id,
      role,
      label: labelOf(stem, cached, state?.feed),
      entries: cached.entries,
      isRemote: true,
    };
    if (cached.trust === "damaged") {
      errors.push(`${source.label}: ${stem}.iplist fails its hash; ${FETCH_AGAIN}`);
      return [{ ...source, ignoredBecause: "its cache is damaged" }];
    }
    if (state) return [{ ...source, ignoredBecause: describeLapse(state) }];
    return [config ? { ...source, ignoredBecause: "no longer configured" } : source];
  }

  /** The configured feeds come first, in their order, and then any other caches. */
  function cachedSources(role: Role): Source[] {
    const present = cachedStems(paths.feedCaches[role]);
    const configured = [...states.keys()].filter((stem) => present.includes(stem));
    return [...new Set([...configured, ...present])].flatMap((stem) => {
      try {
        return readSource(role, stem);
      } catch (error) {
        errors.push(describeError(error));
        return [];
      }
    });
  }

  const remote = [
    ...withOwnLabels(cachedSources("blocklist")),
    ...countryOnlySources(engine, inputs.feeds),
  ];
  errors.push(...countryProblems(inputs));
  function policy(): Policy {
    if (near) return openSources(context, config).policy();
    const { toPolicy } = require("./policy.ts") as typeof import("./policy.ts");
    const own = toPolicy(context, inputs, { remote });
    if (config) return own;
    return { ...own, safelists: [...own.safelists, ...cachedSources("safelist")] };
  }
  const blocklists = blocklistsOf(engine, inputs, remote);
  const warnings = [...listWarnings(inputs), ...uncachedWarnings(inputs)];
  return { blocklists, policy, errors, warnings, inputs };
}
