/** What `setup` would change: shaped to the host at first, and later only what is asked. */

import exampleConfig from "../../config.example.toml" with { type: "text" };
import { contains, type Network } from "../cidr/network.ts";
import type { Context } from "../config/context.ts";
import { parseConfig } from "../config/load.ts";
import { editConfig, type Setting, writtenKeys } from "../config/rewrite.ts";
import type { Config } from "../config/schema.ts";
import { CATALOGUE } from "../feeds/catalogue.ts";
import { type FeedAdditions, planAdditions } from "../feeds/edit.ts";
import { type Pin, readPins } from "../history/pins.ts";
import { listEntries } from "../lists/entries.ts";
import { formatSubject, type Subject } from "../lists/entry.ts";
import { isGroup } from "../lists/groups.ts";
import { readRecord } from "../record/record.ts";
import { KidoboError } from "../system/errors.ts";
import { readIfPresent } from "../system/files.ts";
import { howToInstall, type Survey, surveyHost } from "./survey.ts";

type BackendName = Config["firewall"]["backend"];

/** What the operator has said, by flags or by answers. Left out, setup decides. */
export interface Choices {
  readonly backend?: BackendName;
  readonly allow: readonly Subject[];
  readonly logins?: readonly Network[];
  readonly feeds?: readonly string[];
  /** It is applied as a trial, and so may take the place of one that was not confirmed. */
  readonly isTried?: boolean;
}

/** kidobo's files as setup finds them. */
export interface Starting {
  readonly survey: Survey;
  readonly bytes: Buffer;
  readonly config: Config;
  /** No sync has ever succeeded, so a key that is left out was nobody's decision. */
  readonly isFirst: boolean;
}

export interface Proposal {
  readonly config: Config;
  readonly settings: readonly (Setting & { readonly reason: string })[];
  readonly feeds: FeedAdditions;
  /** Those that are not allowed for good already. */
  readonly allowances: readonly Subject[];
  /** The pins that stay, if it ends any. */
  readonly pins?: readonly Pin[];
}

export function lookAround(context: Context): Starting {
  const { paths } = context;
  const bytes = readIfPresent(paths.config) ?? Buffer.from(exampleConfig);
  const isFirst = readRecord(paths).succeededAt === undefined;
  return { survey: surveyHost(context), bytes, config: parseConfig(bytes, paths.config), isFirst };
}

function requireTools(backend: BackendName, { hasIpset, hasNft }: Survey): void {
  if (!hasIpset && !hasNft)
    throw new KidoboError("this host has neither nft nor ipset with iptables", {
      hint: howToInstall("nftables"),
    });
  if (backend === "ipset" ? hasIpset : hasNft) return;
  throw new KidoboError(`the ${backend} back end needs tools that this host lacks`, {
    hint: howToInstall(backend === "ipset" ? "ipset iptables" : "nftables"),
  });
}

function settingsFor(
  { survey, bytes, config, isFirst }: Starting,
  asked?: BackendName,
): Proposal["settings"] {
  const written = writtenKeys(bytes);
  const { backend, chains } = config.firewall;
  const when = (
    isDue: boolean,
    name: string,
    value: unknown,
    reason: string,
  ): Proposal["settings"] => {
    const [section, key] = name.split(".") as [Setting["section"], string];
    return isDue ? [{ section, key, value, reason }] : [];
  };
  const isOpen = (name: string): boolean => isFirst && !written.includes(name);
  const wantsNftables =
    survey.hasNft && chains.length > 0 && (survey.hasFirewalld || !survey.hasIpset);
  const whyNftables = survey.hasIpset
    ? "firewalld would remove iptables rules"
    : "there is no ipset with iptables";
  return [
    ...(asked
      ? when(asked !== backend || isOpen("firewall.backend"), "firewall.backend", asked, "as asked")
      : when(
          isOpen("firewall.backend") && wantsNftables,
          "firewall.backend",
          "nftables",
          whyNftables,
        )),
    ...when(
      isOpen("firewall.chains") && survey.hasDocker,
      "firewall.chains",
      ["input", "forward"],
      "Docker's published ports bypass input",
    ),
    ...when(
      isOpen("ipset.enable_ipv6") && !survey.hasIpv6,
      "ipset.enable_ipv6",
      false,
      "this host has no IPv6",
    ),
  ];
}

export function defaultFeeds({ config, isFirst }: Starting): string[] {
  if (!isFirst || config.remote.urls.length + config.remote.feeds.length > 0) return [];
  return CATALOGUE.filter(({ isRecommended }) => isRecommended).map(({ name }) => name);
}

export function notYetAllowed<One extends Subject>(
  context: Context,
  config: Config,
  subjects: readonly One[],
): One[] {
  const lasting = listEntries(context, "allowlist", config).filter(({ until }) => !until);
  const covers = (entry: Subject, subject: Subject): boolean =>
    isGroup(entry) || isGroup(subject) ? entry === subject : contains(entry, subject);
  const distinct = new Map(subjects.map((subject) => [formatSubject(subject), subject]));
  return [...distinct.values()].filter(
    (one) => !lasting.some(({ subject }) => covers(subject, one)),
  );
}

export function propose(context: Context, starting: Starting, choices: Choices): Proposal {
  const { paths } = context;
  const { survey, bytes, isFirst } = starting;
  const { logins = isFirst ? survey.logins : [], feeds: names = defaultFeeds(starting) } = choices;
  const settings = settingsFor(starting, choices.backend);
  const feeds = planAdditions(starting.config, paths, names, { keys: {} });
  const config = parseConfig(
    editConfig(bytes, paths.config, [...settings, ...feeds.edits]),
    paths.config,
  );
  requireTools(config.firewall.backend, survey);
  const { try: ofTrials, rollback = [] } = Object.groupBy(
    readPins(paths).inForce,
    (pin) => pin.madeBy,
  );
  return {
    config,
    settings,
    feeds,
    pins: choices.isTried && ofTrials ? rollback : undefined,
    allowances: notYetAllowed(context, config, [...logins, ...choices.allow]),
  };
}
