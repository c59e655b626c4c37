/** `ban`, `unban`, `allow add` and `allow remove`: a checked edit of the lists. */

import { type Context, orWarn } from "../config/context.ts";
import { loadConfig } from "../config/load.ts";
import { type Config, defaultConfig } from "../config/schema.ts";
import { listFeeds } from "../feeds/configured.ts";
import { isOfGroup, isRequired } from "../feeds/feed.ts";
import { type FeedState, lacksList, loadFeeds } from "../feeds/state.ts";
import { type FetchOptions, fetchFeeds, saveFetched } from "../fetch/fetch.ts";
import { editLists } from "../lists/editing.ts";
import { type EntrySelection, withEntries, withoutEntries } from "../lists/entries.ts";
import type { Details, Subject } from "../lists/entry.ts";
import type { ListFile } from "../lists/files.ts";
import { groupFeeds, isGroup } from "../lists/groups.ts";
import { type Addition, rangesOf } from "../lists/line-edits.ts";
import { amendPins, type EntryEdit, pinsAfterEdit } from "../pins/later-edits.ts";
import { sshAddresses } from "../sources/host-guard.ts";
import { KidoboError } from "../system/errors.ts";
import { requireNoLockout } from "./lockout.ts";

export interface EditRequest extends EntrySelection {
  /** The config as it was when the command began. The edit reads it again under the lock. */
  readonly config?: Config;
  readonly allowLockout?: boolean;
}

interface SavedEdit {
  readonly hasChangedLists: boolean;
  /**
   * An edit may change a pin though the lists stay as they are, as when a ban that the pin holds
   * back is made again.
   */
  readonly hasChangedPins: boolean;
  /**
   * The lists of the networks, countries and names that it adds. This is left out if no server has
   * been asked for them yet.
   */
  readonly fetched?: readonly FeedState[];
}

function checksLockout(context: Context, { allowLockout }: EditRequest): boolean {
  return !allowLockout && sshAddresses(context).length > 0;
}

/**
 * Asks for the networks and countries among the subjects that have no list yet, and for every host
 * name: naming it again is how to say that its address has changed. No other server is asked.
 */
function fetchGroups(
  context: Context,
  { subjects, role, config = defaultConfig() }: EditRequest,
  saves: FetchOptions["saves"],
): Promise<readonly FeedState[]> {
  const named = subjects.flatMap((one) => (isGroup(one) ? groupFeeds(config, one, role) : []));
  const feeds = listFeeds(config, context.paths, named).filter(isOfGroup);
  const wanted = loadFeeds(context.engine, context.paths, feeds).filter(
    (state) => lacksList(state) || state.feed.kind === "name",
  );
  return fetchFeeds(context, config, wanted, { saves });
}

/** An allowed network or country without a list would stop every sync. */
function checkSafelists({ log }: Context, feeds: readonly FeedState[]): void {
  const lacking = feeds.filter(({ feed, entries }) => isRequired(feed) && !entries);
  const unknown = lacking.find(({ health }) => health.error === "HTTP 404");
  if (unknown)
    throw new KidoboError(`nothing was written, as there is no list of ${unknown.feed.label}`);
  for (const { feed } of lacking)
    log.warn(`no sync will run until the list of ${feed.title} can be fetched`);
}

/**
 * Checks an edit and saves it, with the pins and with what was fetched for it. This is the last
 * chance to refuse a lock-out: a timer, which has no SSH connection to check, applies whatever is
 * saved.
 */
function saveEdit<Result extends { edited: readonly ListFile[] }>(
  context: Context,
  request: EditRequest & Pick<EntryEdit, "removes">,
  change: (files: readonly ListFile[]) => Result,
  fetched: readonly FeedState[] | undefined,
): Promise<SavedEdit & Result> {
  const { role, subjects, removes } = request;
  return editLists(context, async (before, config = defaultConfig()) => {
    const result = change(before);
    const files = result.edited;
    const [{ list: blocklist }] = files.filter(({ origin }) => origin === "blocklist");
    const edit = { ...request, blocklist };
    if ((role === "blocklist" || removes) && checksLockout(context, request)) {
      const after = { files, fetched, pins: pinsAfterEdit(context, edit) };
      requireNoLockout(context, config, removes ? [] : subjects, before, after);
    }
    const saved = fetched && (await saveFetched(context, fetched));
    const hasChangedPins = (await orWarn(context, () => amendPins(context, edit))) ?? false;
    return { ...result, hasChangedPins, fetched: saved };
  });
}

/** `additions` tells what came of the first `mostReported` subjects. */
export async function addEntries(
  context: Context,
  request: EditRequest,
  details: Details,
  mostReported: number,
): Promise<SavedEdit & { additions: Addition[] }> {
  // The checks of the safelists and of a lock-out both need the groups' lists. These are fetched
  // before the lock is taken, so that no other edit waits for a server.
  const needsLists = request.role === "safelist" || checksLockout(context, request);
  const fetched = needsLists ? await fetchGroups(context, request, "later") : undefined;
  checkSafelists(context, fetched ?? []);
  return saveEdit(
    context,
    request,
    (files) => withEntries(context, files, request, details, mostReported),
    fetched,
  );
}

/** Removes the entries within the subjects, or with `wider` all that overlap them. */
export function removeEntries(
  context: Context,
  request: EditRequest,
  wider: boolean,
): Promise<SavedEdit & { removed: Subject[] }> {
  return saveEdit(
    context,
    { ...request, removes: wider ? "overlapping" : "within" },
    (files) => withoutEntries(context.engine, files, request, wider),
    [],
  );
}

export async function applyEdit(
  context: Context,
  request: EditRequest,
  { fetched, isBan }: Pick<SavedEdit, "fetched"> & { isBan?: boolean },
): Promise<void> {
  if (!fetched && request.subjects.some((subject) => isGroup(subject))) {
    const config = loadConfig(context.paths.config);
    fetched = await fetchGroups(context, { ...request, config }, "now");
  }
  const banned = isBan ? rangesOf(request.subjects) : undefined;
  const { applyUnlessUninstalled } = await import("../apply/apply.ts");
  await applyUnlessUninstalled(context, { fetched, banned, allowLockout: request.allowLockout });
}
