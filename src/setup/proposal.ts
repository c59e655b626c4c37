/**
 * What `setup` would change. A first run suits the config to the host, and a later one changes only
 * what is asked.
 */

import { contains, type Network } from "../cidr/network.ts";
import type { Context } from "../config/context.ts";
import { parseConfig } from "../config/load.ts";
import { editConfig, type KeyEdit, writtenKeys } from "../config/rewrite.ts";
import type { Config } from "../config/schema.ts";
import { CATALOGUE } from "../feeds/catalogue/index.ts";
import { type FeedAdditions, planAdditions } from "../feeds/edit.ts";
import type { BackendName, Hook } from "../firewall/firewall.ts";
import { listEntries } from "../lists/entries.ts";
import { formatSubject, type Subject } from "../lists/entry.ts";
import { isGroup } from "../lists/groups.ts";
import { type Pin, readPins } from "../pins/pins.ts";
import { describeSavingService } from "../status/warnings.ts";
import { KidoboError } from "../system/errors.ts";
import type { Survey } from "./survey.ts";

/** What the operator has said, by flags or by answers. Setup decides whatever is left out. */
export interface Choices {
  readonly backend?: BackendName;
  readonly chains?: readonly Hook[];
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

function requireBackend(backend: BackendName, { lacks }: Survey): void {
  const { ipset, nftables, [backend]: own } = lacks;
  if (ipset && nftables) {
    const message = `neither back end works on this host: ${nftables.problem}, and ${ipset.problem}`;
    throw new KidoboError(message, { hint: nftables.remedy });
  }
  if (!own) return;
  throw new KidoboError(`the ${backend} back end does not work on this host: ${own.problem}`, {
    hint: own.remedy,
  });
}

/** Says why the default, ipset, does not suit this host. Throws if it would harm it. */
function reasonForNftables({ lacks, savingService, ...survey }: Survey): string | undefined {
  if (lacks.nftables) {
    if (!savingService || lacks.ipset) return undefined;
    throw new KidoboError(`with ipset, ${describeSavingService(savingService)}`, {
      hint: `Use nftables, or pass --backend ipset. ${lacks.nftables.remedy ?? ""}`.trim(),
    });
  }
  if (lacks.ipset) return lacks.ipset.problem;
  if (!survey.hasSystemd) return "without systemd, saved iptables rules would not load at boot";
  return survey.hasFirewalld ? "firewalld would remove iptables rules" : undefined;
}

/** The order of chains means nothing. */
const comparable = (value: string | readonly string[]): string => [value].flat().sort().join();

function* settingsFor(survey: Survey, choices: Choices): Generator<ProposedSetting> {
  const { configBytes, config, isFirst } = survey;
  const written = writtenKeys(configBytes);
  const isUndecided = (name: string): boolean => isFirst && !written.includes(name);
  const hasRules = (choices.chains ?? config.firewall.chains).length > 0;
  const proposals = {
    backend: { value: "nftables", findReason: () => hasRules && reasonForNftables(survey) },
    chains: { value: ["input", "forward"], findReason: () => survey.forwarding },
  };
  for (const key of ["backend", "chains"] as const) {
    const [asked, isOpen] = [choices[key], isUndecided(`firewall.${key}`)];
    if (asked && (isOpen || comparable(asked) !== comparable(config.firewall[key])))
      yield { section: "firewall", key, value: asked, reason: "as asked" };
    const reason = !asked && isOpen && proposals[key].findReason();
    if (reason) yield { section: "firewall", key, value: proposals[key].value, reason };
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
  const settings = [...settingsFor(survey, choices)];
  const feeds = planAdditions(survey.config, paths, names, { keys: {} });
  const config = parseConfig(
    editConfig(configBytes, paths.config, [...settings, ...feeds.edits]),
    paths.config,
  );
  requireBackend(config.firewall.backend, survey);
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
