/** Refuses an edit that would cut the SSH connection of the person who makes it. */

import { lockoutError } from "../apply/lockout.ts";
import type { Engine } from "../cidr/engine.ts";
import { contains, formatTarget, type Network, sizeOf } from "../cidr/network.ts";
import { overlaps } from "../cidr/sets.ts";
import type { Context } from "../config/context.ts";
import type { Config } from "../config/schema.ts";
import { type Feed, isOfGroup } from "../feeds/feed.ts";
import { lacksList } from "../feeds/state.ts";
import type { Subject } from "../lists/entry.ts";
import type { ListFile } from "../lists/files.ts";
import { rangesOf } from "../lists/line-edits.ts";
import type { Decision } from "../policy/decide.ts";
import { sshAddresses } from "../sources/host-guard.ts";
import {
  blocklistsOf,
  type InputOptions,
  type Inputs,
  readInputs,
  readList,
} from "../sources/inputs.ts";
import { decideOn } from "../sources/policy.ts";
import { KidoboError } from "../system/errors.ts";

/** Returns the inputs as they will be once every temporary allowance has ended. */
function withLastingAllowances(engine: Engine, inputs: Inputs): Inputs {
  const lists = inputs.lists.map((file) =>
    file.role === "safelist" ? readList(engine, file, Infinity, "set") : file,
  );
  const lasting = lists.flatMap(({ role, groups }): string[] =>
    role === "safelist" ? groups : [],
  );
  const feeds = inputs.feeds.filter(
    ({ feed }) => feed.role === "blocklist" || !isOfGroup(feed) || lasting.includes(feed.label),
  );
  return { ...inputs, lists, feeds };
}

/**
 * Checks an edit that is not saved yet. `before` is the lists without the edit, and `edited` tells
 * `readInputs` how to read them with it.
 */
export function requireNoLockout(
  context: Context,
  config: Config,
  banned: readonly Subject[],
  before: readonly ListFile[],
  edited: InputOptions,
): void {
  const { engine, log } = context;
  const after = readInputs(context, config, { ...edited, hasStandIns: true });
  const yours = (address: Network): string =>
    `${formatTarget(address)}, the address of your SSH connection`;

  function check(address: Network): void {
    const bans = rangesOf(banned).filter((range) => contains(range, address));
    const isListed = blocklistsOf(engine, after).some(({ entries }) =>
      overlaps(engine, entries, address),
    );
    // An address on no blocklist cannot be blocked, so the policy need not be run for it.
    if (bans.length === 0 && !isListed) return;
    const decisionOn = (inputs: Inputs): Decision =>
      decideOn(context, inputs, { except: [address] });
    const blocks = ({ effective }: Decision): boolean => overlaps(engine, effective, address);
    const decision = decisionOn(after);
    if (blocks(decision)) {
      const unedited = (): Inputs =>
        readInputs(context, config, { files: before, hasStandIns: true });
      const isByThisEdit = bans.length > 0 || !blocks(decisionOn(unedited()));
      if (isByThisEdit) throw lockoutError(engine, decision, address);
      return;
    }
    // An allowance makes a wide ban safe. A ban of this very address is refused even so, since it
    // is most likely a mistake.
    if (bans.some((range) => sizeOf(range) === 1n)) {
      throw new KidoboError(`this would ban ${yours(address)}, though it would stay open for now`, {
        hint: "Nothing was written. If you mean it, pass --allow-lockout.",
      });
    }
    if (!overlaps(engine, decision.listed, address)) return;
    if (blocks(decisionOn(withLastingAllowances(engine, after))))
      log.warn(`only a temporary allowance keeps ${yours(address)}, from being blocked`);
  }

  const unknown = after.feeds.filter(
    (state) => lacksList(state) && banned.some((subject) => subject === state.feed.label),
  );
  for (const address of sshAddresses(context)) {
    check(address);
    for (const { feed } of unknown)
      log.warn(`cannot tell whether ${feed.title} holds ${yours(address)}`);
  }
}

/** Checks `sources remove`, which may take away the safelist that keeps the connection open. */
export function requireNoLockoutWithout(
  context: Context,
  config: Config,
  removed: readonly Feed[],
): void {
  const { engine } = context;
  if (removed.every(({ role }) => role === "blocklist")) return;
  for (const address of sshAddresses(context)) {
    const inputs = readInputs(context, config);
    const feeds = inputs.feeds.filter(
      ({ feed }) => !removed.some(({ stem }) => stem === feed.stem),
    );
    const [before, after] = [inputs, { ...inputs, feeds }].map((either) =>
      decideOn(context, either, { except: [address] }),
    );
    if (overlaps(engine, after.effective, address) && !overlaps(engine, before.effective, address))
      throw lockoutError(engine, after, address);
  }
}
