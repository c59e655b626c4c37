/**
 * Swaps, renames and destroys sets. The kernel refuses all three while anyone lists the set, as
 * `kidobo status` does for a moment and `ipset save` does for seconds.
 */

import { KidoboError } from "../../system/errors.ts";
import { type Tools, toolMessage } from "../../system/tools.ts";
import { listHeaders } from "./sets.ts";

interface Options {
  /** Runs even after an interrupt. */
  readonly isCleanup?: boolean;
  /** Does the work of a line that stays refused in another way, and returns whether it could. */
  readonly workAround?: (line: string) => Promise<boolean>;
}

const FIRST_PAUSE_MS = 5;
/** Each pause is twice the one before, so all of them take five seconds. */
const LAST_PAUSE_MS = 2560;
/** A rule that was just deleted holds on to its set for a moment. */
const LAST_PAUSE_FOR_RULE_MS = 80;

const REFUSAL = /Error in line (\d+): (.*(?:resource busy|is in use by).*)/i;

const LISTED_HINT =
  "Another program keeps listing the set, as `ipset list | less` does. End it, and try again.";

/** ipset has the same words for a set that a rule names, and waiting does not help with that. */
async function destroysNamedSet(tools: Tools, line: string, isCleanup?: boolean): Promise<boolean> {
  const name = /^destroy (\S+)/.exec(line)?.[1];
  if (!name) return false;
  const headers = await listHeaders(tools, [name], { isCleanup });
  return headers.some(([, { references }]) => references > 0);
}

/** Runs lines of `ipset restore`. After a pause for a listing, it goes on from the refused line. */
export async function rearrangeSets(
  tools: Tools,
  lines: readonly string[],
  { isCleanup, workAround }: Options = {},
): Promise<void> {
  for (let [rest, pauseMs] = [lines, FIRST_PAUSE_MS]; rest.length > 0; pauseMs *= 2) {
    try {
      // As a file, which kill -9 cannot cut short in the middle of a name.
      await tools.run("ipset", ["restore"], { isCleanup, input: new Blob([...rest]) });
      return;
    } catch (error) {
      const [, lineNumber, cause] = REFUSAL.exec(toolMessage(error) ?? "") ?? [];
      if (!cause) throw error;
      rest = rest.slice(Number(lineNumber) - 1);
      const message = `ipset ${rest[0].trim()} failed: ${cause}`;
      if (pauseMs > LAST_PAUSE_FOR_RULE_MS && (await destroysNamedSet(tools, rest[0], isCleanup)))
        throw new KidoboError(message, { cause });
      if (pauseMs <= LAST_PAUSE_MS) await Bun.sleep(pauseMs);
      else if (await workAround?.(rest[0]))
        return rearrangeSets(tools, rest.slice(1), { isCleanup, workAround });
      else throw new KidoboError(message, { cause, hint: LISTED_HINT });
    }
  }
}

/** Tries every one, and returns the failures. */
export async function destroySets(tools: Tools, names: readonly string[]): Promise<unknown[]> {
  const runs = names.map((name) =>
    rearrangeSets(tools, [`destroy ${name}\n`], { isCleanup: true }),
  );
  const results = await Promise.allSettled(runs);
  return results.flatMap((result) => (result.status === "rejected" ? [result.reason] : []));
}
