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
  decideOn,
  type InputOptions,
  type Inputs,
  liveSources,
  readInputs,
  readList,
} from "../sources/inputs.ts";

/** The inputs as they will be once every temporary allowance has ended. */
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

/** An address that no list has cannot be blocked, and finding that out takes no policy. */
function isMentioned(engine: Engine, inputs: Inputs, address: Network): boolean {
  const sources = [...liveSources(inputs), ...inputs.pinned];
  return sources.some(({ entries }) => overlaps(engine, entries, address));
}

/** For an edit of the lists that is not saved yet. `edited` is how they would be read after it. */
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
    const decisionOn = (inputs: Inputs): Decision =>
      decideOn(context, inputs, { except: [address] });
    const blocks = ({ effective }: Decision): boolean => overlaps(engine, effective, address);
    const decision = decisionOn(after);
    const bans = rangesOf(banned).filter((range) => contains(range, address));
    function isRefused(): boolean {
      // An allowance makes a wide ban safe. A ban of this very address is a slip all the same.
      if (!blocks(decision)) return bans.some((range) => sizeOf(range) === 1n);
      if (bans.length > 0) return true;
      return !blocks(decisionOn(readInputs(context, config, { files: before, hasStandIns: true })));
    }
    if (isRefused()) throw lockoutError(engine, decision, address);
    if (blocks(decision) || !overlaps(engine, decision.listed, address)) return;
    if (blocks(decisionOn(withLastingAllowances(engine, after))))
      log.warn(`only a temporary allowance keeps ${yours(address)}, from being blocked`);
  }

  const unknown = after.feeds.filter(
    (state) => lacksList(state) && banned.some((subject) => subject === state.feed.label),
  );
  for (const address of sshAddresses(context)) {
    if (isMentioned(engine, after, address)) check(address);
    for (const { feed } of unknown)
      log.warn(`cannot tell whether ${feed.title} holds ${yours(address)}`);
  }
}

/** For `sources remove`. One of the feeds may be the safelist that keeps the connection open. */
export function checkRemoval(context: Context, config: Config, doomed: readonly Feed[]): void {
  const { engine } = context;
  if (doomed.every(({ role }) => role === "blocklist")) return;
  for (const address of sshAddresses(context)) {
    const inputs = readInputs(context, config);
    const feeds = inputs.feeds.filter(({ feed }) => !doomed.some(({ stem }) => stem === feed.stem));
    const [before, after] = [inputs, { ...inputs, feeds }].map((either) =>
      decideOn(context, either, { except: [address] }),
    );
    if (overlaps(engine, after.effective, address) && !overlaps(engine, before.effective, address))
      throw lockoutError(engine, after, address);
  }
}
