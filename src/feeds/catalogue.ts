/** Public feeds that are known by name. docs/catalogue.md says how each was checked. */

import type { Role } from "../policy/source.ts";

const HOUR = 3600;
const DAY = 24 * HOUR;

export interface KnownFeed {
  readonly name: string;
  readonly role: Role;
  readonly url: string;
  readonly lists: string;
  /** How likely a blocklist is to hold an honest visitor. */
  readonly falsePositives?: "low" | "medium" | "high";
  readonly terms: string;
  /** It holds for every feed with this URL, however that got into the config. */
  readonly minIntervalSecs: number;
  /** The keys for its table in the config. Without any, a bare URL will do. */
  readonly options?: Readonly<Record<string, unknown>>;
  readonly isRecommended?: boolean;
}

const BLOCKLISTS: readonly Omit<KnownFeed, "role">[] = [
  {
    name: "spamhaus-drop",
    url: "https://www.spamhaus.org/drop/drop.txt",
    lists: "IPv4 networks hijacked or run by criminals (older text file)",
    falsePositives: "low",
    terms: "https://www.spamhaus.org/blocklists/drop-fair-use-policy/",
    minIntervalSecs: HOUR,
  },
  {
    name: "spamhaus-dropv6",
    url: "https://www.spamhaus.org/drop/dropv6.txt",
    lists: "IPv6 networks hijacked or run by criminals (older text file)",
    falsePositives: "low",
    terms: "https://www.spamhaus.org/blocklists/drop-fair-use-policy/",
    minIntervalSecs: HOUR,
  },
  {
    name: "spamhaus-drop-json",
    url: "https://www.spamhaus.org/drop/drop_v4.json",
    lists: "IPv4 networks hijacked or run by criminals",
    falsePositives: "low",
    terms: "https://www.spamhaus.org/blocklists/drop-fair-use-policy/",
    minIntervalSecs: HOUR,
    options: { format: "jsonl", field: "cidr" },
    isRecommended: true,
  },
  {
    name: "spamhaus-dropv6-json",
    url: "https://www.spamhaus.org/drop/drop_v6.json",
    lists: "IPv6 networks hijacked or run by criminals",
    falsePositives: "low",
    terms: "https://www.spamhaus.org/blocklists/drop-fair-use-policy/",
    minIntervalSecs: HOUR,
    options: { format: "jsonl", field: "cidr" },
    isRecommended: true,
  },
  {
    name: "firehol-level1",
    url: "https://raw.githubusercontent.com/firehol/blocklist-ipsets/master/firehol_level1.netset",
    lists: "DROP, DShield and bogons; DShield's part is non-commercial",
    falsePositives: "low",
    terms: "https://github.com/firehol/blocklist-ipsets",
    minIntervalSecs: HOUR,
  },
  {
    name: "firehol-level2",
    url: "https://iplists.firehol.org/files/firehol_level2.netset",
    lists: "Attackers of the last two days, merged from three lists",
    falsePositives: "medium",
    terms: "https://github.com/firehol/blocklist-ipsets",
    minIntervalSecs: HOUR / 4,
  },
  {
    name: "firehol-level3",
    url: "https://iplists.firehol.org/files/firehol_level3.netset",
    lists: "Attackers and malware hosts of the last 30 days, merged",
    falsePositives: "high",
    terms: "https://github.com/firehol/blocklist-ipsets",
    minIntervalSecs: HOUR / 4,
  },
  {
    name: "blocklist-de",
    url: "https://lists.blocklist.de/lists/all.txt",
    lists: "Hosts reported by fail2ban users in the last 48 hours",
    falsePositives: "medium",
    terms: "https://www.blocklist.de/en/terms.html",
    minIntervalSecs: HOUR / 2,
  },
  {
    name: "blocklist-de-ssh",
    url: "https://lists.blocklist.de/lists/ssh.txt",
    lists: "Hosts reported for SSH attacks in the last 48 hours",
    falsePositives: "medium",
    terms: "https://www.blocklist.de/en/terms.html",
    minIntervalSecs: HOUR / 2,
  },
  {
    name: "blocklist-de-strong",
    url: "https://lists.blocklist.de/lists/strongips.txt",
    lists: "Hosts known for over two months, with over 5,000 attacks",
    falsePositives: "low",
    terms: "https://www.blocklist.de/en/terms.html",
    minIntervalSecs: HOUR / 2,
  },
  {
    name: "cins",
    url: "https://cinsscore.com/list/ci-badguys.txt",
    lists: "Up to 15,000 scanners and attackers seen by CINS sensors",
    falsePositives: "medium",
    terms: "https://cinsscore.com/",
    minIntervalSecs: HOUR,
  },
  {
    name: "greensnow",
    url: "https://blocklist.greensnow.co/greensnow.txt",
    lists: "Password guessers and scanners seen by hosting servers",
    falsePositives: "medium",
    terms: "https://greensnow.co/",
    minIntervalSecs: HOUR / 2,
  },
  {
    name: "dshield",
    url: "https://feeds.dshield.org/block.txt",
    lists: "The 20 busiest attacking /24 networks (non-commercial licence)",
    falsePositives: "medium",
    terms: "https://www.dshield.org/feeds_doc.html",
    minIntervalSecs: HOUR,
    options: { format: "dshield" },
  },
  {
    name: "et-compromised",
    url: "https://rules.emergingthreats.net/blockrules/compromised-ips.txt",
    lists: "Hosts that Emerging Threats believes to be compromised",
    falsePositives: "medium",
    terms: "https://rules.emergingthreats.net/open/suricata-5.0/rules/LICENSE",
    minIntervalSecs: DAY,
  },
  {
    name: "ipsum-level3",
    url: "https://raw.githubusercontent.com/stamparm/ipsum/master/levels/3.txt",
    lists: "Addresses found on at least three public blocklists",
    falsePositives: "medium",
    terms: "https://github.com/stamparm/ipsum",
    minIntervalSecs: DAY,
  },
  {
    name: "ipsum-level5",
    url: "https://raw.githubusercontent.com/stamparm/ipsum/master/levels/5.txt",
    lists: "Addresses found on at least five public blocklists",
    falsePositives: "low",
    terms: "https://github.com/stamparm/ipsum",
    minIntervalSecs: DAY,
    isRecommended: true,
  },
  {
    name: "data-shield",
    url: "https://raw.githubusercontent.com/duggytuxy/Data-Shield_IPv4_Blocklist/refs/heads/main/prod_data-shield_ipv4_blocklist.txt",
    lists: "Scanners and attackers caught by one operator's decoys",
    falsePositives: "medium",
    terms: "https://github.com/duggytuxy/Data-Shield_IPv4_Blocklist",
    minIntervalSecs: 6 * HOUR,
  },
  {
    name: "binary-defense",
    url: "https://www.binarydefense.com/banlist.txt",
    lists: "Hosts that touched Binary Defense honeypots (non-commercial)",
    falsePositives: "medium",
    terms: "https://www.binarydefense.com/banlist.txt",
    minIntervalSecs: DAY,
  },
  {
    name: "bruteforceblocker",
    url: "https://danger.rulez.sk/projects/bruteforceblocker/blist.php",
    lists: "SSH password guessers reported by BruteForceBlocker users",
    falsePositives: "medium",
    terms: "http://danger.rulez.sk/index.php/bruteforceblocker/",
    minIntervalSecs: 3 * HOUR,
  },
  {
    name: "turris-greylist",
    url: "https://view.sentinel.turris.cz/greylist-data/greylist-latest.csv",
    lists: "Hosts that probed Turris routers (non-commercial)",
    falsePositives: "high",
    terms: "https://view.sentinel.turris.cz/greylist-data/LICENSE.txt",
    minIntervalSecs: DAY,
    options: { format: "csv", field: "Address" },
  },
  {
    name: "tor-exits",
    url: "https://check.torproject.org/exit-addresses",
    lists: "Tor exit relays, and so everyone who visits through Tor",
    falsePositives: "high",
    terms: "https://check.torproject.org/api/bulk",
    minIntervalSecs: 40 * 60,
    options: { format: "tor" },
  },
  {
    name: "x4b-vpn",
    url: "https://raw.githubusercontent.com/X4BNet/lists_vpn/refs/heads/main/output/vpn/ipv4.txt",
    lists: "IPv4 networks of VPN providers, and so all of their users",
    falsePositives: "high",
    terms: "https://github.com/X4BNet/lists_vpn",
    minIntervalSecs: DAY,
  },
];

const SAFELISTS: readonly Omit<KnownFeed, "role">[] = [
  {
    name: "cloudflare-v4",
    url: "https://www.cloudflare.com/ips-v4",
    lists: "Cloudflare's IPv4 proxy networks",
    terms: "https://www.cloudflare.com/ips/",
    minIntervalSecs: HOUR,
  },
  {
    name: "cloudflare-v6",
    url: "https://www.cloudflare.com/ips-v6",
    lists: "Cloudflare's IPv6 proxy networks",
    terms: "https://www.cloudflare.com/ips/",
    minIntervalSecs: HOUR,
  },
  {
    name: "fastly",
    url: "https://api.fastly.com/public-ip-list",
    lists: "Fastly's CDN networks",
    terms: "https://www.fastly.com/documentation/reference/api/utils/public-ip-list/",
    minIntervalSecs: HOUR,
  },
  {
    name: "cloudfront",
    url: "https://ip-ranges.amazonaws.com/ip-ranges.json",
    lists: "Amazon CloudFront's networks, without the rest of AWS",
    terms: "https://docs.aws.amazon.com/vpc/latest/userguide/aws-ip-ranges.html",
    minIntervalSecs: HOUR,
    options: { format: "json", where: { service: "CLOUDFRONT" } },
  },
  {
    name: "googlebot",
    url: "https://developers.google.com/static/crawling/ipranges/common-crawlers.json",
    lists: "Googlebot and Google's other common crawlers",
    terms: "https://developers.google.com/crawling/docs/crawlers-fetchers/verifying-googlebot",
    minIntervalSecs: HOUR,
  },
  {
    name: "bingbot",
    url: "https://www.bing.com/toolbox/bingbot.json",
    lists: "Bing's search crawler",
    terms: "https://www.bing.com/webmasters/help/which-crawlers-does-bing-use-8c184ec0",
    minIntervalSecs: HOUR,
  },
  {
    name: "applebot",
    url: "https://search.developer.apple.com/applebot.json",
    lists: "Apple's search crawler",
    terms: "https://support.apple.com/en-us/119829",
    minIntervalSecs: HOUR,
  },
  {
    name: "duckduckbot",
    url: "https://duckduckgo.com/duckduckbot.json",
    lists: "DuckDuckGo's search crawler",
    terms: "https://duckduckgo.com/duckduckgo-help-pages/results/duckduckbot",
    minIntervalSecs: HOUR,
  },
  {
    name: "uptimerobot",
    url: "https://cdn.uptimerobot.com/api/IPv4andIPv6.txt",
    lists: "UptimeRobot's monitoring probes",
    terms: "https://uptimerobot.com/help/locations/",
    minIntervalSecs: HOUR,
  },
  {
    name: "pingdom-v4",
    url: "https://my.pingdom.com/probes/ipv4",
    lists: "Pingdom's IPv4 monitoring probes",
    terms:
      "https://documentation.solarwinds.com/en/success_center/pingdom/content/topics/pingdom-probe-servers-ip-addresses.htm",
    minIntervalSecs: HOUR,
  },
  {
    name: "pingdom-v6",
    url: "https://my.pingdom.com/probes/ipv6",
    lists: "Pingdom's IPv6 monitoring probes",
    terms:
      "https://documentation.solarwinds.com/en/success_center/pingdom/content/topics/pingdom-probe-servers-ip-addresses.htm",
    minIntervalSecs: HOUR,
  },
  {
    name: "betterstack",
    url: "https://incidents.betterstack.com/ips.txt",
    lists: "Better Stack's monitoring probes",
    terms: "https://betterstack.com/docs/uptime/frequently-asked-questions/",
    minIntervalSecs: HOUR,
  },
];

export const CATALOGUE: readonly KnownFeed[] = [
  ...BLOCKLISTS.map((feed) => ({ ...feed, role: "blocklist" as const })),
  ...SAFELISTS.map((feed) => ({ ...feed, role: "safelist" as const })),
];

export function knownByName(name: string): KnownFeed | undefined {
  return CATALOGUE.find((feed) => feed.name === name.toLowerCase());
}

/** The same document is often linked over http, or with and without `www`. */
const addressOf = (url: string): string => url.toLowerCase().replace(/^https?:\/\/(www\.)?/, "");

export function knownByUrl(url: string): KnownFeed | undefined {
  return CATALOGUE.find((feed) => addressOf(feed.url) === addressOf(url));
}
