/** `rollback` sets pins, and `resume` ends them. */

import { guardPrivacy } from "../apply/checkpoint.ts";
import type { Context } from "../config/context.ts";
import type { Checkpoint } from "../history/checkpoints.ts";
import { versionOf } from "../history/contents.ts";
import { Damage } from "../history/damage.ts";
import { contentsOf, pairUp, toStored } from "../history/snapshot.ts";
import { sourcesCalled, unknownSource } from "../history/source-names.ts";
import { EMPTY_VERSION, storeVersion } from "../history/versions.ts";
import { parseGroup } from "../lists/groups.ts";
import { type Pin, replacePins } from "../pins/pins.ts";
import type { Source, SourceName } from "../policy/source.ts";
import { type Inputs, liveSources } from "../sources/inputs.ts";
import { KidoboError } from "../system/errors.ts";
import { statIfPresent } from "../system/files.ts";
import { changePins, pinsWithoutTrial, type Repin } from "./repin.ts";
import { tryChange } from "./trial.ts";

function findByName<One extends SourceName>(
  { feeds }: Inputs,
  sources: readonly One[],
  name: string,
  kind: string,
): One[] {
  const configured = feeds.map(({ feed }) => feed);
  const found = sourcesCalled(configured, sources, name);
  if (found.length > 0) return found;
  throw unknownSource(
    name,
    kind,
    sources.map(({ label }) => label),
  );
}

/**
 * Stores today's version of a local list, so that its pin can tell later edits from earlier ones.
 */
function storeBase(context: Context, inputs: Inputs, list: Source): string {
  const contents = contentsOf(list);
  guardPrivacy(context, inputs);
  storeVersion(context.paths, contents);
  return versionOf(contents);
}

interface RollbackRequest {
  readonly checkpoint: Checkpoint;
  readonly source?: string;
  readonly forSecs?: number;
  readonly allowLockout?: boolean;
}

/** A feed that was added after the checkpoint held nothing then, and is pinned to that. */
function pinsAfterRollback(context: Context, inputs: Inputs, request: RollbackRequest): Pin[] {
  const { checkpoint, source: name, forSecs } = request;
  const blocklists = liveSources(context.engine, inputs).filter(({ role }) => role === "blocklist");
  const chosen = name
    ? findByName(inputs, blocklists, name, "a blocklist")
    : blocklists.filter(({ isRemote }) => isRemote);
  const madeAt = Date.now();
  const until = forSecs === undefined ? undefined : madeAt + 1000 * forSecs;
  const pins = pairUp(blocklists, checkpoint.sources).flatMap(([live, then]): Pin[] => {
    if (!live || !chosen.includes(live)) return [];
    const version = then?.version ?? EMPTY_VERSION;
    // A network or country that was banned after the checkpoint is one of today's bans, and a
    // rollback keeps those. The same goes for a later `country.only`.
    const isOperators = live.isComplement || parseGroup(live.label);
    if (!name && version === EMPTY_VERSION && isOperators) return [];
    const stored = toStored({ ...live, ignoredBecause: then?.ignoredBecause }, version);
    const base = live.isRemote ? undefined : storeBase(context, inputs, live);
    return [{ ...stored, base, checkpoint: checkpoint.id, madeBy: "rollback", madeAt, until }];
  });
  if (pins.length > 0) return replacePins(pinsWithoutTrial(context), pins);
  throw new KidoboError("there is no remote blocklist to roll back", {
    hint: "`--source internal:blocklist` pins the local one.",
  });
}

/** Ending all pins is the way out of damaged ones, so it does not depend on reading them. */
function pinsAfterResume(context: Context, inputs: Inputs, name?: string): Pin[] {
  try {
    const pins = pinsWithoutTrial(context);
    const ended = name ? findByName(inputs, pins, name, "pinned") : pins;
    return pins.filter((pin) => !ended.includes(pin));
  } catch (error) {
    if (!name && error instanceof KidoboError && error.cause instanceof Damage) return [];
    throw error;
  }
}

export function rollBack(context: Context, request: RollbackRequest): Promise<void> {
  const { allowLockout } = request;
  return changePins(context, (live) => pinsAfterRollback(context, live, request), { allowLockout });
}

interface ResumeRequest {
  /** With this, only the pin of that source ends. */
  readonly source?: string;
  /** With this, the change is a trial of that length. */
  readonly trialSecs?: number;
  readonly allowLockout?: boolean;
}

/** Returns false, and applies nothing, if nothing was pinned. */
export async function resume(context: Context, request: ResumeRequest): Promise<boolean> {
  const { source, trialSecs, allowLockout } = request;
  if (!statIfPresent(context.paths.pins)) return false;
  const repin: Repin = (live) => pinsAfterResume(context, live, source);
  if (trialSecs) await tryChange(context, { repin, allowLockout }, trialSecs);
  else await changePins(context, repin, { allowLockout });
  return true;
}
