/** Keeps an apply or an edit from cutting off the person who runs it. */

import type { Engine } from "../cidr/engine.ts";
import { contains, formatTarget, type Network, sizeOf } from "../cidr/network.ts";
import { overlaps } from "../cidr/sets.ts";
import type { Context } from "../config/context.ts";
import type { Config } from "../config/schema.ts";
import type { Feed } from "../feeds/feed.ts";
import { lacksList } from "../feeds/state.ts";
import { readContent } from "../lists/content.ts";
import type { Subject } from "../lists/entry.ts";
import type { ListFile } from "../lists/files.ts";
import { rangesOf } from "../lists/line-edits.ts";
import type { Decision } from "../policy/decide.ts";
import type { Source } from "../policy/source.ts";
import { loginAddresses, sshAddresses } from "../sources/host-guard.ts";
import { decideOn, type InputOptions, type Inputs, readInputs } from "../sources/inputs.ts";
import { KidoboError } from "../system/errors.ts";

function listsHolding(engine: Engine, { blocklists }: Decision, address: Network): Source[] {
  return blocklists.filter(({ entries }) => overlaps(engine, entries, address));
}

function lockoutError(lists: readonly Source[], address: Network, outcome: string): KidoboError {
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

/** Where the change is on disk already, it says what the refusal cannot prevent. */
export function applyRefusal(
  engine: Engine,
  config: Config,
  decision: Decision,
  address: Network,
  ifUnsaved?: string,
): KidoboError {
  const lists = listsHolding(engine, decision, address);
  if (ifUnsaved) return lockoutError(lists, address, ifUnsaved);
  const isLoggedIn = loginAddresses().some((login) => contains(login, address));
  const isGuarded = config.safe.protect_host && lists.every(({ isRemote }) => isRemote);
  const forecast =
    isLoggedIn && isGuarded
      ? "will apply the rest, and spare this address only for as long as you stay logged in"
      : "will not refuse, and will cut you off";
  return lockoutError(lists, address, `The firewall is as it was, but a timer's sync ${forecast}.`);
}

/** As they will be once every temporary allowance has ended. */
function withLastingAllowances(engine: Engine, inputs: Inputs): Inputs {
  const lists = inputs.lists.map((file) =>
    file.role === "allowlist"
      ? { ...file, ...readContent(engine, file.list, Infinity, "set") }
      : file,
  );
  const lasting = lists.flatMap(({ role, groups }): string[] =>
    role === "allowlist" ? groups : [],
  );
  const feeds = inputs.feeds.filter(
    ({ feed }) => feed.role === "blocklist" || !feed.isOfGroup || lasting.includes(feed.label),
  );
  return { ...inputs, lists, feeds };
}

/** An address that no list has cannot be blocked, and finding that out takes no policy. */
function isMentioned(engine: Engine, { lists, feeds, pins }: Inputs, address: Network): boolean {
  const sources = [...lists, ...feeds, ...pins.map(({ source }) => source)];
  return sources.some(({ entries }) => entries && overlaps(engine, entries, address));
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
    if (isRefused())
      throw lockoutError(listsHolding(engine, decision, address), address, "Nothing was written.");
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

/** For taking feeds out of the config, of which a safelist may be what keeps the way in open. */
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
      throw lockoutError(listsHolding(engine, after, address), address, "Nothing was written.");
  }
}
