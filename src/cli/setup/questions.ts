/** The questions of `setup`. Enter takes each proposal. */

import { formatTarget, type Network } from "../../cidr/network.ts";
import { CATALOGUE, type KnownFeed, knownByName } from "../../feeds/catalogue/index.ts";
import type { Feed } from "../../feeds/feed.ts";
import { KidoboError } from "../../system/errors.ts";
import { quote } from "../../system/text.ts";
import type { Cell, Screen } from "../screen.ts";

async function answerTo(screen: Screen, question: string): Promise<string> {
  const answer = await screen.ask(question);
  if (answer === undefined) throw new KidoboError("the input has ended, and nothing was changed");
  return answer;
}

export async function agrees(screen: Screen, question: string): Promise<boolean> {
  for (;;) {
    const answer = await answerTo(screen, `${question} [Y/n]`);
    if (/^(y|yes|no?|)$/i.test(answer)) return !/^n/i.test(answer);
  }
}

export async function askLogins(
  screen: Screen,
  logins: readonly Network[],
): Promise<readonly Network[]> {
  if (logins.length === 0) return [];
  screen.line(`You are logged in from ${logins.map(formatTarget).join(", ")}.`);
  return (await agrees(screen, "Allow that, whatever lists it?")) ? logins : [];
}

function showFeeds(
  screen: Screen,
  offered: readonly KnownFeed[],
  ticked: ReadonlySet<string>,
): void {
  const rows = offered.map(({ name, falsePositives, lists }, index): Cell[] => [
    `${String(index + 1).padStart(2)} [${ticked.has(name) ? "x" : " "}]`,
    ticked.has(name) ? ["green", name] : name,
    falsePositives ?? "allows",
    ["dim", lists],
  ]);
  screen.table([["", ["dim", "FEED"], ["dim", "RISK"], ""], ...rows]);
}

/** `configured` has the feeds in the config, which are shown but not offered again. */
export async function askFeeds(
  screen: Screen,
  proposed: readonly string[],
  configured: readonly Feed[],
): Promise<string[]> {
  const offered = CATALOGUE.filter(({ url }) => !configured.some((feed) => feed.url === url));
  const ticked = new Set(proposed);
  screen.line("");
  showFeeds(screen, offered, ticked);
  screen.line(
    "RISK is that of blocking honest visitors. `kidobo sources available` has the terms.",
  );
  if (configured.length > 0)
    screen.line(["green", `In use: ${configured.map(({ title }) => title).join(", ")}.`]);
  for (;;) {
    screen.line(`To add: ${[...ticked].join(", ") || "no feed"}.`);
    const answer = await answerTo(screen, "Numbers or names to tick or untick, or Enter to go on:");
    if (answer === "") return [...ticked];
    if (answer === "none") return [];
    for (const word of answer.split(/[\s,]+/).filter(Boolean)) {
      const name = offered[Number(word) - 1]?.name ?? knownByName(word)?.name;
      if (!name) screen.line(["yellow", `${quote(word)} is not on the list.`]);
      else if (!ticked.delete(name)) ticked.add(name);
    }
  }
}
