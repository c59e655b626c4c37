import { requireNoLockoutWithout } from "../../bans/lockout.ts";
import { knownByUrl } from "../../feeds/catalogue/index.ts";
import { addFeeds, removeFeeds } from "../../feeds/edit.ts";
import type { Feed } from "../../feeds/feed.ts";
import { acceptSurprises } from "../../fetch/held.ts";
import { usageError } from "../../system/errors.ts";
import { redactUrl } from "../../system/redact.ts";
import { ALLOW_LOCKOUT, defineCommand } from "../command.ts";
import { pendingNote } from "../pending.ts";
import { Screen } from "../screen.ts";
import { FEED_FLAGS, KNOWN_NAMES, readFeedFlags } from "./flags.ts";

const OPERANDS = { usage: "URL|NAME|FILE...", choices: KNOWN_NAMES };

function requireFeeds(texts: readonly string[], listing = "kidobo sources"): void {
  if (texts.length === 0)
    throw usageError("name a feed by its URL or its name", `\`${listing}\` lists names.`);
}

function describe({ kind, location, name, role, publicKeys }: Feed): string {
  const ownName = name !== knownByUrl(location)?.name && name;
  const notes = [ownName, role === "safelist" && role, publicKeys && "signed"]
    .filter(Boolean)
    .join(", ");
  return `${kind === "file" ? location : redactUrl(location)}${notes && ` (${notes})`}`;
}

export const add = defineCommand({
  meta: {
    description: "Add a feed to the config",
    details: "`kidobo sources available` lists the known names. Each has its own terms of use.",
    examples: [
      "sudo kidobo sources add spamhaus-drop-json cloudflare-v4",
      "sudo kidobo sources add https://example.org/blocklist.txt",
      "sudo kidobo sources add alerts.json --name alerts --field source.ip",
    ],
  },
  operands: OPERANDS,
  args: FEED_FLAGS,
  async run(context, args) {
    requireFeeds(args._, "kidobo sources available");
    if (args.name && args._.length > 1) throw usageError("--name is for one feed at a time");
    const screen = new Screen(context);
    const added = await addFeeds(context, args._, readFeedFlags(args));
    for (const { feed, change } of added) screen.line(`${describe(feed)}: ${change}`);
    if (added.some(({ change }) => change !== "already there"))
      screen.line(`Saved. ${pendingNote(context)}`);
  },
});

export const remove = defineCommand({
  meta: {
    description: "Remove a feed from the config",
    examples: ["sudo kidobo sources remove spamhaus-drop-json"],
  },
  operands: OPERANDS,
  args: ALLOW_LOCKOUT,
  async run(context, args) {
    requireFeeds(args._);
    const screen = new Screen(context);
    const removed = await removeFeeds(context, args._, (config, feeds) => {
      if (!args["allow-lockout"]) requireNoLockoutWithout(context, config, feeds);
    });
    for (const feed of removed) screen.line(`${describe(feed)}: removed`);
    screen.line(`Saved. ${pendingNote(context)}`);
  },
});

export const accept = defineCommand({
  meta: {
    description: "Accept a feed's surprising answer, which was held back",
    details:
      "With remote.hold_surprises, a list that halves or grows tenfold waits for this, or a day.",
    examples: ["sudo kidobo sources accept ipsum-level5"],
  },
  operands: OPERANDS,
  async run(context, args) {
    requireFeeds(args._);
    const screen = new Screen(context);
    for (const { feed, health } of await acceptSurprises(context, args._))
      screen.line(`${feed.title}: accepted that ${health.held?.reason}`);
    screen.line(`Saved. ${pendingNote(context)}`);
  },
});
