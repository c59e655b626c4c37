/** Public feeds that are known by name. docs/catalogue.md says how each was checked. */

import { BLOCKLISTS } from "./blocklists.ts";
import type { KnownFeed } from "./known-feed.ts";
import { SAFELISTS } from "./safelists.ts";

export type { KnownFeed };

export const CATALOGUE: readonly KnownFeed[] = [
  ...BLOCKLISTS.map((feed) => ({ ...feed, role: "blocklist" as const })),
  ...SAFELISTS.map((feed) => ({ ...feed, role: "safelist" as const })),
];

export function knownByName(name: string): KnownFeed | undefined {
  return CATALOGUE.find((feed) => feed.name === name.toLowerCase());
}

/** The same document is often linked over http, or with and without `www`. */
const addressOf = (url: string): string => url.toLowerCase().replace(/^https?:\/\/(www\.)?/, "");

const BY_ADDRESS = new Map(CATALOGUE.map((feed) => [addressOf(feed.url), feed]));

export function knownByUrl(url: string): KnownFeed | undefined {
  return BY_ADDRESS.get(addressOf(url));
}

/** It leaves out the punctuation after a URL, and one in quotes, as in a line of TOML. */
const URL_IN_TEXT = /(?<!")https?:\/\/[^\s,;)]*[^\s,;:.)]/g;

/**
 * Text for a terminal, with the catalogue's names in place of its URLs. A feed's label stays the
 * URL, since scripts know it by that.
 */
export function withKnownNames(text: string): string {
  return text.replace(
    URL_IN_TEXT,
    (url) => CATALOGUE.find((feed) => feed.url === url)?.name ?? url,
  );
}
