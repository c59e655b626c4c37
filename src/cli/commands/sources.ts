import type { Family } from "../../cidr/engine.ts";
import { describeAddresses } from "../../policy/contribution.ts";
import { describeWait, type FeedReport, reportFeeds } from "../../status/feed-status.ts";
import { counted, grouped } from "../../system/text.ts";
import { formatDuration } from "../../system/time.ts";
import { choice, defineCommand } from "../command.ts";
import { Screen } from "../screen.ts";

function describeUnique(unique: Record<Family, bigint>): string {
  return unique[4] + unique[6] > 0
    ? `alone adds ${describeAddresses(unique)}`
    : "adds nothing of its own";
}

function describeDrops({ packets, onlyPackets }: NonNullable<FeedReport["drops"]>): string {
  const total = `dropped ${counted(packets, "packet")} in the last 24 hours`;
  return packets > 0 ? `${total}, ${grouped(onlyPackets)} of them alone` : total;
}

function showFeed(screen: Screen, feed: FeedReport): void {
  const { source, role, format, entries, age_secs, changed_at, last_error, state, unique } = feed;
  const staleness = feed.lapsed ? " (not applied: max_age_secs)" : state === "stale" && " (stale)";
  const facts = [
    role === "safelist" && role,
    role === "only" && "all else is blocked",
    entries === null && "nothing cached",
    entries !== null && `${grouped(entries)} ${entries === 1 ? "entry" : "entries"}`,
    format && `format ${format}`,
    age_secs !== null && `confirmed ${formatDuration(age_secs)} ago${staleness || ""}`,
    changed_at && `changed ${formatDuration((Date.now() - Date.parse(changed_at)) / 1000)} ago`,
    unique && describeUnique(unique),
  ];
  screen.line(["bold", source]);
  screen.line(facts.filter(Boolean).join(", "), 2);
  const whose = role === "only" ? "country.only as a whole " : "";
  if (feed.drops) screen.line(whose + describeDrops(feed.drops), 2);
  if (last_error)
    screen.line(
      ["red", `${feed.held_since ? "held" : "last error"}: ${last_error}${describeWait(feed)}`],
      2,
    );
}

/** IPv6 counts outgrow a JSON number, so they are decimal strings. */
const feedJson = ({ unique, drops, ...feed }: FeedReport): object => ({
  ...feed,
  unique_ipv4: unique ? Number(unique[4]) : null,
  unique_ipv6: unique ? String(unique[6]) : null,
  packets_dropped: drops?.packets ?? null,
  only_packets: drops?.onlyPackets ?? null,
});

const list = defineCommand({
  meta: {
    description: "List the feeds, with their health, drops and what each alone adds",
    examples: ["kidobo sources", "kidobo sources list --format json"],
  },
  args: { format: choice(["human", "json"]) },
  async run(context, args) {
    const screen = new Screen(context);
    const feeds = await reportFeeds(context);
    if (args.format === "json") return void screen.json(feeds.map(feedJson));
    for (const feed of feeds) showFeed(screen, feed);
    if (!feeds.some(({ role }) => role !== "safelist"))
      screen.line(
        "No feeds yet. `kidobo sources add` takes a URL, or a name from `sources available`.",
      );
  },
});

export default defineCommand({
  ...list,
  meta: {
    description: "List, inspect, add and remove feeds",
    details: "With no command, this lists them.",
    examples: [
      "kidobo sources",
      "kidobo sources available",
      "kidobo sources inspect https://example.org/blocklist.json",
      "sudo kidobo sources add spamhaus-drop-json",
    ],
  },
  subCommands: {
    list: async () => list,
    available: async () => (await import("../sources/available.ts")).default,
    inspect: async () => (await import("../sources/inspect.ts")).default,
    add: async () => (await import("../sources/edit.ts")).add,
    remove: async () => (await import("../sources/edit.ts")).remove,
    accept: async () => (await import("../sources/edit.ts")).accept,
  },
});
