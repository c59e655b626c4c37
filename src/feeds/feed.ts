import type { ReaderOptions } from "../formats/options.ts";
import type { Role } from "../policy/source.ts";

export const NAME_SCHEME = "dns:";

/** A feed whose role is `only` has the addresses of a country that `country.only` names. */
export type FeedRole = Role | "only";

/** A list that someone else writes: where it comes from, and how it is read. */
export interface Feed {
  /**
   * - `url` and `file`: a feed of the config.
   * - `github`: GitHub's meta document. Its raw answer is kept, so that a change of the categories
   *   needs no request.
   * - `prefixes`: one family of a network or a country.
   * - `name`: the addresses of a host name that is allowed.
   */
  readonly kind: "url" | "file" | "github" | "prefixes" | "name";
  readonly role: FeedRole;
  /** What is asked: a URL, an absolute path or a host name. */
  readonly location: string;
  /** The location as a URL. Its hash names the cache. */
  readonly url: string;
  /** Its cache files are this path with `.iplist`, `.meta.json` and so on. */
  readonly stem: string;
  /** Its name in the health record and the history. */
  readonly id: string;
  readonly name?: string;
  /** Its name, or else its URL without the secrets. It is safe to show. */
  readonly label: string;
  /** The label, with the family where two feeds share a label, as in `asn:64496 (IPv6)`. */
  readonly title: string;
  readonly reader: ReaderOptions;
  readonly headers: Readonly<Record<string, string>>;
  /** It is taken only with a signature from one of these. */
  readonly publicKeys?: readonly string[];
  /** Its publisher wants this long between two requests, whatever the answer was. */
  readonly minIntervalSecs: number;
  /** After a good answer it is not asked again for this long. A bad one is retried sooner. */
  readonly freshSecs: number;
  /** It stops counting when it has gone unconfirmed this long. */
  readonly maxAgeSecs?: number;
  /**
   * What a 404 means. Many networks have no IPv6 prefixes, so that list is just empty. One without
   * IPv4 prefixes may have been withdrawn, which is worth a warning.
   */
  readonly on404: "error" | "empty" | "empty, with a warning";
}

/** The name of the cache with its directory, such as `remote/3fa9c2d1e07b5a64`. */
export function feedId(stem: string): string {
  return stem.split("/").slice(-2).join("/");
}

/** Whether a ban or an allowance brings it, and not the config's feeds. */
export function isOfGroup({ kind, role }: Feed): boolean {
  return role !== "only" && (kind === "prefixes" || kind === "name");
}

/** A file or a host name may be asked for at every sync, since that costs no publisher anything. */
export function hasServer({ kind }: Feed): boolean {
  return kind !== "file" && kind !== "name";
}

/**
 * Whether a sync stops without its list, since it would block what the list is there to keep open.
 * A host name may well have no address for a while, and GitHub's list is only a courtesy.
 */
export function isRequired({ role, kind }: Feed): boolean {
  return role !== "blocklist" && kind !== "name" && kind !== "github";
}
