/** The flags and targets that `ban`, `unban`, `allow add` and `allow remove` share. */

import type { ParsedArgs } from "citty";
import type { EditRequest } from "../../bans/edit.ts";
import { arrange, targetAt } from "../../cidr/matches.ts";
import { type Context, configIfValid } from "../../config/context.ts";
import { parseTarget } from "../../formats/addresses/in-targets.ts";
import { type Details, formatSubject, type Subject } from "../../lists/entry.ts";
import {
  GROUP_KINDS,
  isGroup,
  isHostName,
  KINDS,
  parseGroup,
  requireKnownCode,
  toGroup,
} from "../../lists/groups.ts";
import type { Role } from "../../policy/source.ts";
import { KidoboError, usageError } from "../../system/errors.ts";
import { statIfPresent } from "../../system/files.ts";
import { plural, quote } from "../../system/text.ts";
import { ALLOW_LOCKOUT, durationFlag, exclusive, toggle, valued } from "../command.ts";
import { invalidTarget, loadTargetFile } from "../target-input.ts";

const MAX_REASON_LENGTH = 2048;

export const TARGET_OPERANDS = { usage: "[TARGET...]" };

const EDIT_FLAGS = {
  file: valued("PATH", "Read targets from a file, or - for standard input"),
  apply: {
    ...toggle("Apply it at once, with the feeds as cached; only what it names is fetched"),
    negativeDescription: "Only save; never offer to sync",
  },
  ...ALLOW_LOCKOUT,
};

export const ADD_FLAGS = {
  for: valued("DURATION", "End it after this long, such as 10m, 4h or 7d"),
  reason: valued("TEXT", "Say why"),
  ...EDIT_FLAGS,
};

export const REMOVE_FLAGS = {
  yes: toggle("Ask nothing, and also remove wider entries that cover a target"),
  ...EDIT_FLAGS,
};

export const GROUP_FLAGS = {
  asn: { ...valued("ASN", "An autonomous system, such as AS64496"), repeatable: true },
  country: { ...valued("CODE", "A country, by its two-letter code"), repeatable: true },
};

export const BAN_FLAGS = {
  ...GROUP_FLAGS,
  tag: valued("NAME", "Keep to the bans with this tag, such as a jail's"),
};

export type EditArgs = ParsedArgs<typeof EDIT_FLAGS> &
  Partial<
    Record<"asn" | "country" | "tag" | "for" | "reason", string> & Record<"all" | "yes", boolean>
  >;

function checkSelection({ _: operands, file, asn, country, tag, all }: EditArgs): void {
  const hasTargets = operands.length > 0 || Boolean(file ?? asn ?? country);
  exclusive({ "a target": hasTargets, "--all": all });
  if (all && !tag) throw usageError("--all needs --tag");
  if (!all && !hasTargets) throw usageError("name at least one target, or a file with --file");
  if (tag && !/^[^\s#=\p{C}]{1,100}$/u.test(tag))
    throw usageError(
      `--tag must be one word of up to 100 characters, without # or =, not ${quote(tag)}`,
    );
}

/**
 * Yields the subject that each word names. For an invalid word it logs an error, and yields
 * undefined.
 */
function* readWords({ log }: Context, role: Role, args: EditArgs): Generator<Subject | undefined> {
  const kinds = KINDS.filter((kind) => args[kind]);
  for (const kind of kinds) {
    for (const text of args[kind]?.split(",") ?? [])
      yield toGroup(kind, text.trim()) ??
        void log.error(`${quote(text)} is no ${GROUP_KINDS[kind].expected}`);
  }
  for (const text of args._) {
    const target = parseTarget(text);
    const port = target && /(?:^[^:]*|\]):(\d+)$/.exec(text)?.[1];
    if (port) log.warn(`${text}: the port is dropped, so this covers every port, not only ${port}`);
    // `--asn 64496 64497` names two networks, and `asn:64496` is how `bans` prints one.
    const group = [...kinds.map((kind) => toGroup(kind, text)), parseGroup(text)].find(Boolean);
    if (isHostName(group) && statIfPresent(text)?.isFile())
      throw usageError(`${quote(text)} is a file`, "Read its targets with --file.");
    const isBannedName = role === "blocklist" && isHostName(group);
    const hints = [
      /^AS\d+$/i.test(text) && `; for a network, use --asn ${text}`,
      isBannedName && "; only allowances take names",
    ];
    yield target ??
      (isBannedName ? undefined : group) ??
      void log.error(invalidTarget(text) + hints.filter(Boolean).join(""));
  }
}

async function readSubjects(context: Context, role: Role, args: EditArgs): Promise<Subject[]> {
  const words = [...readWords(context, role, args)];
  const valid = words.filter((subject) => subject !== undefined);
  const named = new Map(valid.map((subject) => [formatSubject(subject), subject]));
  const subjects = [...named.values()];
  if (args.country)
    for (const group of subjects.filter((subject) => isGroup(subject))) requireKnownCode(group);
  let invalidCount = words.length - valid.length;
  if (args.file) {
    const file = await loadTargetFile(context, args.file);
    const { sorted, order } = arrange(context.engine, file.targets);
    for (const slot of order) {
      const target = targetAt(sorted, slot);
      if (named.size === 0 || !named.has(formatSubject(target))) subjects.push(target);
    }
    invalidCount += file.invalidCount;
  }
  if (invalidCount > 0)
    throw new KidoboError(
      `nothing was written, because of ${plural(invalidCount, "invalid target")}`,
    );
  if (args.file && subjects.length === 0) context.log.warn("the file holds no target");
  return subjects;
}

export async function readRequest(
  context: Context,
  role: Role,
  args: EditArgs,
): Promise<EditRequest> {
  checkSelection(args);
  const subjects = await readSubjects(context, role, args);
  const consequence = "The list can be changed, but no sync will run until the config is valid.";
  return {
    role,
    subjects,
    tag: args.tag,
    isAll: args.all,
    allowLockout: args["allow-lockout"],
    config: configIfValid(context, consequence),
  };
}

export function readDetails({ reason = "", for: duration }: EditArgs): Details {
  const secs = durationFlag("for", duration);
  if (secs === 0) throw usageError("--for must be longer than zero");
  if ([...reason].length > MAX_REASON_LENGTH)
    throw usageError(`--reason is over ${MAX_REASON_LENGTH} characters`);
  if (/[\p{Cc}\u2028\u2029]/u.test(reason))
    throw usageError("--reason must not hold control characters");
  const until = secs && 1000 * (Math.ceil(Date.now() / 1000) + secs);
  return { until, reason: reason.trim() || undefined };
}
