/** Runs `bans` and `allow list`. */

import type { ParsedArgs } from "citty";
import { type Context, configIfValid, orWarn } from "../../config/context.ts";
import { type ListedEntry, listEntries } from "../../lists/entries.ts";
import { formatSubject } from "../../lists/entry.ts";
import { isGroup } from "../../lists/groups.ts";
import type { Role } from "../../policy/source.ts";
import { warnIfListIsPinned } from "../../sources/report.ts";
import { usageError } from "../../system/errors.ts";
import { quote } from "../../system/text.ts";
import { optionalTime } from "../../system/time.ts";
import { choice, exclusive, toggle, valued } from "../command.ts";
import { type Cell, Screen } from "../screen.ts";

const DEFAULT_LIMIT = 50;
const HEADER = ["TARGET", "BY", "ADDED (UTC)", "UNTIL (UTC)", "REASON"];

export const LISTING_FLAGS = {
  format: choice(["human", "json"]),
  temporary: toggle("Only entries that expire"),
  permanent: toggle("Only entries that do not"),
  limit: valued("N", `Show at most N (default: ${DEFAULT_LIMIT}, or all in JSON)`),
  all: toggle("Show every entry"),
};

type ListingArgs = ParsedArgs<typeof LISTING_FLAGS> & { asn?: boolean; tag?: string };

function toJsonEntry({ subject, origin, added, by, until, tag, reason }: ListedEntry): object {
  return {
    target: formatSubject(subject),
    origin,
    by: by ?? null,
    added: optionalTime(added) ?? null,
    until: optionalTime(until) ?? null,
    reason: reason ?? null,
    tag: tag ?? null,
  };
}

function toRow({ subject, origin, added, by, until, tag, reason = "" }: ListedEntry): string[] {
  const minute = (time?: number): string | undefined =>
    optionalTime(time)?.slice(0, 16).replace("T", " ");
  const who = by ?? (origin === "config" ? "(config)" : "-");
  const why = tag ? `[${tag}] ${reason}` : reason;
  return [formatSubject(subject), who, minute(added) ?? "-", minute(until) ?? "permanent", why];
}

/** Shows an entry on two lines, for a terminal that is too narrow for the table. */
function showStacked(screen: Screen, entry: ListedEntry): void {
  const [target, , added, until, why] = toRow(entry);
  screen.table([[["bold", target], entry.until === undefined ? until : `until ${until} UTC`]]);
  const source = [
    entry.added !== undefined && `added ${added} UTC`,
    entry.by && `by ${entry.by}`,
    entry.origin === "config" && "in the config",
  ];
  const details = [source.filter(Boolean).join(" "), why].filter(Boolean).join(": ");
  if (details) screen.line(details, 2);
}

function readLimit({ limit, all, format }: ListingArgs): number {
  exclusive({ "--limit": limit, "--all": all });
  if (!limit) return all || format === "json" ? Infinity : DEFAULT_LIMIT;
  if (/^[1-9]\d*$/.test(limit)) return Number(limit);
  throw usageError(`--limit must be a number from 1, not ${quote(limit)}`);
}

export async function runListing(
  context: Context,
  role: Role,
  args: ListingArgs,
): Promise<undefined> {
  exclusive({ "--temporary": args.temporary, "--permanent": args.permanent });
  const limit = readLimit(args);
  const config = configIfValid(context, "Entries in the config are not shown.");
  const entries = listEntries(context, role, config)
    .filter(({ subject }) => !args.asn || isGroup(subject, "asn"))
    .filter(({ tag }) => !args.tag || tag === args.tag)
    .filter(({ until }) => (until === undefined ? !args.temporary : !args.permanent));
  const shown = entries.slice(0, limit);
  await orWarn(context, () => warnIfListIsPinned(context, role));

  const screen = new Screen(context);
  if (args.format === "json") return void screen.json(shown.map(toJsonEntry));
  if (entries.length === 0)
    return void screen.line(role === "blocklist" ? "No bans." : "No allowances.");
  const rows = [HEADER.map((title): Cell => ["dim", title]), ...shown.map(toRow)];
  if (screen.fits(rows)) screen.table(rows);
  else for (const entry of shown) showStacked(screen, entry);
  if (shown.length < entries.length)
    screen.line(`${shown.length} of ${entries.length} shown; --all shows the rest.`);
}
