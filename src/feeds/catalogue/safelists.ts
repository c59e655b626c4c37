import { HOUR, type KnownFeed } from "./known-feed.ts";

export const SAFELISTS: readonly Omit<KnownFeed, "role">[] = [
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
