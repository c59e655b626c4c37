/** The inputs are handed to the policy in this one way, for every command. */

import type { Context } from "../config/context.ts";
import type { Config } from "../config/schema.ts";
import { minPrefix } from "../config/settings.ts";
import { applyPins } from "../pins/pins.ts";
import { type Decision, decide, type Policy } from "../policy/decide.ts";
import { hostGuard, privateGuard } from "../policy/guards.ts";
import type { Source } from "../policy/source.ts";
import { type LoginFilter, protectedAddresses } from "./host-guard.ts";
import { blocklistsOf, type Inputs, liveSources } from "./inputs.ts";

export function guardsOf(
  context: Context,
  { safe }: Pick<Config, "safe">,
  logins?: LoginFilter,
): Source[] {
  const { engine } = context;
  return [
    ...(safe.protect_host ? [hostGuard(engine, protectedAddresses(context, logins))] : []),
    ...(safe.protect_private ? [privateGuard(engine)] : []),
  ];
}

interface PolicyOptions {
  /** These are used in place of the configured blocklist feeds. */
  readonly remote?: readonly Source[];
  readonly logins?: LoginFilter;
}

/** Pins act here, so that every command sees the same sources. */
export function toPolicy(
  context: Context,
  inputs: Inputs,
  { remote, logins }: PolicyOptions = {},
): Policy {
  const { config, pinned } = inputs;
  const blocklists = blocklistsOf(context.engine, inputs, remote);
  const hasFeeds = blocklists.some(({ isRemote }) => isRemote);
  return {
    blocklists,
    safelists: applyPins("safelist", liveSources(context.engine, inputs), pinned),
    guards: hasFeeds ? applyPins("guard", guardsOf(context, config, logins), pinned) : [],
    minPrefix: minPrefix(config),
    ipv6: config.ipset.enable_ipv6,
  };
}

export function decideOn(context: Context, inputs: Inputs, logins?: LoginFilter): Decision {
  return decide(context.engine, toPolicy(context, inputs, { logins }));
}
