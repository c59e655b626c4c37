/** Keeps an apply or an edit from cutting off the person who runs it. */

import type { Engine } from "../cidr/engine.ts";
import { contains, formatTarget, type Network } from "../cidr/network.ts";
import { overlaps } from "../cidr/sets.ts";
import type { Config } from "../config/schema.ts";
import type { Decision } from "../policy/decide.ts";
import type { Source } from "../policy/source.ts";
import { loginAddresses } from "../sources/host-guard.ts";
import { KidoboError } from "../system/errors.ts";

function listsHolding(engine: Engine, { blocklists }: Decision, address: Network): Source[] {
  return blocklists.filter(({ entries }) => overlaps(engine, entries, address));
}

export function lockoutError(
  engine: Engine,
  decision: Decision,
  address: Network,
  outcome = "Nothing was written.",
): KidoboError {
  const lists = listsHolding(engine, decision, address);
  const text = formatTarget(address);
  const listedBy = `listed by ${lists.map(({ label }) => label).join(", ")}`;
  const remedy = `Safelist the address with \`kidobo allow add ${text}\` or in safe.ips`;
  return new KidoboError(
    `this would block ${text}, the address of your SSH connection (${listedBy})`,
    {
      hint: `${outcome} ${remedy}, or pass --allow-lockout.`,
    },
  );
}

/**
 * The refusal of a change that is on the disk already. It warns of what a timer will do with it.
 */
export function applyRefusal(
  engine: Engine,
  config: Config,
  decision: Decision,
  address: Network,
): KidoboError {
  const lists = listsHolding(engine, decision, address);
  const isLoggedIn = loginAddresses().some((login) => contains(login, address));
  const isGuarded = config.safe.protect_host && lists.every(({ isRemote }) => isRemote);
  const forecast =
    isLoggedIn && isGuarded
      ? "will apply the rest, and spare this address only for as long as you stay logged in"
      : "will not refuse, and will cut you off";
  const outcome = `The firewall is as it was, but a timer's sync ${forecast}.`;
  return lockoutError(engine, decision, address, outcome);
}
