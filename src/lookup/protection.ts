/**
 * The addresses that a list of targets for `ban` must leave out. The guards limit only feeds, so
 * nothing later would keep such a list from banning the host's own gateway.
 */

import type { Engine, TargetQueue } from "../cidr/engine.ts";
import { arrange, findMatches, firstSlot, hasMatch, type Targets } from "../cidr/matches.ts";
import { network, networkAt } from "../cidr/network.ts";
import type { Context } from "../config/context.ts";
import type { Config } from "../config/schema.ts";
import { decide } from "../policy/decide.ts";
import { multicastGuard } from "../policy/guards.ts";
import type { Source } from "../policy/source.ts";
import type { Hit } from "../policy/verdict.ts";
import type { Consulted } from "../sources/consulted.ts";
import {
  type Inputs,
  readInputs,
  readInputsWithoutConfig,
  requireOpenLists,
} from "../sources/inputs.ts";
import { guardsOf, toPolicy } from "../sources/policy.ts";
import { KidoboError } from "../system/errors.ts";
import { countGarbage } from "../system/garbage.ts";
import { broadcastAddresses } from "../system/network.ts";

export interface Protection extends Hit {
  readonly role: Source["role"];
}

/** Protection is today's even with `--at`, since a ban acts today. */
function todaysInputs(context: Context, config: Config | undefined, { inputs }: Consulted): Inputs {
  if (inputs) return inputs;
  if (!config) return readInputsWithoutConfig(context);
  return readInputs(context, config, { shape: "entries" });
}

function guardsAndSafelists(context: Context, inputs: Inputs, safe = inputs.config.safe): Source[] {
  const policy = { ...toPolicy(context, inputs, { remote: [] }), blocklists: [] };
  const guards = guardsOf(context, { safe }, { isBlocking: () => false });
  return [...guards, ...decide(context.engine, policy).safelists];
}

/** The guards and the safelists, as far as they are known. */
export function protectingSources(
  context: Context,
  config: Config | undefined,
  consulted: Consulted,
): Source[] {
  return guardsAndSafelists(context, todaysInputs(context, config, consulted));
}

/**
 * Throws unless all that is protected is known. A list that someone wrote may name private
 * addresses on purpose, so only the clients of a log are kept from those.
 */
export function sourcesKeptFromBans(
  context: Context,
  config: Config | undefined,
  consulted: Consulted,
  areClients: boolean,
): Source[] {
  if (!config) {
    throw new KidoboError("--format targets needs a valid config, to know what is protected", {
      hint: "`kidobo doctor` tells what is wrong with it.",
    });
  }
  const inputs = todaysInputs(context, config, consulted);
  requireOpenLists(inputs);
  if (!areClients)
    return guardsAndSafelists(context, inputs, { ...config.safe, protect_private: false });
  const broadcasts = broadcastAddresses().map(network);
  return [...guardsAndSafelists(context, inputs), multicastGuard(context.engine, broadcasts)];
}

export interface Protections extends Targets {
  /** The first entry that protects any part of the target in this slot. */
  protectionAt(slot: number): Protection | undefined;
}

export function findProtections(
  engine: Engine,
  sources: readonly Source[],
  targets: TargetQueue,
): Protections {
  const { sorted, order } = arrange(engine, targets);
  const matches = findMatches(
    engine,
    sources.map(({ entries }) => entries),
    sorted,
  );
  function protectionAt(slot: number): Protection | undefined {
    if (!hasMatch(matches, slot)) return undefined;
    countGarbage();
    const first = matches.starts[slot];
    const { label, role, entries } = sources[matches.lists[first]];
    const family = slot < firstSlot(sorted, 6) ? 4 : 6;
    return {
      source: label,
      role,
      entry: networkAt(family, entries[family], matches.entries[first]),
    };
  }
  return { sorted, order, protectionAt };
}
