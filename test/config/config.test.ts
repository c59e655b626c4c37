import { describe, expect, test } from "bun:test";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { parseConfig } from "../../src/config/load.ts";
import { resolvePaths } from "../../src/config/paths.ts";
import { defaultConfig } from "../../src/config/schema.ts";
import { PROJECT } from "../support/needs.ts";
import { tempDirectory } from "../support/sandbox.ts";

const BASE = '[ipset]\nset_name = "kidobo"\n';
const parse = (text) => parseConfig(Buffer.from(text), "config.toml");

describe("the schema", () => {
  test("has these defaults", () => {
    expect(parse(BASE)).toMatchObject({
      ipset: {
        set_name_v6: "kidobo-v6",
        enable_ipv6: true,
        set_type: "hash:net",
        hashsize: 65536,
        maxelem: 500000,
        timeout: 0,
        chain_action: "DROP",
      },
      safe: {
        ips: [],
        include_github_meta: true,
        github_meta_categories: ["api", "git", "hooks", "packages"],
        protect_host: true,
        protect_private: false,
      },
      remote: { urls: [], timeout_secs: 30, min_prefix_v4: 8, min_prefix_v6: 16 },
      firewall: { backend: "ipset", chains: ["input"], allow_replies: false, log_drops: false },
      asn: { banned: [], cache_stale_after_secs: 86400 },
    });
  });

  test("the example's commented-out keys show the defaults, and it departs from five", () => {
    const example = readFileSync(`${PROJECT}/config.example.toml`, "utf8");
    const { ipset, safe, remote, firewall } = defaultConfig();
    const expected = {
      ...defaultConfig(),
      ipset: { ...ipset, layout: "fast" },
      safe: { ...safe, protect_private: true },
      remote: { ...remote, hold_surprises: true },
      firewall: { ...firewall, allow_replies: true, record_drops: true },
    };
    expect(parse(example)).toEqual(expected);
    const uncommented = parse(example.replace(/^# (?=\w+ = |\[\[)/gm, ""));
    expect(uncommented).toEqual({
      ...expected,
      remote: { ...expected.remote, feeds: [expect.objectContaining({ name: "example" })] },
    });
  });

  test("a config of the Rust kidobo loads as it is", () => {
    const rust = `${BASE}chain_action = "reject"\n[remote]\ncache_stale_after_secs = 86400\n[asn]\nbanned = [64496]\ncache_stale_after_secs = 60`;
    expect(parse(rust)).toMatchObject({
      ipset: { chain_action: "REJECT" },
      asn: { banned: [64496] },
    });
  });

  test("a file from Windows loads", () => {
    const text = `\ufeff${BASE}`.replaceAll("\n", "\r\n");
    for (const bytes of [Buffer.from(text), Buffer.from(text, "utf16le")])
      expect(parse(bytes)).toEqual(defaultConfig());
  });

  test.each([
    ["", "ipset is missing"],
    ["[ipset]", "ipset.set_name is missing"],
    ['[ipset]\nsetname = "a"', 'unknown key "ipset.setname"; did you mean "ipset.set_name"?'],
    [`${BASE}[safe]\nip = []`, 'did you mean "safe.ips"?'],
    [`${BASE}ips = []`, 'did you mean "safe.ips"?'],
    [`${BASE}[safe]\nips = ["::1", 192.0.2.0/24]`, "line 4: 192.0.2.0/24 needs quotes"],
    [`${BASE}[safe]\nips = [\n  2001:db8::1,\n]`, 'write "2001:db8::1"'],
    [`${BASE}[firewall]\nports = [80, 22/tcp]`, 'write "22/tcp"'],
    [`${BASE}[safe]\nips\u00a0= []`, "line 4: it has a no-break space (U+00A0): type a plain"],
    [`${BASE}[safe]\nips = [\n\u2003"::1",\n]`, "line 5: it has an unusual space (U+2003)"],
    [`${BASE}[safe]\nips = []\u200b # \u00a0`, "line 4: it has an invisible character (U+200B)"],
    [`${BASE}[safe]\nips = [\u201c::1\u201d]`, "line 4: it has a curly quote (U+201C)"],
    [`${BASE}[safe]\nips = ["::1\u200b"]`, "it has an invisible character (U+200B)"],
    [`${BASE}[saef]`, 'did you mean "safe"?'],
    [`${BASE}constructor = 1`, 'unknown key "ipset.constructor"'],
    [
      `${BASE}[[remote.feeds]]\nurl = "http://a/"\ncolum = 1`,
      'did you mean "remote.feeds.column"?',
    ],
    [
      `${BASE}[safe]\nips = ["::1", "192.0.2,01"]`,
      'safe.ips[2] must be an address or CIDR, not "192.0.2,01"; did you mean "192.0.2.1"?',
    ],
    [`${BASE}[safe]\nips = ["10.1/16"]`, 'did you mean "10.1.0.0/16"?'],
    [`${BASE}[safe]\nips = "192.0.2.1"`, "safe.ips must be a list"],
    [`${BASE}hashsize = 1000`, "ipset.hashsize must be a power of two, not 1000"],
    [`${BASE}maxelem = 500001`, "from 1 to 500000"],
    [`${BASE}timeout = -1`, "from 0 to 2147483"],
    [`${BASE}enable_ipv6 = "yes"`, "true or false"],
    [`${BASE}set_name_v6 = "kidobo"`, "must differ"],
    ['[ipset]\nset_name = "a b"', "ipset.set_name must be"],
    [`[ipset]\nset_name = "${"a".repeat(29)}"`, "set ipset.set_name_v6"],
    [`${BASE}[remote]\ntimeout_secs = 0`, "from 1 to 3600"],
    [`${BASE}[remote]\nurls = ["file:///etc/shadow"]`, "an http or https URL"],
    [`${BASE}[firewall]\nbackend = "nftable"`, 'did you mean "nftables"?'],
    [`${BASE}[firewall]\nchains = []\nbackend = "nftables"`, 'needs the backend "ipset"'],
    [`${BASE}[firewall]\nchains = []\nports = [22]`, "firewall.ports cannot apply"],
    [`${BASE}[firewall]\nports = [22]\nexcept_ports = [80]`, "exclude each other"],
    ...["0", "65536", "80-22", "22/icmp", "22 -j ACCEPT", "ssh", "022"].map((port) => [
      `${BASE}[firewall]\nports = ["${port}"]`,
      "firewall.ports[1] must be a port",
    ]),
    ...["", "-j", "eth0:1", "a b", "e*th", 'a\\"', "a-name-of-16-chr"].map((name) => [
      `${BASE}[firewall]\ninterfaces = ["${name}"]`,
      "firewall.interfaces[1] must be the name",
    ]),
    [`${BASE}[asn]\nbanned = [0]`, "an AS number"],
    [`${BASE}[country]\nurl_template = "http://a/"`, "with {country} in it"],
    [`${BASE}oops`, "config.toml: line 3"],
    [`${BASE}maxelem = 0`, "config.toml: ipset.maxelem"],
  ])("refuses %j", (text, message) => expect(() => parse(text)).toThrow(message));

  test.each([
    '[remote]\nurls = ["ftp://user:SECRET@a/?key=SECRET"]',
    '[remote]\nurls = ["https://me:SECRET/x@a.example/"]',
    '[remote]\nurls = ["a.example/?key=SECRET"]',
    '[remote]\nurls = ["http://a/?key=SECRET]',
    '[[remote.feeds]]\nurl = "http://a/"\nheaders = { Key = "SECRET\\n" }',
    '[[remote.feeds]]\nurl = "http://a/"\nheaders = "Key: SECRET"',
  ])("keeps the secret out of the error for %j", (text) => {
    expect(() => parse(BASE + text)).toThrow(/^(?!.*SECRET)config.toml/s);
  });
});

describe("paths", () => {
  const places = (env) => {
    const { config, blocklist, feedCaches, lock } = resolvePaths(env, "/here");
    return [config, blocklist, feedCaches.blocklist, lock("sync")];
  };

  test("are the system's, or under KIDOBO_ROOT", () => {
    expect(places({})).toEqual([
      "/etc/kidobo/config.toml",
      "/var/lib/kidobo/blocklist.txt",
      "/var/cache/kidobo/remote",
      "/var/cache/kidobo/sync.lock",
    ]);
    expect(places({ KIDOBO_ROOT: "r" })).toEqual([
      "/here/r/config/config.toml",
      "/here/r/data/blocklist.txt",
      "/here/r/cache/remote",
      "/here/r/cache/sync.lock",
    ]);
  });

  test.each([
    [{ KIDOBO_TEST_SANDBOX: "YES" }, "/tmp/kidobo-tests"],
    [{ KIDOBO_TEST_SANDBOX: "on", TMPDIR: "/t" }, "/t/kidobo-tests"],
    [{ KIDOBO_TEST_SANDBOX: "1", KIDOBO_ROOT: "/r" }, "/r"],
    [{ KIDOBO_TEST_SANDBOX: "1", KIDOBO_DISABLE_TEST_SANDBOX: "true" }, undefined],
    [{ KIDOBO_TEST_SANDBOX: "2" }, undefined],
    [{ KIDOBO_ROOT: "" }, undefined],
  ])("with %j the root is %s", (env, root) => expect(resolvePaths(env, "/").root).toBe(root));

  test("the config is the explicit one, else the usual one, else the repository's if allowed", () => {
    const repository = tempDirectory();
    for (const name of [".git", "a/b", "root/config"])
      mkdirSync(`${repository}/${name}`, { recursive: true });
    writeFileSync(`${repository}/config.toml`, "");
    const usual = `${repository}/root/config/config.toml`;
    const find = (allowed, explicit) =>
      resolvePaths(
        { KIDOBO_ROOT: `${repository}/root`, KIDOBO_ALLOW_REPO_CONFIG_FALLBACK: allowed },
        `${repository}/a/b`,
        explicit,
      ).config;
    expect([find("0"), find("1"), find("1", "own.toml")]).toEqual([
      usual,
      `${repository}/config.toml`,
      `${repository}/a/b/own.toml`,
    ]);
    writeFileSync(usual, "");
    expect(find("1")).toBe(usual);
  });
});
