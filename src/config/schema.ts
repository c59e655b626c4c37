/** Every config key, with its default. Names are as in the file. */

import { parseNetwork } from "../cidr/network.ts";
import { ACTIONS, BACKEND_NAMES, HOOKS, isTallySet, isTempSet } from "../firewall/firewall.ts";
import { parseInterface, parsePorts } from "../firewall/scope.ts";
import { KidoboError } from "../system/errors.ts";
import { quote } from "../system/text.ts";
import { checkFeeds, feedTable, httpUrl, isHttpUrl, maxAge } from "./feed-table.ts";
import {
  checked,
  integer,
  invalid,
  type KeyReader,
  list,
  oneOf,
  optional,
  orElse,
  parsed,
  rejectUnknownKeys,
  section,
  table,
  text,
  trueOrFalse,
} from "./readers.ts";

const IPVERSE = "https://raw.githubusercontent.com/ipverse";
const GITHUB_CATEGORIES = ["api", "git", "hooks", "packages"];
const WEEK = 604_800;

const MAX_ASN = 4_294_967_295;

export function parseAsn(text: string): number | undefined {
  const asn = Number(/^(?:AS)?(\d{1,10})$/i.exec(text)?.[1]);
  return asn >= 1 && asn <= MAX_ASN ? asn : undefined;
}

export function parseCountry(text: string): string | undefined {
  return /^[a-z]{2}$/i.test(text) ? text.toLowerCase() : undefined;
}

const setName = text(
  "1 to 31 letters, digits, _, - or . that do not start with -",
  /^[\w.][\w.-]{0,30}$/,
);

const powerOfTwo = checked("a power of two", (value) =>
  typeof value === "number" &&
  value >= 1 &&
  value <= 2 ** 31 &&
  2 ** Math.round(Math.log2(value)) === value
    ? value
    : undefined,
);

/** The default is the list in this directory of ipverse's. */
function urlTemplate(placeholder: string, directory: string): KeyReader<string> {
  const read = parsed(`an http or https URL with ${placeholder} in it`, (value) =>
    value.includes(placeholder) && isHttpUrl(value.replace(/\{\w+\}/g, "0")) ? value : undefined,
  );
  return orElse(read, `${IPVERSE}/${directory}/${placeholder}/{family}-aggregated.txt`);
}

/** Undoes the usual slips: commas, spaces, a port, leading zeros, missing octets, the letter O. */
function suggestAddress(typed: string): string | undefined {
  const [address, prefix] = typed
    .replaceAll(",", ".")
    .replace(/\s|^\[|\](:\d+)?$/g, "")
    .replace(/o/gi, "0")
    .split("/");
  const octets = address
    .replace(/^([\d.]+):\d+$/, "$1")
    .replace(/\b0+(?=\d)/g, "")
    .split(/\.+/)
    .filter(Boolean);
  const whole = prefix && !address.includes(":") ? [...octets, "0", "0", "0"].slice(0, 4) : octets;
  const candidates = [`${whole.join(".")}/${prefix}`, whole.join(".")];
  return candidates.find((candidate) => parseNetwork(candidate));
}

const address: KeyReader<string> = (value, key) => {
  if (typeof value === "string" && parseNetwork(value.trim())) return value.trim();
  throw invalid(key, "an address or CIDR", value, suggestAddress(String(value)));
};

const ports = checked(
  'a port or a range from 1 to 65535, such as "22/tcp" or "8000-8100"',
  (value) =>
    ["string", "number"].includes(typeof value) && parsePorts(String(value))
      ? String(value)
      : undefined,
);

const country = checked("a two-letter country code", (value) => parseCountry(String(value)));

/** No list goes by `uk`, and without its lists no sync would run. */
const onlyCountry: KeyReader<string> = (value, key) => {
  const code = country(value, key);
  if (code === "uk") throw invalid(key, "the code of a country", value, "gb");
  return code;
};

const schema = table({
  ipset: table({
    set_name: setName,
    set_name_v6: optional(setName),
    enable_ipv6: orElse(trueOrFalse, true),
    chain_action: orElse(oneOf(ACTIONS), "DROP"),
    set_type: orElse(text("an ipset type such as hash:net", /^\w[\w:,.-]*$/), "hash:net"),
    layout: orElse(oneOf(["minimal", "fast"]), "minimal"),
    hashsize: orElse(powerOfTwo, 65_536),
    maxelem: orElse(integer(1, 500_000), 500_000),
    timeout: orElse(integer(0, 2_147_483), 0),
  }),
  firewall: section({
    backend: orElse(oneOf(BACKEND_NAMES), "ipset"),
    chains: list(oneOf(HOOKS), ["input"]),
    ports: list(ports),
    except_ports: list(ports),
    interfaces: list(parsed('the name of an interface, such as "eth0" or "ppp*"', parseInterface)),
    allow_replies: orElse(trueOrFalse, false),
    log_drops: orElse(trueOrFalse, false),
    record_drops: orElse(trueOrFalse, false),
    tool_timeout_secs: orElse(integer(1, 3600), 20),
  }),
  safe: section({
    ips: list(address),
    urls: list(httpUrl),
    protect_host: orElse(trueOrFalse, true),
    protect_private: orElse(trueOrFalse, false),
    include_github_meta: orElse(trueOrFalse, true),
    github_meta_url: orElse(httpUrl, "https://api.github.com/meta"),
    github_meta_categories: list(text("a category's name", /\S/), GITHUB_CATEGORIES),
    feeds: list(feedTable),
  }),
  remote: section({
    urls: list(httpUrl),
    timeout_secs: orElse(integer(1, 3600), 30),
    min_prefix_v4: orElse(integer(0, 32), 8),
    min_prefix_v6: orElse(integer(0, 128), 16),
    hold_surprises: orElse(trueOrFalse, false),
    max_age_secs: maxAge,
    /** Unused. Configs of the Rust kidobo have it. */
    cache_stale_after_secs: optional(integer(1, WEEK)),
    feeds: list(feedTable),
  }),
  asn: section({
    banned: list(checked("an AS number", (value) => parseAsn(String(value)))),
    url_template: urlTemplate("{asn}", "as-ip-blocks/master/as"),
    cache_stale_after_secs: orElse(integer(1, WEEK), 86_400),
  }),
  country: section({
    banned: list(country),
    only: list(onlyCountry),
    url_template: urlTemplate("{country}", "country-ip-blocks/master/country"),
  }),
  lookup: section({ databases: list(text("a path", /\S/)) }),
  history: section({
    keep_days: orElse(integer(0, 36_500), 30),
    max_mb: orElse(integer(1, 1_000_000), 200),
  }),
});

type Sections = ReturnType<typeof schema>;

export type Config = Sections & { readonly ipset: { readonly set_name_v6: string } };

/** Each port and interface makes rules of its own, and every packet passes them all. */
const MOST_IN_SCOPE = 32;

function checkFirewall(firewall: Config["firewall"]): void {
  if (firewall.ports.length > 0 && firewall.except_ports.length > 0)
    throw new KidoboError("firewall.ports and firewall.except_ports exclude each other");
  const hasRules = firewall.chains.length > 0;
  if (!hasRules && firewall.backend !== "ipset") {
    throw new KidoboError(
      'an empty firewall.chains needs the backend "ipset": no other nft table can name its sets',
    );
  }
  for (const key of ["ports", "except_ports", "interfaces"] as const) {
    if (firewall[key].length > MOST_IN_SCOPE)
      throw new KidoboError(`firewall.${key} has over ${MOST_IN_SCOPE} items`);
    if (firewall[key].length > 0 && !hasRules)
      throw new KidoboError(`firewall.${key} cannot apply, as firewall.chains is empty`);
  }
}

function checkAcrossKeys({ ipset, firewall, remote, safe }: Config): void {
  const { set_name, set_name_v6 } = ipset;
  if (ipset.enable_ipv6 && set_name_v6.length > 31) {
    throw new KidoboError(
      `the IPv6 set's name ${quote(set_name_v6)} is over 31 characters; set ipset.set_name_v6`,
    );
  }
  if (set_name === set_name_v6)
    throw new KidoboError("ipset.set_name_v6 must differ from ipset.set_name");
  if ([set_name, set_name_v6].some(isTempSet))
    throw new KidoboError("ipset.set_name is one that kidobo keeps for temporary sets");
  if (firewall.record_drops && [set_name, set_name_v6].some(isTallySet))
    throw new KidoboError("ipset.set_name is one that firewall.record_drops needs for itself");
  checkFirewall(firewall);
  checkFeeds("remote", remote.feeds);
  checkFeeds("safe", safe.feeds);
}

export function toConfig(document: unknown): Config {
  rejectUnknownKeys(schema, document);
  const sections = schema(document, "");
  const { ipset } = sections;
  const config = {
    ...sections,
    ipset: { ...ipset, set_name_v6: ipset.set_name_v6 ?? `${ipset.set_name}-v6` },
  };
  checkAcrossKeys(config);
  return config;
}

/** For the commands that must work without a valid config. */
export function defaultConfig(): Config {
  return toConfig({ ipset: { set_name: "kidobo" } });
}
