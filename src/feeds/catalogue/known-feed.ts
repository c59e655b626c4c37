import type { Role } from "../../policy/source.ts";

export const HOUR = 3600;
export const DAY = 24 * HOUR;

export interface KnownFeed {
  readonly name: string;
  readonly role: Role;
  readonly url: string;
  readonly lists: string;
  /** How likely a blocklist is to hold an honest visitor. */
  readonly falsePositives?: "low" | "medium" | "high";
  readonly terms: string;
  /** What its terms say to someone who passes the list on, where that is known. */
  readonly passingOn?: string;
  /** It holds for every feed with this URL, however that got into the config. */
  readonly minIntervalSecs: number;
  /** The keys for its table in the config. Without any, a bare URL will do. */
  readonly options?: Readonly<Record<string, unknown>>;
  readonly isRecommended?: boolean;
}
