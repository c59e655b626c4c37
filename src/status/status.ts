/** What is enforced, in the shape of `--format json`. What cannot be seen is null, never zero. */

import { holdsAnything } from "../apply/unload.ts";
import { FAMILIES, type Family } from "../cidr/engine.ts";
import type { Context } from "../config/context.ts";
import type { Paths } from "../config/paths.ts";
import type { Config } from "../config/schema.ts";
import { firewallSettings } from "../config/settings.ts";
import { type Enforcing, openEnforcing, stateOf } from "../firewall/backends.ts";
import type { FamilyState, FirewallSettings } from "../firewall/firewall.ts";
import { NO_PINS, type Pin, readPins } from "../pins/pins.ts";
import { decide } from "../policy/decide.ts";
import { splitPolicy } from "../policy/split.ts";
import { nextList } from "../record/list.ts";
import {
  type ApplyRecord,
  isStillLive,
  readApplied,
  readRecord,
  recordedContext,
  wasLoaded,
} from "../record/record.ts";
import { readDisabled } from "../record/switch.ts";
import { findMissingOpenList, type Inputs, readInputs, withPins } from "../sources/inputs.ts";
import { toPolicy } from "../sources/policy.ts";
import { isRoot } from "../system/environment.ts";
import { describeWithHint } from "../system/errors.ts";
import { plural } from "../system/text.ts";
import { formatTime, optionalTime } from "../system/time.ts";
import { type TimerState, timerState } from "../systemd/systemd.ts";
import { coverageWarnings } from "./coverage.ts";
import { type DropStatus, readDropStatus } from "./drop-status.ts";
import { type FeedStatus, feedStatus } from "./feed-status.ts";
import { type Limits, limitsOf } from "./limits.ts";
import { harmWarnings, stoppedSyncWarnings, type Warning } from "./warnings.ts";

export interface FamilyStatus {
  readonly enabled: boolean;
  readonly wiring: FamilyState["wiring"] | "unknown";
  readonly problem: string | null;
  readonly entries: number | null;
  readonly packets_dropped: number | null;
}

export interface PinStatus {
  readonly source: string;
  readonly role: Pin["role"];
  readonly checkpoint: number | null;
  readonly made_by: Pin["madeBy"];
  readonly since: string;
  readonly until: string | null;
}

export interface Status {
  readonly backend: string;
  readonly disabled: boolean;
  /** When a `disable --for` ends. */
  readonly disabled_until: string | null;
  /** Why the kernel could not be read. */
  readonly firewall_error: string | null;
  readonly maxelem: number;
  readonly limits: Limits | null;
  readonly ipv4: FamilyStatus;
  readonly ipv6: FamilyStatus;
  readonly drops: DropStatus | null;
  readonly last_sync: { time: string; outcome: "ok" | "failed"; error: string | null } | null;
  readonly last_success: string | null;
  readonly pending: boolean | null;
  readonly feeds: readonly FeedStatus[];
  readonly pins: readonly PinStatus[] | null;
  /** When a waiting `sync --try` is undone. */
  readonly try_deadline: string | null;
  readonly timer: TimerState;
  readonly warnings: readonly Warning[];
}

function hasOtherWiring({ families, backend }: FirewallSettings, live: Enforcing): boolean {
  if (live.firewall.context.settings.backend !== backend) return true;
  const wanted = (family: Family): string => (families.includes(family) ? "right" : "absent");
  return FAMILIES.some((family) => stateOf(live, family).wiring !== wanted(family));
}

/** Whether a sync has something to apply, leaving aside what the servers may have by now. */
export function isPending(
  context: Context,
  inputs: Inputs,
  live: Enforcing | undefined,
): boolean | null {
  const { engine, paths } = context;
  if (readDisabled(paths)) return live ? holdsAnything(live.firewall) : null;
  const settings = firewallSettings(inputs.config);
  if (live && hasOtherWiring(settings, live)) return true;
  if (inputs.feeds.some(({ entries, health }) => !entries && !health.error)) return true;
  if (findMissingOpenList(inputs.feeds)) return true;
  const applied = readApplied(paths);
  if (!applied) return null;
  const { families, settings: before = settings } = applied;
  if (before.passesNeighbourDiscovery !== settings.passesNeighbourDiscovery) return true;
  if (before.recordsDrops !== settings.recordsDrops) return true;
  const halves = splitPolicy(toPolicy(context, inputs));
  const [feeds, own] = [halves.feeds, halves.own].map((half) => decide(engine, half).effective);
  const list = nextList(context, applied, { feeds, own });
  return FAMILIES.some((family) => {
    if (!settings.families.includes(family)) return families[family] !== undefined;
    if (!wasLoaded(applied, settings, family, list)) return true;
    return live !== undefined && !isStillLive(applied, live.firewall, family);
  });
}

/**
 * Rules that are right block nothing from a set that was emptied. `last` is the record from before
 * the kernel was read: if an apply has run since, the two cannot be compared.
 */
function withLoss(paths: Paths, last: ApplyRecord, family: Family, live: FamilyState): FamilyState {
  const applied = readApplied(paths, last);
  const lost = (applied?.families[family]?.entries ?? 0) - (live.entries ?? Infinity);
  const mayExpire = Boolean(applied?.settings?.timeoutSecs);
  if (live.wiring !== "right" || lost <= 0 || mayExpire) return live;
  if (readRecord(paths).finishedAt !== last.finishedAt) return live;
  const problem = `the set has lost ${plural(lost, "entry", "entries")}`;
  return { ...live, wiring: "wrong", problem };
}

function lastSyncOf({ finishedAt, error }: ApplyRecord): Status["last_sync"] {
  if (!finishedAt) return null;
  return { time: formatTime(finishedAt), outcome: error ? "failed" : "ok", error: error ?? null };
}

function pinStatus({ label, role, checkpoint, madeBy, madeAt, until }: Pin): PinStatus {
  const times = { since: formatTime(madeAt), until: optionalTime(until) ?? null };
  return { source: label, role, checkpoint: checkpoint ?? null, made_by: madeBy, ...times };
}

/**
 * Damaged pins stop a sync, which is just when the status is needed. So they become a warning here,
 * and the sources are read without them.
 */
function readDespitePins(context: Context, config: Config): [Inputs, problem?: Warning] {
  const live = readInputs(context, config, { shape: "entries", pins: NO_PINS });
  try {
    return [withPins(context, live, readPins(context.paths))];
  } catch (error) {
    return [live, { name: "pins", detail: describeWithHint(error) }];
  }
}

/** A failed sudo is logged, and may be mailed to root. So it is tried only with `mayUseSudo`. */
export async function readStatus(
  context: Context,
  config: Config,
  { mayUseSudo = true } = {},
): Promise<Status> {
  const last = readRecord(context.paths);
  const kernel = recordedContext(context, firewallSettings(config));
  const [opened, timer] = await Promise.all([
    mayUseSudo || isRoot()
      ? openEnforcing(kernel).catch(describeWithHint)
      : "that needs root. Run `sudo kidobo status`.",
    timerState(context, kernel.tools),
  ]);
  const enforcing = typeof opened === "string" ? undefined : opened;
  const disabled = readDisabled(context.paths);
  const [inputs, pinProblem] = readDespitePins(context, config);
  const [drops, dropProblem] = await readDropStatus(context, inputs, enforcing);

  function familyStatus(family: Family): FamilyStatus {
    const live = enforcing && withLoss(context.paths, last, family, stateOf(enforcing, family));
    return {
      enabled: kernel.settings.families.includes(family),
      wiring: live?.wiring ?? "unknown",
      problem: live?.problem ?? null,
      entries: live?.entries ?? null,
      packets_dropped: live?.packetsDropped ?? null,
    };
  }
  return {
    backend: (enforcing?.firewall.context ?? kernel).settings.backend,
    disabled: disabled !== undefined,
    disabled_until: optionalTime(disabled?.until) ?? null,
    firewall_error: typeof opened === "string" ? opened : null,
    maxelem: config.ipset.maxelem,
    limits: limitsOf(config),
    ipv4: familyStatus(4),
    ipv6: familyStatus(6),
    drops,
    last_sync: lastSyncOf(last),
    last_success: optionalTime(last.succeededAt) ?? null,
    pending: pinProblem ? null : isPending(context, inputs, enforcing),
    feeds: inputs.feeds.map(feedStatus),
    pins: pinProblem ? null : inputs.pins.inForce.map(pinStatus),
    try_deadline: optionalTime(inputs.pins.waiting?.deadline) ?? null,
    timer,
    warnings: [
      ...[pinProblem, dropProblem].filter((problem) => problem !== undefined),
      ...stoppedSyncWarnings(inputs.feeds),
      ...harmWarnings(context.paths, config),
      ...coverageWarnings(kernel.settings, enforcing?.firewall),
    ],
  };
}
