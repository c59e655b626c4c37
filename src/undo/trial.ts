/** A change that undoes itself unless someone shows that they still get through. */

import { applyUnlessFlushed, readForApply } from "../apply/apply.ts";
import type { Plan } from "../apply/plan.ts";
import { type Context, orWarn } from "../config/context.ts";
import { loadConfig } from "../config/load.ts";
import type { Config } from "../config/schema.ts";
import { fetchFeeds, saveFetched } from "../fetch/fetch.ts";
import {
  isMarkedUndone,
  markUndone,
  NO_PINS,
  readPinFile,
  readPins,
  type Trial,
  writePinFile,
} from "../pins/pins.ts";
import { describeDisabled, readDisabled } from "../record/switch.ts";
import { readFeeds, withPins } from "../sources/inputs.ts";
import type { SyncOptions } from "../sync/sync.ts";
import { startCountdown } from "../system/clock.ts";
import { KidoboError } from "../system/errors.ts";
import { withLock } from "../system/lock.ts";
import { listenForReply, outlivingTerminal, type Reply } from "../system/terminal.ts";
import { formatDuration, formatTime } from "../system/time.ts";
import { changePins, pinsWithoutTrial, type Repin } from "./repin.ts";
import { noteTrialStart, undoPins } from "./trial-pins.ts";

const POLL_MS = 100;

export class NotConfirmed extends KidoboError {}

/** What a trial tries: a sync, a change of the pins, or both. */
export interface TriedChange {
  readonly sync?: SyncOptions;
  readonly repin?: Repin;
  readonly allowLockout?: boolean;
}

/** Keeps the change of the trial that is waiting. Returns false if none is. */
export async function confirmTrial(context: Context): Promise<boolean> {
  const { paths } = context;
  if (!readPins(paths).waiting) return false;
  return withLock(context, "edit", () => {
    if (!readPins(paths).waiting) return false;
    writePinFile(paths, { pins: readPinFile(paths).pins });
    return true;
  });
}

/** A trial needs kidobo enabled. With nothing loaded, getting through would prove nothing. */
export function requireEnabled({ paths }: Context): void {
  const disabled = readDisabled(paths);
  if (disabled) throw new KidoboError(`nothing can be tried: ${describeDisabled(disabled)}`);
}

const endingIn = (secs: number): Pick<Trial, "deadline" | "countdown"> => ({
  deadline: Date.now() + 1000 * secs,
  countdown: startCountdown(secs),
});

/** One trial, as its own process sees it. Any other run may confirm it or undo it meanwhile. */
class OwnTrial {
  private startedAt = 0;
  hasPins = false;

  /** Neither an interrupt nor anything else may get in the way of the undo. */
  private readonly uninterruptible: Context;

  constructor(
    private readonly context: Context,
    private readonly secs: number,
  ) {
    this.uninterruptible = { ...context, signal: new AbortController().signal };
  }

  /** This is false if the trial was confirmed, or was refused before it began. */
  get needsUndo(): boolean {
    const { paths } = this.context;
    return this.isOwn(readPinFile(paths).trial) || isMarkedUndone(paths, this.startedAt);
  }

  /**
   * Applies the change. The feeds' answers are cached only once the trial is on disk: any earlier,
   * a timer could apply them with nothing to undo that.
   */
  async begin(change: TriedChange): Promise<void> {
    const { context } = this;
    const { sync, allowLockout, repin = () => pinsWithoutTrial(context) } = change;
    const before = await withLock(context, "apply", () => {
      const live = readForApply(context, { pins: NO_PINS });
      return noteTrialStart(context, withPins(context, live, { inForce: repin(live) }));
    });
    const makeTrial = (plan: Plan): Trial => {
      requireEnabled(context);
      this.startedAt = Date.now();
      const undo = undoPins(context, before, plan, this.startedAt);
      this.hasPins = undo.length > 0;
      return { startedAt: this.startedAt, ...endingIn(this.secs), undo };
    };
    if (!sync) return changePins(context, repin, { allowLockout }, makeTrial);
    const config = loadConfig(context.paths.config);
    const fetching = { ...sync, saves: "later" } as const;
    const fetched = await fetchFeeds(context, config, readFeeds(context, config), fetching);
    await changePins(context, repin, { ...sync, fetched, isSync: true }, makeTrial).catch(
      async (error) => {
        // The change was refused. The answers are cached all the same, so that the next sync need
        // not ask the servers again.
        if (!this.startedAt)
          await this.editOrWarn(() => saveFetched(this.uninterruptible, fetched));
        throw error;
      },
    );
  }

  /**
   * The deadline is set anew here, so that the time counts from when the change is live. If that
   * cannot be saved, as on a full disk, the first deadline holds.
   */
  async waitForAnswer(reply: () => Reply): Promise<void> {
    const { log, paths, signal } = this.context;
    await this.editIfWaiting((trial) =>
      writePinFile(paths, { ...readPinFile(paths), trial: { ...trial, ...endingIn(this.secs) } }),
    );
    const { deadline = Date.now() } = this.waiting ?? {};
    log.warn(
      `this is undone in ${formatDuration(this.secs)}, at ${formatTime(deadline)}`,
      "To keep it, press Enter, or run `kidobo confirm` in any shell. Ctrl-C undoes it now.",
    );
    while (this.waiting && !signal.aborted && reply() !== "no") {
      if (reply() === "yes") await confirmTrial(this.uninterruptible);
      else await Bun.sleep(POLL_MS);
    }
  }

  /**
   * Ends the trial if it is still waiting. If that cannot be saved, this waits for the deadline.
   */
  async end(): Promise<void> {
    await this.editIfWaiting((trial) => markUndone(this.context.paths, trial));
    while (this.waiting) await Bun.sleep(POLL_MS);
  }

  /** `config` is the one that the trial began with, for when today's cannot be applied. */
  async undo(config: Config): Promise<void> {
    const attempt = (fallback?: Config): Promise<void> =>
      applyUnlessFlushed(this.uninterruptible, { allowLockout: true, config: fallback });
    // Once another run has undone it, there is nothing left to apply.
    if (!this.isOwn(readPinFile(this.context.paths).trial)) return;
    // A terminal's hang-up reaches the firewall's tools too, and may kill one of them. It comes
    // only once, so a second attempt gets through.
    await attempt()
      .catch(() => attempt())
      .catch(() => attempt(config));
  }

  private isOwn(trial: Trial | undefined): boolean {
    return trial?.startedAt === this.startedAt;
  }

  private get waiting(): Trial | undefined {
    const { waiting } = readPins(this.context.paths);
    return this.isOwn(waiting) ? waiting : undefined;
  }

  private editIfWaiting(edit: (trial: Trial) => void): Promise<unknown> {
    return this.editOrWarn(() => {
      const { waiting } = this;
      if (waiting) edit(waiting);
    });
  }

  /** An edit that fails, as on a full disk, must not stop the trial from being undone. */
  private editOrWarn(edit: () => unknown): Promise<unknown> {
    return orWarn(this.uninterruptible, () => withLock(this.uninterruptible, "edit", edit));
  }
}

async function runTrial(context: Context, change: TriedChange, secs: number): Promise<void> {
  const { log, paths, stdin } = context;
  const config = loadConfig(paths.config);
  requireEnabled(context);
  const trial = new OwnTrial(context, secs);
  const replies = listenForReply(stdin);
  let failure: unknown;
  try {
    const begin = (): Promise<void> => trial.begin(change);
    const waitSecs = change.sync?.waitSecs ?? 0;
    await (change.sync ? withLock(context, "sync", begin, { waitSecs }) : begin());
    await trial.waitForAnswer(replies.fromNow());
  } catch (error) {
    failure = error;
  }
  await trial.end();
  if (!trial.needsUndo) {
    if (failure) throw failure;
    return log.success("confirmed: the change stays");
  }

  await trial.undo(config);
  if (failure) throw failure;
  if (!trial.hasPins)
    throw new NotConfirmed("not confirmed, but no list had changed: nothing is pinned");
  throw new NotConfirmed("not confirmed, so the lists are pinned to what was enforced before", {
    hint: "Put the cause right, and then run `kidobo resume`.",
  });
}

export function tryChange(context: Context, change: TriedChange, secs: number): Promise<void> {
  return outlivingTerminal(context.stderr, () => runTrial(context, change, secs));
}
