/**
 * The addresses that a list of targets for `ban` must leave out. The guards limit only feeds, so
 * nothing later would keep such a list from banning the host's own gateway.
 */

import type { TargetQueue } from "../cidr/engine.ts";
import { arrange, findMatches, hasMatch, targetAt } from "../cidr/matches.ts";
import { type Network, networkAt } from "../cidr/network.ts";
import type { Context } from "../config/context.ts";
import type { Config } from "../config/schema.ts";
import { decide } from "../policy/decide.ts";
import { hostGuard } from "../policy/guards.ts";
import type { Source } from "../policy/source.ts";
import type { Hit } from "../policy/verdict.ts";
import { protectedAddresses } from "../sources/host-guard.ts";
import { readInputs, requireSafelists, toPolicy } from "../sources/inputs.ts";
import { KidoboError } from "../system/errors.ts";
import { countGarbage } from "../system/garbage.ts";

/**
 * Returns the safelists and the host guard. They are today's even with `--at`, since a ban acts
 * today.
 */
export function protectingSources(context: Context, config: Config | undefined): Source[] {
  if (!config) {
    throw new KidoboError("--format targets needs a valid config, to know what is protected", {
      hint: "`kidobo doctor` tells what is wrong with it.",
    });
  }
  const { engine } = context;
  const inputs = readInputs(context, config, { shape: "entries" });
  requireSafelists(inputs);
  const { safelists } = decide(engine, {
    ...toPolicy(context, inputs, { remote: [] }),
    blocklists: [],
  });
  if (!config.safe.protect_host) return [...safelists];
  return [
    hostGuard(engine, protectedAddresses(context, { isBlocking: () => false })),
    ...safelists,
  ];
}

/** Yields each distinct target in order, with the first entry that protects any part of it. */
export function* withProtection(
  { engine }: Context,
  sources: readonly Source[],
  targets: TargetQueue,
): Generator<[target: Network, protectedBy?: Hit]> {
  const { sorted, order } = arrange(engine, targets);
  const matches = findMatches(
    engine,
    sources.map(({ entries }) => entries),
    sorted,
  );
  for (const slot of order) {
    countGarbage();
    const target = targetAt(sorted, slot);
    if (!hasMatch(matches, slot)) {
      yield [target];
      continue;
    }
    const first = matches.starts[slot];
    const { label, entries } = sources[matches.lists[first]];
    const entry = networkAt(target.family, entries[target.family], matches.entries[first]);
    yield [target, { source: label, entry }];
  }
}
