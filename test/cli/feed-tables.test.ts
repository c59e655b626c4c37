import { describe, expect, test } from "bun:test";
import { existsSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { resolvePaths } from "../../src/config/paths.ts";
import { toConfig } from "../../src/config/schema.ts";
import { CATALOGUE } from "../../src/feeds/catalogue/index.ts";
import { listFeeds } from "../../src/feeds/configured.ts";
import { describeKernel, members } from "../support/kernel.ts";
import { PROJECT, REAL_FEEDS } from "../support/needs.ts";
import { sandbox, sh } from "../support/sandbox.ts";
import { serve } from "../support/server.ts";

const CLOUD = JSON.stringify({
  prefixes: [
    { ip_prefix: "192.0.2.0/25", service: "CDN", zone: { id: 1 } },
    { ip_prefix: "192.0.2.128/26", service: "DNS", zone: { id: 2 } },
    { ip_prefix: "192.0.2.192/26", service: "VM", zone: { id: 2 } },
  ],
});
const ALERTS = JSON.stringify([
  { ip: "192.0.2.7", range: "192.0.2.0/24" },
  { ip: "10.1.2.3", range: "10.1.0.0/16" },
]);

const configOf = (box) => Bun.TOML.parse(box.read("config/config.toml"));

describeKernel("a feed's table", () => {
  test.each([
    [{ service: "CDN" }, ["192.0.2.128/25"]],
    [{ service: ["CDN", "DNS"] }, ["192.0.2.192/26"]],
    [{ zone: { id: 2 } }, ["192.0.2.0/25"]],
  ])("filters a safelist by %j", async (where, blocked) => {
    const url = serve({ "/cloud": CLOUD }).url("/cloud");
    await sandbox({ safe: { feeds: [{ url, where }] } }, "192.0.2.0/24").ok("sync");
    expect(await members("kidobo")).toEqual(blocked);
  });

  test("a body that does not fit its syntax is said aloud, or refused beside its cache", async () => {
    const box = sandbox({ remote: { feeds: [{ path: "../feed" }] } });
    const path = box.write("feed", "192.0.2.7\ntcp|in|s=198.51.100.9\n");
    const warning = "line 2 does not fit the lines format";
    expect((await box.ok("sync")).stderr).toContain(warning);
    expect((await box.ok("export")).stderr).toContain(warning);
    expect((await box.ok(`sources inspect ${path}`)).stdout).toContain(warning);

    box.write("feed", `192.0.2.8\n${"tcp|in|s=198.51.100.9\n".repeat(5)}`);
    expect((await box.ok("sync")).stderr).toMatch(/line 2 and 4 more.*keeping the cache/);
    expect(await members("kidobo")).toEqual(["192.0.2.7"]);
    expect(await box.run(`sources inspect ${path}`)).toMatchObject({
      code: 1,
      stdout: expect.stringContaining("line 6: tcp|in"),
      stderr: expect.stringContaining('set format = "lines"'),
    });
    box.configure({ remote: { feeds: [{ path, format: "lines" }] } });
    await box.ok("sync");
    expect(await members("kidobo")).toEqual(["192.0.2.8"]);
  });

  test("chooses whether URLs and doubtful entries count, in YAML too", async () => {
    const keys = { path: "../feed", format: "yaml", url_hosts: false, doubtful: true };
    const box = sandbox({ remote: { feeds: [keys] } });
    const path = box.write(
      "feed",
      "- ip: http://198.51.100.9/a\n- ip: 192.0.2.7\n  type: captcha\n",
    );
    await box.ok("sync");
    expect(await members("kidobo")).toEqual(["192.0.2.7"]);
    const { toml, warnings } = (await box.ok(`sources inspect ${path} --format json`)).json();
    expect([Bun.TOML.parse(toml).remote.feeds, warnings]).toEqual([[{ ...keys, path }], []]);
  });

  test("reads a local file at every sync, and keeps its list when it goes", async () => {
    const box = sandbox({ remote: { feeds: [{ path: "../alerts.json", field: "ip" }] } });
    const path = box.write("alerts.json", ALERTS);
    expect((await box.ok("sync --offline")).stderr).toContain(`${path}: 2 entries (format json`);
    box.write("alerts.json", Bun.gzipSync('[{"ip":"192.0.2.8"}]'));
    await box.ok("sync --max-age 1h");
    expect(await members("kidobo")).toEqual(["192.0.2.8"]);
    rmSync(path);
    expect((await box.ok("sync")).stderr).toContain(`there is no file ${path}; keeping the cache`);
    await sh(`mkfifo ${path}`);
    expect((await box.ok("sync")).stderr).toContain("is not a regular file");
    expect(await members("kidobo")).toEqual(["192.0.2.8"]);
  });

  test("unpacks an archive whole", async () => {
    const files = { "a.txt": "192.0.2.1\n", "b.txt": "192.0.2.9\n" };
    const packed = await new Bun.Archive(files, { compress: "gzip" }).bytes();
    const url = serve({ "/a.tar.gz": packed }).url("/a.tar.gz");
    await sandbox({ remote: { urls: [url] } }).ok("sync");
    expect(await members("kidobo")).toEqual(Object.values(files).map((text) => text.trim()));
  });

  test("the usual bogons are cut without a word, and other private entries are not", async () => {
    const bogons = "0.0.0.0/8\n10.0.0.0/8\n127.0.0.0/8\n169.254.0.0/16\n224.0.0.0/3\nfc00::/7\n";
    const server = serve({ "/feed": `${bogons}198.18.0.1` });
    const box = sandbox({
      safe: { protect_private: true },
      remote: { urls: [server.url("/feed")] },
    });
    expect((await box.ok("sync")).stderr).not.toContain("warn");
    expect(await box.exported()).not.toContain("10.0.0.0/8");
    server.routes["/feed"] = `${bogons}192.168.1.1\n64.0.0.0/3`;
    const { stderr } = await box.ok("sync");
    expect(stderr).toContain("safe.protect_private keeps it from blocking 192.168.0.0/16\n");
    expect(stderr).toContain("skipped 1 entry wider than /8 (remote.min_prefix_v4): 64.0.0.0/3");
  });

  const CASES = join(REAL_FEEDS, "../reader-cases.jsonl");
  test.skipIf(!existsSync(CASES))(
    "the labelled cases come out of a sync as they should",
    async () => {
      for (const known of readFileSync(CASES, "utf8").trim().split("\n").map(JSON.parse)) {
        const box = sandbox({}, known.to === "blocklist" ? known.body : "");
        const table = {
          path: box.write("body", known.body),
          ...Bun.TOML.parse(known.options ?? ""),
        };
        if (known.to === "feed") box.configure({ remote: { feeds: [table] } });
        expect((await box.ok("sync")).stderr, known.name).toContain(known.warning_names ?? "");
        expect(await box.exported(), known.name).toEqual(known.export);
      }
    },
    120_000,
  );
});

test.each([
  [{}, "url is missing; for a local file, set path"],
  [{ url: "http://a/", path: "a" }, "url and path exclude each other"],
  [{ path: "a", headers: { Key: "1" } }, "headers cannot apply to a path"],
  [{ path: "a", format: "p2p", where: { a: 1 } }, "where needs JSON, YAML or a table"],
  [{ path: "a", field: "a", column: "a" }, "field and column mean the same"],
  [{ path: "a", where: {} }, "where is empty"],
  [{ path: "a", min_interval_secs: 9, max_age_secs: 8 }, "max_age_secs is below"],
])("a key that cannot apply is an error: %j", (table, problem) => {
  for (const section of ["remote", "safe"]) {
    const document = { ipset: { set_name: "a" }, [section]: { feeds: [table] } };
    expect(() => toConfig(document)).toThrow(`${section}.feeds[1].${problem}`);
  }
});

describe("sources add", () => {
  test("writes a table where a URL is not enough, and remove takes it out again", async () => {
    const box = sandbox();
    const original = readFileSync(`${PROJECT}/config.example.toml`, "utf8");
    box.write("config/config.toml", original);
    const file = box.write("own.json", ALERTS);
    await box.ok("sources add http://127.0.0.1:9/a");
    await box.ok(
      "sources add http://127.0.0.1:9/a --name a --field x.ip --where k=1,2 --where l=3",
    );
    await box.ok(["sources", "add", file, "cloudfront", "fastly"]);
    const { remote, safe } = configOf(box);
    expect(remote.urls).toEqual([]);
    expect(remote.feeds).toEqual([
      { url: "http://127.0.0.1:9/a", name: "a", field: "x.ip", where: { k: ["1", "2"], l: "3" } },
      { path: file },
    ]);
    expect(safe).toMatchObject({
      urls: ["https://api.fastly.com/public-ip-list"],
      feeds: [{ name: "cloudfront", where: { service: "CLOUDFRONT" } }],
    });
    expect((await box.ok("sources add cloudfront")).stdout).toContain("already there");
    for (const [words, problem] of [
      ["http://127.0.0.1:9/a --field y", "with other options"],
      ["http://127.0.0.1:9/b --name a", "another feed is called"],
      ["http://127.0.0.1:9/b --where k", "KEY=VALUE"],
      ["cins --safelist", "is a blocklist"],
    ])
      expect((await box.run(`sources add ${words}`)).stderr).toContain(problem);

    await box.ok(["sources", "remove", "a", file, "cloudfront", "fastly"]);
    expect(box.read("config/config.toml").trimEnd()).toBe(original.trimEnd());
  });

  test("adds to feeds that are written inline", async () => {
    const box = sandbox();
    box.write(
      "config/config.toml",
      '[ipset]\nset_name = "a"\n[remote]\nfeeds = [{ path = "a" }]\n',
    );
    await box.ok("sources add http://127.0.0.1:9/b --name b");
    expect(configOf(box).remote.feeds).toHaveLength(2);
  });
});

describeKernel("sources remove", () => {
  test("refuses to take away the safelist that keeps the operator in", async () => {
    const url = serve({ "/office": "192.0.2.7" }).url("/office");
    const box = sandbox({ safe: { urls: [url] } }, "192.0.2.0/24");
    const env = { SSH_CONNECTION: "192.0.2.7 1 192.0.2.1 22" };
    await box.ok("sync");
    expect((await box.run(`sources remove ${url}`, { env })).stderr).toContain("your SSH");
    expect(configOf(box).safe.urls).toEqual([url]);
    await box.ok(`sources remove ${url} --allow-lockout`, { env });
  });
});

describeKernel("sources inspect", () => {
  test("tells all, saves nothing, and its TOML reads the feed without a warning", async () => {
    const server = serve({ "/old": "10.1.2.3", "/alerts": ALERTS });
    const box = sandbox({
      safe: { protect_private: true },
      remote: { urls: [server.url("/old")] },
    });
    await box.ok("sync");
    const before = box.snapshot();
    const command = `sources inspect ${server.url("/alerts")}`;
    const report = JSON.parse((await box.ok(`${command} --format json`)).stdout);
    expect(report).toMatchObject({
      format: "json",
      fields: ["ip"],
      other_fields: [{ name: "range", count: 2, example: "192.0.2.0/24" }],
      accounting: { taken: 2, left_out: 2 },
      cuts: [{ by: "safe.protect_private", blocks: ["10.0.0.0/8"] }],
      addresses_ipv4: 2,
      new_ipv4: 1,
    });
    const { stdout } = await box.ok(command);
    expect(stdout).toMatch(/Left out +range: 2, such as 192.0.2.0\/24/);
    expect(stdout).toEndWith(report.toml);
    expect(box.snapshot()).toEqual(before);

    box.write("config/config.toml", box.read("config/config.toml") + report.toml);
    expect((await box.ok("sync")).stderr).not.toContain("range");
    expect(await members("kidobo")).toEqual(["192.0.2.7"]);
  });

  test("uses a configured feed's secrets, and shows none", async () => {
    const server = serve({ "/feed": "192.0.2.1" });
    const table = { url: server.url("/feed?key=SECRET"), name: "paid", headers: { Key: "SECRET" } };
    const { stdout } = await sandbox({ remote: { feeds: [table] } }).ok("sources inspect paid");
    expect(server.requests[0].headers.key).toBe("SECRET");
    expect(stdout).not.toContain("SECRET");
  });

  test("needs no config, and names skipped lines and the widest entries", async () => {
    const box = sandbox();
    rmSync(box.path("config"), { recursive: true });
    const file = box.write("list", "192.0.2.1\n\x1b[2Jjunk\n64.0.0.0/3\n198.51.100.0/24\n");
    const { stdout } = await box.ok(`sources inspect ${file}`);
    expect(stdout).toMatch(/Skipped +line 2: .*junk/);
    expect(stdout).not.toContain("\x1b");
    expect(stdout).toMatch(/Widest +64.0.0.0\/3, 198.51.100.0\/24, 192.0.2.1\/32/);
    expect(stdout).toContain("remote.min_prefix_v4: 64.0.0.0/3");
    box.write("list", "64.0.0.0/3\n");
    expect(await box.run(`sources inspect ${file}`)).toMatchObject({ code: 1 });
  });
});

describe("the catalogue", () => {
  test("is listed, and each of its feeds can be added", async () => {
    const box = sandbox();
    const listed = JSON.parse((await box.ok("sources available --format json")).stdout);
    expect(new Set(listed.map(({ url }) => url)).size).toBe(CATALOGUE.length);
    await box.ok(["sources", "add", ...listed.map(({ name }) => name)]);
    expect(JSON.parse((await box.ok("sources --format json")).stdout)).toHaveLength(listed.length);
    const manual = readFileSync(`${PROJECT}/docs/catalogue.md`, "utf8");
    for (const { name } of listed) expect(manual).toContain(`\`${name}\``);
  });

  test("binds a bare URL to its publisher's interval", () => {
    const urls = ["https://www.spamhaus.org/drop/drop.txt", "http://spamhaus.org/drop/drop.txt"];
    const feeds = [{ url: "https://www.spamhaus.org/drop/drop_v4.json", min_interval_secs: 60 }];
    const config = toConfig({ ...sandbox().config, remote: { urls, feeds } });
    const intervals = listFeeds(config, resolvePaths({}, "/"), []).map((f) => f.minIntervalSecs);
    expect(intervals).toEqual([3600, 3600, 3600]);
  });
});
