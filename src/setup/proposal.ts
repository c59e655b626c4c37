/**
 * What `setup` would change. A first run suits the config to the host, and a later one changes only
 * what is asked.
 */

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
import { KidoboError } from "../system/errors.ts";
import { howToInstall, type Survey } from "./survey.ts";

type BackendName = Config["firewall"]["backend"];

/** What the operator has said, by flags or by answers. Setup decides whatever is left out. */
export interface Choices {
  readonly backend?: BackendName;
  readonly allow: readonly Subject[];
  readonly logins?: readonly Network[];
  readonly feeds?: readonly string[];
  /** Whether it is applied as a trial. It then ends the pins that an unconfirmed trial has left. */
  readonly isTried?: boolean;
}

type ProposedSetting = KeyEdit & { readonly reason: string };

export interface Proposal {
  readonly isFirst: boolean;
  readonly isTried?: boolean;
  readonly config: Config;
  readonly settings: readonly ProposedSetting[];
  readonly feeds: FeedAdditions;
  /** The allowances to add. Those that a permanent allowance covers already are left out. */
  readonly allowances: readonly Subject[];
  /**
   * If it ends the pins of an unconfirmed trial, these are the ones that stay: those of rollbacks.
   */
  readonly remainingPins?: readonly Pin[];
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

function chooseBackend(survey: Survey): [BackendName, reason: string] | undefined {
  if (!survey.hasNft || survey.config.firewall.chains.length === 0) return undefined;
  if (!survey.hasIpset) return ["nftables", "there is no ipset with iptables"];
  return survey.hasFirewalld ? ["nftables", "firewalld would remove iptables rules"] : undefined;
}

function* settingsFor(survey: Survey, asked?: BackendName): Generator<ProposedSetting> {
  const { configBytes, config, isFirst } = survey;
  const written = writtenKeys(configBytes);
  const isUndecided = (name: string): boolean => isFirst && !written.includes(name);
  const [backend, reason] = asked ? [asked, "as asked"] : (chooseBackend(survey) ?? []);
  if (reason && (isUndecided("firewall.backend") || (asked && asked !== config.firewall.backend)))
    yield { section: "firewall", key: "backend", value: backend, reason };
  if (isUndecided("firewall.chains") && survey.hasDocker) {
    const reason = "Docker's published ports bypass input";
    yield { section: "firewall", key: "chains", value: ["input", "forward"], reason };
  }
  if (isUndecided("ipset.enable_ipv6") && !survey.hasIpv6)
    yield { section: "ipset", key: "enable_ipv6", value: false, reason: "this host has no IPv6" };
}

export function defaultFeeds({ config, isFirst }: Survey): string[] {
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

export function propose(context: Context, survey: Survey, choices: Choices): Proposal {
  const { paths } = context;
  const { configBytes, isFirst } = survey;
  const { logins = isFirst ? survey.logins : [], feeds: names = defaultFeeds(survey) } = choices;
  const settings = [...settingsFor(survey, choices.backend)];
  const feeds = planAdditions(survey.config, paths, names, { keys: {} });
  const config = parseConfig(
    editConfig(configBytes, paths.config, [...settings, ...feeds.edits]),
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
    remainingPins: choices.isTried && ofTrials ? rollback : undefined,
    allowances: notYetAllowed(context, config, [...logins, ...choices.allow]),
  };
}
