import type { ReaderOptions } from "../formats/options.ts";
import type { Role } from "../policy/source.ts";

export const NAME_SCHEME = "dns:";

/** A list that someone else writes: where it comes from, and how it is read. */
export interface Feed {
  /**
   * - `url` and `file`: a feed of the config.
   * - `github`: GitHub's meta document. Its raw answer is kept, so that a change of the categories
   *   needs no request.
   * - `prefixes`: one family of a network or country that is banned or allowed.
   * - `name`: the addresses of a host name that is allowed.
   */
  readonly kind: "url" | "file" | "github" | "prefixes" | "name";
  readonly role: Role;
  /** What is asked: a URL, an absolute path or a host name. */
  readonly location: string;
  /** The location as a URL. Its hash names the cache. */
  readonly url: string;
  /** Its cache files are this path with `.iplist`, `.meta.json` and so on. */
  readonly stem: string;
  /** Its name in the health record and the history. */
  readonly id: string;
  readonly name?: string;
  /** Safe to show: the name, or else the URL without its secrets. */
  readonly label: string;
  /** The label, with the family where two feeds share one. */
  readonly title: string;
  readonly reader: ReaderOptions;
  readonly headers: Readonly<Record<string, string>>;
  /** It is taken only with a signature from one of these. */
  readonly publicKeys?: readonly string[];
  /** Its publisher's rule: it is not asked again this soon after any answer. */
  readonly minIntervalSecs: number;
  /** A good answer serves this long. A bad one is retried sooner. */
  readonly freshSecs: number;
  /** It stops counting when it has gone unconfirmed this long. */
  readonly maxAgeSecs?: number;
  /** Many networks have no IPv6 prefixes. One without IPv4 prefixes may have been withdrawn. */
  readonly on404: "error" | "empty" | "empty, with a warning";
}

/** The name of the cache with its directory, such as `remote/3fa9c2d1e07b5a64`. */
export function feedId(stem: string): string {
  return stem.split("/").slice(-2).join("/");
}

/** Whether a ban or an allowance brings it, and not the config's feeds. */
export function isOfGroup({ kind }: Feed): boolean {
  return kind === "prefixes" || kind === "name";
}

/**
 * Whether a sync stops without its list, since it would block what the list is there to keep open.
 * A host name may well have no address for a while, and GitHub's list is only a courtesy.
 */
export function isRequired({ role, kind }: Feed): boolean {
  return role === "safelist" && kind !== "name" && kind !== "github";
}
