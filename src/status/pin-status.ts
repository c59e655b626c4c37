/** The pins, in the shape of `status --format json`. */

import type { Context } from "../config/context.ts";
import type { Config } from "../config/schema.ts";
import { type Pin, readPins } from "../history/pins.ts";
import { type Inputs, readInputs, withPins } from "../sources/inputs.ts";
import { describeWithHint } from "../system/errors.ts";
import { formatTime, optionalTime } from "../system/time.ts";
import type { Warning } from "./warnings.ts";

export interface PinStatus {
  readonly source: string;
  readonly role: Pin["role"];
  readonly checkpoint: number | null;
  readonly made_by: Pin["madeBy"];
  readonly since: string;
  readonly until: string | null;
}

interface PinReport {
  readonly inputs: Inputs;
  readonly pins: readonly PinStatus[] | null;
  readonly try_deadline: string | null;
  readonly warnings: readonly Warning[];
}

function pinStatus({ label, role, checkpoint, madeBy, madeAt, until }: Pin): PinStatus {
  const times = { since: formatTime(madeAt), until: optionalTime(until) ?? null };
  return { source: label, role, checkpoint: checkpoint ?? null, made_by: madeBy, ...times };
}

/** Pins that cannot be read stop a sync, which is just when the status is needed. */
export function readPinning(context: Context, config: Config): PinReport {
  const live = readInputs(context, config, { shape: "entries", pins: [] });
  try {
    const { inForce, waiting } = readPins(context.paths);
    const inputs = withPins(context, live, inForce);
    const deadline = optionalTime(waiting?.deadline) ?? null;
    return { inputs, pins: inputs.pins.map(pinStatus), try_deadline: deadline, warnings: [] };
  } catch (error) {
    const warnings = [{ name: "pins", detail: describeWithHint(error) }];
    return { inputs: live, pins: null, try_deadline: null, warnings };
  }
}
