/** Runs `ban`, `unban`, `allow add` and `allow remove`, and says what came of it. */

import {
  type BanConsequences,
  consequencesOfBan,
  remainingAfterRemoval,
} from "../../bans/consequences.ts";
import { addEntries, applyEdit, removeEntries } from "../../bans/edit.ts";
import { formatBlock, formatTarget } from "../../cidr/network.ts";
import type { Context } from "../../config/context.ts";
import { formatSubject } from "../../lists/entry.ts";
import { TEXT_FILES } from "../../lists/files.ts";
import type { Addition } from "../../lists/line-edits.ts";
import type { DetailedHit } from "../../lookup/details.ts";
import type { DetailedExplanation } from "../../lookup/explain.ts";
import type { Role } from "../../policy/source.ts";
import { readDisabled } from "../../record/switch.ts";
import { isUnwritable, KidoboError } from "../../system/errors.ts";
import { someOf } from "../../system/text.ts";
import { formatTime } from "../../system/time.ts";
import { pendingNote } from "../pending.ts";
import { Screen } from "../screen.ts";
import { type EditArgs, readDetails, readRequest } from "./request.ts";

const LINES_SHOWN = 20;

function showSome(screen: Screen, lines: readonly string[], count = lines.length): void {
  for (const line of lines.slice(0, LINES_SHOWN)) screen.line(line);
  if (count > LINES_SHOWN) screen.line(`...and ${count - LINES_SHOWN} more`);
}

function describeHits(hits: readonly DetailedHit[]): string {
  const describe = ({ source, entry, tag }: DetailedHit): string =>
    `${source} (${formatBlock(entry)}${tag ? `, --tag ${tag}` : ""})`;
  return someOf(hits.map(describe), 3);
}

async function applyOrSayPending(
  context: Context,
  args: EditArgs,
  isSaved: boolean,
  apply: () => Promise<void>,
): Promise<undefined> {
  const screen = new Screen(context);
  const isUndecided = args.apply === undefined && !args.yes && !readDisabled(context.paths);
  const asks = isUndecided && isSaved && screen.canAsk;
  if (!(asks ? await screen.confirm("Saved. Sync now?") : args.apply)) {
    if (isSaved) screen.line(`${asks ? "" : "Saved. "}${pendingNote(context)}`);
    return;
  }
  await apply().catch((error) => {
    context.log.warn(
      "the change is saved but not applied; a later sync, a timer's too, will apply it",
    );
    throw error;
  });
}

/**
 * An edit that was to let someone in may fail on a full or read-only disk. This then points to
 * `kidobo disable`, which works there.
 */
function rethrowWithLockoutHint({ log }: Context, letsSomeoneIn: boolean, error: unknown): never {
  if (letsSomeoneIn && error instanceof KidoboError && isUnwritable(error.cause))
    log.warn("if you are locked out, `kidobo disable` works on this disk too");
  throw error;
}

function describeAddition(
  role: Role,
  { subject, change, until, staysPermanent }: Addition,
): string {
  const verb = role === "blocklist" ? "banned" : "allowed";
  const lifetime = until === undefined ? "permanently" : `until ${formatTime(until)}`;
  const state = { added: verb, updated: `updated, ${verb}`, unchanged: `already ${verb}` }[change];
  const note = staysPermanent ? "; --for never shortens a permanent entry" : "";
  return `${formatSubject(subject)}: ${state} ${lifetime}${note}`;
}

function warnOfConsequences({ log }: Context, { spared, cutOff }: BanConsequences): void {
  for (const { target, allowedBy } of spared.slice(0, LINES_SHOWN))
    log.warn(`${formatTarget(target)} is not blocked, because of ${describeHits(allowedBy)}`);
  const remedy = "To keep the host working: kidobo allow add";
  if (cutOff.some(({ role }) => role === "loopback"))
    log.warn("this blocks loopback too", `${remedy} 127.0.0.0/8 ::1 :: fe80::/10`);
  for (const { address, role } of cutOff.filter(({ role }) => role !== "loopback"))
    log.warn(`this blocks ${address}, this host's ${role}`, `${remedy} ${address}`);
}

export async function runAdd(context: Context, role: Role, args: EditArgs): Promise<undefined> {
  const details = readDetails(args);
  const request = await readRequest(context, role, args);
  const edit = await addEntries(context, request, details, LINES_SHOWN).catch((error) =>
    rethrowWithLockoutHint(context, role === "safelist", error),
  );
  showSome(
    new Screen(context),
    edit.additions.map((addition) => describeAddition(role, addition)),
    request.subjects.length,
  );
  if (role === "blocklist")
    warnOfConsequences(context, consequencesOfBan(context, request, LINES_SHOWN));
  const isSaved = edit.hasChangedLists || edit.hasChangedPins;
  const options = { fetched: edit.fetched, isBan: role === "blocklist" };
  return applyOrSayPending(context, args, isSaved, () => applyEdit(context, request, options));
}

function describeRemaining(
  role: Role,
  { target, verdict, matches }: DetailedExplanation,
): string[] {
  const [text, by] = [formatTarget(target), describeHits(matches)];
  if (role === "blocklist") {
    const blocked = verdict === "partial" ? "partly blocked" : "blocked";
    const [{ tag, entry }] = matches;
    const isOneTaggedBan = tag && matches.length === 1 && formatTarget(entry) === text;
    const remedy = isOneTaggedBan ? `unban ${text} --tag ${tag}` : `allow add ${text}`;
    return [`${text} stays ${blocked} by ${by}.`, `To let it through: kidobo ${remedy}`];
  }
  const isInConfig = matches.some(({ source }) => source === "safe.ips");
  return [`${text} stays allowed by ${by}.${isInConfig ? " Edit the config to remove that." : ""}`];
}

export async function runRemove(context: Context, role: Role, args: EditArgs): Promise<undefined> {
  const screen = new Screen(context);
  const request = await readRequest(context, role, args);
  let isSaved = false;

  /** Returns whether wider entries remain. */
  async function remove(wider: boolean): Promise<boolean> {
    const { removed, hasChangedPins } = await removeEntries(context, request, wider).catch(
      (error) => rethrowWithLockoutHint(context, role === "blocklist", error),
    );
    isSaved ||= removed.length > 0 || hasChangedPins;
    showSome(
      screen,
      removed.map((subject) => `${formatSubject(subject)}: removed`),
    );
    if (removed.length === 0 && hasChangedPins) screen.line("Removed what a pin had put back.");
    else if (removed.length === 0) screen.line(`Nothing to remove from the ${TEXT_FILES[role]}.`);
    const { targets, hasWider } = remainingAfterRemoval(context, request);
    showSome(
      screen,
      targets.flatMap((target) => describeRemaining(role, target)),
    );
    return hasWider && !wider;
  }

  if (await remove(args.yes ?? false)) {
    if (!screen.canAsk || args.apply === false)
      screen.line("--yes also removes the wider local entries.");
    else if (await screen.confirm("Remove the wider local entries too?")) await remove(true);
  }
  return applyOrSayPending(context, args, isSaved, () =>
    applyEdit(context, request, { fetched: [] }),
  );
}
