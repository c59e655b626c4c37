/** What `setup` would change: shaped to the host at first, and later only what is asked. */

import exampleConfig from "../../config.example.toml" with { type: "text" };
import { contains, type Network } from "../cidr/network.ts";
import type { Context } from "../config/context.ts";
import { parseConfig } from "../config/load.ts";
import { editConfig, type KeyEdit, writtenKeys } from "../config/rewrite.ts";
import type { Config } from "../config/schema.ts";
import { CATALOGUE } from "../feeds/catalogue.ts";
import { type FeedAdditions, planAdditions } from "../feeds/edit.ts";
import { listEntries } from "../lists/entries.ts";
import { formatSubject, type Subject } from "../lists/entry.ts";
import { isGroup } from "../lists/groups.ts";
import { type Pin, readPins } from "../pins/pins.ts";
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

type ProposedSetting = KeyEdit & { readonly reason: string };

export interface Proposal extends Pick<Starting, "isFirst">, Pick<Choices, "isTried"> {
  readonly config: Config;
  readonly settings: readonly ProposedSetting[];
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

function chooseBackend({ survey, config }: Starting): [BackendName, reason: string] | undefined {
  if (!survey.hasNft || config.firewall.chains.length === 0) return undefined;
  if (!survey.hasIpset) return ["nftables", "there is no ipset with iptables"];
  return survey.hasFirewalld ? ["nftables", "firewalld would remove iptables rules"] : undefined;
}

function* settingsFor(starting: Starting, asked?: BackendName): Generator<ProposedSetting> {
  const { survey, bytes, config, isFirst } = starting;
  const written = writtenKeys(bytes);
  const isOpen = (name: string): boolean => isFirst && !written.includes(name);
  const [backend, reason] = asked ? [asked, "as asked"] : (chooseBackend(starting) ?? []);
  if (reason && (isOpen("firewall.backend") || (asked && asked !== config.firewall.backend)))
    yield { section: "firewall", key: "backend", value: backend, reason };
  if (isOpen("firewall.chains") && survey.hasDocker) {
    const reason = "Docker's published ports bypass input";
    yield { section: "firewall", key: "chains", value: ["input", "forward"], reason };
  }
  if (isOpen("ipset.enable_ipv6") && !survey.hasIpv6)
    yield { section: "ipset", key: "enable_ipv6", value: false, reason: "this host has no IPv6" };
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
  const lasting = listEntries(context, "safelist", config).filter(({ until }) => !until);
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
  const settings = [...settingsFor(starting, choices.backend)];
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
    isFirst,
    isTried: choices.isTried,
    config,
    settings,
    feeds,
    pins: choices.isTried && ofTrials ? rollback : undefined,
    allowances: notYetAllowed(context, config, [...logins, ...choices.allow]),
  };
}
