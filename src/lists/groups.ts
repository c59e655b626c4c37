/** A group is an entry that stands for the addresses of a network, a country or a host name. */

import { FAMILIES } from "../cidr/engine.ts";
import type { ListEdit } from "../config/rewrite.ts";
import { type Config, parseAsn, parseCountry } from "../config/schema.ts";
import type { FeedDefinition } from "../feeds/configured.ts";
import { type FeedRole, NAME_SCHEME } from "../feeds/feed.ts";
import { KidoboError } from "../system/errors.ts";

type HostName = `${string}.${string}`;

/**
 * A group is written like `asn:64496`, `country:nz` or, in an allowance only, `home.example.net`.
 */
export type Group = `asn:${number}` | `country:${string}` | HostName;

export const GROUP_KINDS = {
  asn: { parse: parseAsn, expected: "AS number", on404: "empty, with a warning" },
  // A network may be withdrawn, but a country without IPv4 prefixes is a wrong code.
  country: { parse: parseCountry, expected: "two-letter country code", on404: "error" },
} as const;

export type GroupKind = keyof typeof GROUP_KINDS;

export const KINDS = Object.keys(GROUP_KINDS) as GroupKind[];

export function toGroup(kind: GroupKind, text: string): Group | undefined {
  const value = GROUP_KINDS[kind].parse(text);
  return value === undefined ? undefined : (`${kind}:${value}` as Group);
}

/** No list goes by `uk`, so such an entry would be saved and then hold nothing. */
export function requireKnownCode(group: Group | undefined): void {
  if (group === "country:uk")
    throw new KidoboError('the code of the United Kingdom is "gb", not "uk"');
}

const HOST_NAME = /^(?:(?!-)[\w-]{1,63}\.)+(?:[a-z]{2,63}|xn--[a-z\d-]+)$/;
/** An address with a slip in it, such as `192.0.2.xx` or `l92.O.2.ll`. */
const NEARLY_AN_ADDRESS = /^(?:[\dlio]{1,4}\.){2,4}\w+$/;

function parseHostName(text: string): HostName | undefined {
  const name = text.toLowerCase().replace(/\.$/, "");
  const isAddress = NEARLY_AN_ADDRESS.test(name) && /\d/.test(name);
  return name.length <= 253 && HOST_NAME.test(name) && !isAddress ? (name as HostName) : undefined;
}

/** The group at the start of a line. A host name must stand alone, as any word may hold a dot. */
export function parseGroup(line: string): Group | undefined {
  const match = /^(asn|country):(\w+)(?=$|[\s#;])/.exec(line);
  if (match) return toGroup(match[1] as GroupKind, match[2]);
  return parseHostName(line.split(/[#;]/, 1)[0].trim());
}

export function isGroup(subject: unknown, kind?: GroupKind): subject is Group {
  return typeof subject === "string" && (!kind || subject.startsWith(`${kind}:`));
}

export function isHostName(subject: unknown): boolean {
  return isGroup(subject) && !subject.includes(":");
}

export function configuredGroups(config: Config): Group[] {
  return KINDS.flatMap((kind) => config[kind].banned.map((value) => `${kind}:${value}` as Group));
}

/** The edits that turn the config's bans from `before` into `after`, and leave any others alone. */
export function groupEdits(before: readonly string[], after: readonly string[]): ListEdit[] {
  return KINDS.map((kind) => ({
    section: kind,
    key: "banned",
    change(items) {
      const groups = items.map((item) => toGroup(kind, String(item)) ?? "");
      const isRemoved = (group: string): boolean =>
        before.includes(group) && !after.includes(group);
      const added = after.filter(
        (group) => isGroup(group, kind) && !groups.includes(group as Group),
      );
      return [
        ...items.filter((_, index) => !isRemoved(groups[index])),
        ...added.map((group) => GROUP_KINDS[kind].parse(group.split(":")[1])),
      ];
    },
  }));
}

/** A network or country has a feed for each family. An allowed host name has a single one. */
export function groupFeeds(config: Config, group: Group, role: FeedRole): FeedDefinition[] {
  if (isHostName(group))
    return role === "safelist"
      ? [{ kind: "name", role, url: NAME_SCHEME + group, location: group, name: group }]
      : [];
  const [kind, value] = group.split(":") as [GroupKind, string];
  const template = config[kind].url_template.replaceAll(`{${kind}}`, value);
  const name = role === "only" ? `country.only:${value}` : group;
  return FAMILIES.map((family) => ({
    kind: "prefixes",
    url: template.replaceAll("{family}", `ipv${family}`),
    name,
    role,
    title: template.includes("{family}") ? `${name} (IPv${family})` : name,
    freshSecs: config.asn.cache_stale_after_secs,
    on404: family === 6 ? "empty" : GROUP_KINDS[kind].on404,
  }));
}
