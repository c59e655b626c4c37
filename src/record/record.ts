/**
 * The record of the last apply. It is a memo that spares work: without it, everything is reloaded.
 * It may be missing, but is never stale, since it is believed only while the kernel's state is
 * `loaded`. It is written only under the apply lock.
 */

import type { Family, Networks } from "../cidr/engine.ts";
import type { Context } from "../config/context.ts";
import type { Paths } from "../config/paths.ts";
import { firewallContext } from "../firewall/backends.ts";
import type {
  Firewall,
  FirewallContext,
  FirewallSettings,
  RecordedSet,
} from "../firewall/firewall.ts";
import { type ClockReading, readClock, uptimeSecs } from "../system/clock.ts";
import { readState, statIfPresent, writeState } from "../system/files.ts";
import type { HostAddress } from "../system/network.ts";
import { isWithin } from "../system/time.ts";
import { type ListFacts, type NextList, readListOf } from "./list.ts";
import { readKernelState } from "./state.ts";

const VERSION = 1;

/**
 * An entry that is swapped by hand leaves the set's identity and count as they were, and so goes
 * unseen. A daily reload undoes it.
 */
const RELOAD_EVERY_SECS = 86_400;

export interface LoadedSet extends RecordedSet, ListFacts {
  readonly parameters: string;
  readonly loadedAt: number;
}

/** What an apply left in the kernel. */
export interface Applied {
  readonly backend: string;
  /** A repair restores the firewall with these. 1.0.0 did not record them. */
  readonly settings?: FirewallSettings;
  readonly families: Readonly<Partial<Record<Family, LoadedSet>>>;
  /** A back end that was in use before, and could not be removed yet. */
  readonly formerBackend?: string;
  /** The other back ends whose tools could not be run, as when sudo does not allow them. */
  readonly closedBackends?: readonly string[];
}

/** What the policy made of the feeds, beside their part of the list. */
export interface FeedFindings {
  /** A hash of everything that the feeds' part was made from. */
  readonly inputDigest: string;
  /** The `digestOfPart` of that part. An earlier release may since have put another in its place. */
  readonly partDigest: string;
  readonly warningDigests: readonly string[];
  /** Why a whole list was refused, by the id of its source. */
  readonly refusals: Readonly<Record<string, string | undefined>>;
}

export interface ApplyRecord {
  readonly finishedAt?: number;
  readonly error?: string;
  readonly succeededAt?: number;
  /** The kernel may have changed since. `readApplied` returns this only if it has not. */
  readonly applied?: Applied;
  readonly planDigest?: string;
  readonly feedFindings?: FeedFindings;
  /** A hash of each warning that it had about its inputs. */
  readonly warningDigests?: readonly string[];
  /** Why the last apply that had to move the tally of drops to the disk could not. */
  readonly dropsError?: string;
  readonly localBans?: number;
  readonly hostAddresses?: readonly HostAddress[];
  readonly clock?: ClockReading;
}

export function readRecord(paths: Paths): ApplyRecord {
  return readState<ApplyRecord>(paths.lastSync, VERSION) ?? {};
}

/** Changes these fields, and keeps the others. */
export function updateRecord(paths: Paths, changes: ApplyRecord): void {
  writeState(paths.lastSync, VERSION, { ...readRecord(paths), ...changes });
}

/** What kidobo last loaded, unless it has since begun to load something else, or removed it. */
export function readApplied(paths: Paths, { applied } = readRecord(paths)): Applied | undefined {
  const state = readKernelState(paths);
  if (state) return state === "loaded" ? applied : undefined;
  // 1.1.0 had no markers, and flagged the record itself while it changed a set.
  return Object.values(applied?.families ?? {}).some((set) => "isChanging" in set)
    ? undefined
    : applied;
}

export function wasEverLoaded(paths: Paths): boolean {
  return (readKernelState(paths) ?? readRecord(paths).applied) !== undefined;
}

/** What is needed to open the firewall: its settings, and what the record knows of its sets. */
export function recordedContext(
  context: Context,
  settings: FirewallSettings,
  { applied } = readRecord(context.paths),
): FirewallContext {
  return firewallContext(context, settings, {
    sets: Object.values(applied?.families ?? {}),
    closedBackends: applied?.closedBackends ?? [],
    list: () => readListOf(context, applied),
  });
}

function parametersOf(settings: FirewallSettings, family: Family): string {
  const { backend, setNames, setType, hashsize, maxelem, timeoutSecs } = settings;
  const layout = backend === "ipset" && settings.layout === "fast" ? ["fast"] : [];
  return [backend, setNames[family], setType, hashsize, maxelem, timeoutSecs, ...layout].join(" ");
}

/** Makes the record of a set that has just been given the list. */
export function describeLoaded(firewall: Firewall, family: Family, list: NextList): LoadedSet {
  const { settings } = firewall.context;
  const { identity, entries } = firewall.state(family);
  const [setName, parameters] = [settings.setNames[family], parametersOf(settings, family)];
  return { setName, parameters, identity, entries, loadedAt: Date.now(), ...list.facts[family] };
}

/** Whether the record has this same list, loaded into a set with these same settings. */
export function wasLoaded(
  applied: Applied | undefined,
  settings: FirewallSettings,
  family: Family,
  list: NextList,
): boolean {
  const loaded = applied?.families[family];
  return loaded?.parameters === parametersOf(settings, family) && list.isOnRecord(family);
}

/** Whether the live set has the identity and the count that were recorded. */
export function isStillLive(applied: Applied, firewall: Firewall, family: Family): boolean {
  const [loaded, live] = [applied.families[family], firewall.state(family)];
  return live.identity === loaded?.identity && live.entries === loaded?.entries;
}

/** Whether the kernel is known to hold what was applied, in the way that the settings ask. */
export function isAsRecorded(applied: Applied, firewall: Firewall, family: Family): boolean {
  const { settings } = firewall.context;
  const loaded = applied.families[family];
  if (settings.timeoutSecs > 0 || loaded?.identity === undefined) return false;
  if (!isWithin(loaded.loadedAt, RELOAD_EVERY_SECS, Date.now())) return false;
  return (
    loaded.parameters === parametersOf(settings, family) && isStillLive(applied, firewall, family)
  );
}

/** The effective list that the kernel is known to hold. */
export function readAppliedList(context: Pick<Context, "engine" | "paths">): Networks | undefined {
  return readListOf(context, readApplied(context.paths));
}

/**
 * Reads the clock, and notes any leap since the last apply. If that left no reading, all the time
 * since kidobo last wrote a file counts as a leap.
 */
export function followClock(paths: Paths, { clock, succeededAt }: ApplyRecord): ClockReading {
  if (clock) return readClock(clock);
  const trace = statIfPresent(paths.checkpoints) ?? statIfPresent(paths.blocklist);
  const time = succeededAt ?? trace?.mtimeMs ?? Date.now();
  return readClock({ time, uptimeSecs: uptimeSecs(), leaps: [] });
}
