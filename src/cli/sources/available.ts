import { CATALOGUE, type KnownFeed } from "../../feeds/catalogue/index.ts";
import { formatDuration } from "../../system/time.ts";
import { choice, defineCommand } from "../command.ts";
import { type Cell, Screen } from "../screen.ts";

const toJsonRow = (feed: KnownFeed): object => ({
  name: feed.name,
  role: feed.role,
  url: feed.url,
  description: feed.lists,
  false_positives: feed.falsePositives ?? null,
  recommended: feed.isRecommended ?? false,
  terms: feed.terms,
  passing_on: feed.passingOn ?? null,
  min_interval_secs: feed.minIntervalSecs,
  options: feed.options ?? {},
});

function showFeed(screen: Screen, feed: KnownFeed): void {
  const facts = [
    feed.falsePositives && `${feed.falsePositives} risk to honest visitors`,
    `fetched at most every ${formatDuration(feed.minIntervalSecs)}`,
    `terms: ${feed.terms}`,
  ];
  const name: Cell = feed.isRecommended
    ? ["green", `${feed.name} (recommended)`]
    : ["bold", feed.name];
  screen.table([[name, feed.lists]], 2);
  screen.line(["dim", facts.filter(Boolean).join(", ")], 4);
  if (feed.passingOn) screen.line(["dim", `before you pass it on: ${feed.passingOn}`], 4);
}

export default defineCommand({
  meta: {
    description: "List the feeds that are known by name",
    details: "Each has its own terms of use, and some forbid commercial use.",
    examples: ["kidobo sources available", "kidobo sources available --format json"],
  },
  args: { format: choice(["human", "json"]) },
  async run(context, args) {
    const screen = new Screen(context, { keepsUrls: true });
    if (args.format === "json") return void screen.json(CATALOGUE.map(toJsonRow));
    for (const [role, feeds] of Map.groupBy(CATALOGUE, (feed) => feed.role)) {
      screen.line(role === "blocklist" ? "Blocklists" : "Safelists");
      for (const feed of feeds) showFeed(screen, feed);
      screen.line("");
    }
    screen.line(
      "Try one with `kidobo sources inspect NAME`; keep it with `kidobo sources add NAME`.",
    );
  },
});
