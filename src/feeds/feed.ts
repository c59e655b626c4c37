import { basename } from "node:path";
import type { ReaderOptions } from "../formats/options.ts";

export const NAME_SCHEME = "dns:";

/** A list that is fetched and cached: a blocklist, a safelist, or GitHub's meta document. */
export interface Feed {
  /** Names its cache. For a local file it is a `file:` URL. */
  readonly url: string;
  /** Absolute. Such a feed is read, not fetched. */
  readonly path?: string;
  /** Such a feed is this name's addresses. Every sync that uses the network asks for them. */
  readonly hostname?: string;
  /** It comes from a ban or an allowance, and not from the config's feeds. */
  readonly isOfGroup?: boolean;
  /** Safe to show: the name, or else the URL without its secrets. */
  readonly label: string;
  /** The label, with the family where two feeds share one. */
  readonly title: string;
  readonly name?: string;
  /**
   * `safelist`: a sync does not go on without it. `github`: a safelist that a sync can do without,
   * whose raw answer is kept so that other categories can be read from it.
   */
  readonly role: "blocklist" | "safelist" | "github";
  /** Its cache files are this path with `.iplist`, `.meta.json` and so on. */
  readonly stem: string;
  readonly reader: ReaderOptions;
  readonly headers: Readonly<Record<string, string>>;
  /** It is taken only with a signature from one of these. */
  readonly publicKeys?: readonly string[];
  /** Its publisher's rule: it is not asked again this soon after any answer. */
  readonly minIntervalSecs: number;
  /** A good answer serves this long, but a bad one is retried sooner. */
  readonly freshSecs?: number;
  /** It stops counting when it has gone unconfirmed this long. */
  readonly maxAgeSecs?: number;
  /** A 404 is an empty list: `usual` for IPv6 prefixes, `notable` for those of a withdrawn AS. */
  readonly absence?: "usual" | "notable";
}

/** Its name in the health record and the history: that of its cache, with the directory. */
export function feedId(stem: string): string {
  return stem.split("/").slice(-2).join("/");
}

/** How long a good answer serves. */
export function intervalSecs({ minIntervalSecs, freshSecs = 0 }: Feed): number {
  return Math.max(minIntervalSecs, freshSecs);
}

/**
 * URLs that differ only in a secret look alike once they are redacted. Each such label gets the
 * start of its cache's name, which stays the same whatever becomes of the other feeds.
 */
export function withOwnLabels<One extends { readonly label: string; readonly role: string }>(
  all: readonly One[],
  stemOf: (one: One) => string,
): One[] {
  const suffixOf = (one: One): string => basename(stemOf(one)).slice(0, 6);
  const hasNamesake = (one: One): boolean =>
    all.some(
      (other) =>
        other.label === one.label && other.role === one.role && suffixOf(other) !== suffixOf(one),
    );
  return all.map((one) =>
    one.label.includes("://") && hasNamesake(one)
      ? { ...one, label: `${one.label} (${suffixOf(one)})` }
      : one,
  );
}
