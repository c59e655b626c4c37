/** Finds the sources that the NAME of `--source` means. */

import { knownByName } from "../feeds/catalogue/index.ts";
import type { Feed } from "../feeds/feed.ts";
import type { SourceName } from "../policy/source.ts";
import { KidoboError } from "../system/errors.ts";
import { redactUrl } from "../system/redact.ts";
import { nearest, quote, someOf } from "../system/text.ts";

/** The URLs that a name may stand for: itself, a file's, or that of a feed in the catalogue. */
export function urlsCalled(name: string): string[] {
  if (name.startsWith("/")) return [Bun.pathToFileURL(name).href];
  const known = knownByName(name);
  return known ? [name, known.url] : [name];
}

/**
 * Finds sources by a URL, a name from the catalogue, or a label, which several may share. A source
 * does not hold its URL, so `feeds` tells which id a URL has.
 */
export function sourcesCalled<One extends SourceName>(
  feeds: readonly Feed[],
  sources: readonly One[],
  name: string,
): One[] {
  const urls = urlsCalled(name);
  const ids = feeds.filter(({ url }) => urls.includes(url)).map(({ id }) => id);
  const byUrl = sources.filter(({ id }) => ids.includes(id));
  return byUrl.length > 0 ? byUrl : sources.filter(({ label }) => label === name);
}

/** `kind` ends the message, as in `"x" is not pinned`. */
export function unknownSource(name: string, kind: string, labels: Iterable<string>): KidoboError {
  const known = [...new Set(labels)];
  const suggestion = nearest(name, known);
  const guess = suggestion ? `Did you mean ${suggestion}? ` : "";
  return new KidoboError(`${quote(redactUrl(name))} is not ${kind}`, {
    hint: known.length > 0 ? `${guess}These are: ${someOf(known, 20)}.` : undefined,
  });
}
