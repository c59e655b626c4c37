/** What goes with an edit of the lists: fetching the groups that it names, a check, the pins. */

import { requireNoLockout } from "../apply/lockout.ts";
import { type Context, orWarn } from "../config/context.ts";
import { loadConfig } from "../config/load.ts";
import { type Config, defaultConfig } from "../config/schema.ts";
import { listFeeds } from "../feeds/configured.ts";
import { type FeedState, lacksList, loadFeeds } from "../feeds/state.ts";
import { type EntryEdit, pinsAfterEdit } from "../history/later-edits.ts";
import {
  describePin,
  interpretPins,
  pinOfList,
  readPinFile,
  writePinFile,
} from "../history/pins.ts";
import type { BeforeSaving } from "../lists/files.ts";
import { type Group, groupFeeds, isGroup } from "../lists/groups.ts";
import { sshAddresses } from "../sources/host-guard.ts";
import { fetchFeeds, saveFetched } from "../sync/fetch.ts";
import { KidoboError } from "../system/errors.ts";

/** A name is always asked for, since naming it again is how to say that its address has changed. */
const isWanted = (state: FeedState): boolean => lacksList(state) || Boolean(state.feed.hostname);

/** One run of `ban`, `unban`, `allow add` or `allow remove`. */
export class ListEditor {
  /** The feeds of the groups that it adds. No other server is ever asked. */
  private fetched: readonly FeedState[] | undefined;
  /** An edit may change what is enforced, though the lists stay as they are. */
  hasChangedPins = false;

  constructor(
    private readonly context: Context,
    private readonly edit: Omit<EntryEdit, "blocklist">,
    private readonly allowLockout = false,
  ) {}

  /** Comes before the edit lock, so that no other edit waits for a server. */
  async fetchAhead(config: Config = defaultConfig()): Promise<void> {
    const { context, edit } = this;
    const isAllowance = edit.role === "allowlist";
    const isChecked = !this.allowLockout && sshAddresses(context).length > 0;
    if (!isAllowance && !isChecked) return;
    const feeds = await this.fetch(config, false);
    // A sync stops without the list of an allowed network or country.
    const lacking = feeds.filter(({ feed, entries }) => isAllowance && !entries && !feed.hostname);
    const unknown = lacking.find(({ health }) => health.error === "HTTP 404");
    if (unknown)
      throw new KidoboError(`nothing was written, as there is no list of ${unknown.feed.label}`);
    for (const { feed } of lacking)
      context.log.warn(`no sync will run until the list of ${feed.title} can be fetched`);
  }

  /** A timer would apply the edit with nobody to refuse, so this is the last chance to. */
  beforeSaving(removes?: EntryEdit["removes"]): BeforeSaving {
    const { context } = this;
    const { log, paths } = context;
    const canBlock = this.edit.role === "blocklist" || Boolean(removes);
    return async (before, after, config = defaultConfig()) => {
      const [{ list: blocklist }] = after.filter(({ origin }) => origin === "blocklist");
      const edit = { ...this.edit, removes, blocklist };
      if (canBlock && !this.allowLockout && sshAddresses(context).length > 0) {
        const { inForce } = interpretPins(paths, pinsAfterEdit(context, readPinFile(paths), edit));
        const banned = removes ? [] : edit.subjects;
        const edited = { files: after, pins: inForce, fetched: this.fetched };
        requireNoLockout(context, config, banned, before, edited);
      }
      if (this.fetched?.length) this.fetched = await saveFetched(context, this.fetched);
      await orWarn(context, () => {
        const file = readPinFile(paths);
        const amended = pinsAfterEdit(context, file, edit);
        const pinned = pinOfList(interpretPins(paths, amended), edit.role);
        if (pinned) log.info(describePin(pinned));
        if (Bun.deepEquals(file, amended)) return;
        writePinFile(paths, amended);
        this.hasChangedPins = true;
      });
    };
  }

  async apply(): Promise<void> {
    const { context, allowLockout } = this;
    if (!this.fetched && this.groups().length > 0)
      await this.fetch(loadConfig(context.paths.config), true);
    const { apply } = await import("../apply/apply.ts");
    await apply(context, { fetched: this.fetched, allowLockout });
  }

  private groups(): Group[] {
    return this.edit.removes ? [] : this.edit.subjects.filter((subject) => isGroup(subject));
  }

  private async fetch(config: Config, saves: boolean): Promise<readonly FeedState[]> {
    const { context } = this;
    const role = this.edit.role === "blocklist" ? "blocklist" : "safelist";
    const named = this.groups().flatMap((group) => groupFeeds(config, group, role));
    const feeds = listFeeds(config, context.paths, named).filter(({ isOfGroup }) => isOfGroup);
    const states = loadFeeds(context.engine, context.paths, feeds);
    this.fetched = await fetchFeeds(context, config, states, { wants: isWanted, saves });
    return this.fetched;
  }
}
