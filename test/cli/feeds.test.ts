import { expect, test } from "bun:test";
import { existsSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { describeKernel, members } from "../support/kernel.ts";
import { sandbox } from "../support/sandbox.ts";
import { serve, serveRaw } from "../support/server.ts";

function withFeed(body, keys = {}) {
  const server = serve({ "/feed": body });
  const url = server.url("/feed");
  return { server, url, box: sandbox({ remote: { feeds: [{ url, ...keys }] } }) };
}

const respond = (body, init) => () => new Response(body, init);
const sha256 = (text) => Bun.SHA256.hash(text, "hex");

describeKernel("the cache", () => {
  test("holds the list and its validators, which the next request sends", async () => {
    const body = "# x\n198.51.100.7\n192.0.2.0/24 ; y\njunk\n";
    const { box, server, url } = withFeed(body);
    expect((await box.ok("sync")).stderr).toContain(
      `${url}: 2 entries (format lines, 1 line skipped)`,
    );
    const list = box.read(box.cacheFile(url, "iplist"));
    expect(list).toBe("192.0.2.0/24\n198.51.100.7/32\n");
    const meta = JSON.parse(box.read(box.cacheFile(url, "meta.json")));
    expect(meta).toMatchObject({ url, sha256_raw: sha256(body), sha256_iplist: sha256(list) });

    expect((await box.ok("sync")).stderr).toMatch(
      /^info: unchanged: IPv4 2 entries, IPv6 0 entries \(.*\)\n$/,
    );
    expect(server.requests[0].headers["user-agent"]).toStartWith("kidobo/");
    expect(server.requests[1].headers).toMatchObject({
      "if-none-match": meta.etag,
      "if-modified-since": meta.last_modified,
    });
    server.routes["/feed"] = "203.0.113.1";
    await box.ok("sync");
    expect(await members("kidobo")).toEqual(["203.0.113.1"]);
  });

  test("a 304 with no cache is followed by a plain request", async () => {
    const answers = [new Response(null, { status: 304 }), new Response("192.0.2.1")];
    await withFeed(() => answers.shift()).box.ok("sync");
    expect(await members("kidobo")).toEqual(["192.0.2.1"]);
  });

  test("a list that fails its hash is never applied, and is fetched again unconditionally", async () => {
    const { box, server, url } = withFeed("192.0.2.1");
    await box.ok("sync");
    box.write(box.cacheFile(url, "iplist"), "192.0.2.9/32\n");
    expect((await box.ok("sync --offline")).stderr).toContain("fails its hash");
    expect(await members("kidobo")).toEqual([]);
    await box.ok("sync --max-age 1h");
    expect(server.requests[1].headers["if-none-match"]).toBeUndefined();
    expect(await members("kidobo")).toEqual(["192.0.2.1"]);
  });

  test("a kill between writing the metadata and the list leaves the old list usable", async () => {
    const { box, server, url } = withFeed("192.0.2.1");
    await box.ok("sync");
    server.routes["/feed"] = "192.0.2.9";
    await box.ok("sync");
    box.write(box.cacheFile(url, "iplist"), "192.0.2.1/32\n");
    expect(await box.exported()).toEqual(["192.0.2.1/32"]);
    await box.ok("sync");
    expect(await box.exported()).toEqual(["192.0.2.9/32"]);
  });

  test("a missing, stale or damaged index changes no answer, and a sync mends it", async () => {
    const { box, server, url } = withFeed("192.0.2.1");
    const name = box.cacheFile(url, "index");
    await box.ok("sync");
    const stale = readFileSync(box.path(name));
    server.routes["/feed"] = "192.0.2.9";
    await box.ok("sync");
    const sound = readFileSync(box.path(name));
    const flipped = (at) => sound.map((byte, index) => (index === at ? byte ^ 1 : byte));
    for (const content of [
      stale,
      "",
      sound.subarray(0, -8),
      ...[0, 4, 8, 12, 20, 48, 80, 84, 88, 92, 96, 100].map(flipped),
    ]) {
      box.write(name, content);
      // One target is answered from a few pages of the index, and two from all of it.
      for (const targets of ["192.0.2.0/24", "192.0.2.0/24 ::1"]) {
        expect((await box.ok(`lookup ${targets}`)).stdout).toBe(
          `192.0.2.0/24\t${url}\t192.0.2.9/32\n`,
        );
      }
    }
    rmSync(box.path(name));
    await box.ok("sync --offline");
    expect(readFileSync(box.path(name))).toEqual(sound);
  });

  test("goes when its feed does, or on flush --cache-only", async () => {
    const { box, server } = withFeed("192.0.2.1");
    await box.ok("sync");
    await box.ok("flush --cache-only");
    expect([readdirSync(box.path("cache/remote")), await members("kidobo")]).toEqual([
      [],
      ["192.0.2.1"],
    ]);
    await box.ok("sync");
    box.configure({ remote: { feeds: [] } });
    await box.ok("sync");
    expect([
      readdirSync(box.path("cache/remote")),
      await members("kidobo"),
      server.requests.length,
    ]).toEqual([[], [], 2]);
  });

  test("is read again when the feed's options change", async () => {
    const { box, url } = withFeed("a,b\n192.0.2.1,203.0.113.1");
    await box.ok("sync");
    box.configure({ remote: { feeds: [{ url, column: "b" }] } });
    await box.ok("sync");
    expect(await members("kidobo")).toEqual(["203.0.113.1"]);
  });
});

describeKernel("a bad answer", () => {
  const OK = "HTTP/1.1 200 OK\r\nConnection: close\r\n";
  const whole =
    (body, head = "") =>
    (socket) =>
      socket.end(
        Buffer.concat([
          Buffer.from(`${OK}${head}Content-Length: ${body.length}\r\n\r\n`),
          Buffer.from(body),
        ]),
      );
  const status = (code) => (socket) =>
    socket.end(`HTTP/1.1 ${code} X\r\nConnection: close\r\nContent-Length: 11\r\n\r\n203.0.113.9`);
  const redirect = (location) => (socket) =>
    socket.end(
      `HTTP/1.1 302 X\r\nConnection: close\r\nLocation: ${location}\r\nContent-Length: 0\r\n\r\n`,
    );
  const bomb = Bun.gzipSync("203.0.113.9\n".repeat(10_000));

  test.each([
    ["an HTML page", whole("<html>203.0.113.9</html>"), "HTML"],
    ["no valid entry", whole("try later\n"), "no valid entry"],
    [
      "a cut-off body",
      (socket) => socket.end(`${OK}Content-Length: 99\r\n\r\n203.0.113.9\n`),
      "cut off",
    ],
    [
      "cut-off chunks",
      (socket) => socket.end(`${OK}Transfer-Encoding: chunked\r\n\r\nc\r\n203.0.113.9\n\r\n`),
      "cut off",
    ],
    [
      "cut-off gzip",
      whole(Bun.gzipSync("203.0.113.9\n").subarray(0, -5), "Content-Encoding: gzip\r\n"),
      "cut off",
    ],
    [
      "a stalled body",
      (socket) => socket.write(`${OK}Content-Length: 99\r\n\r\n203.0.113.9\n`),
      "timed out after 2 s",
    ],
    ["a dropped connection", (socket) => socket.destroy(), "failed"],
    [
      "a body over the cap",
      (socket) => socket.end(`${OK}\r\n${"203.0.113.9\n".repeat(10_000)}`),
      "over the limit of 50000",
    ],
    ["a gzip bomb", whole(bomb, "Content-Encoding: gzip\r\n"), "over the limit of 50000"],
    [
      "over half of IPv4",
      whole(Array.from({ length: 130 }, (_, index) => `${index}.0.0.0/8`).join("\n")),
      "over half",
    ],
    ["only /0", whole("0.0.0.0/0"), "wider than"],
    ["endless redirects", redirect("/feed"), "over 5 redirects"],
    ["a redirect to a file", redirect("file:///etc/passwd"), "not http or https"],
    ...[202, 204, 206, 404, 429, 500, 503].map((code) => [
      `status ${code}`,
      status(code),
      `HTTP ${code}`,
    ]),
  ])("%s keeps the cache, and the other feeds go on", async (_, bad, cause) => {
    let answer = whole("192.0.2.1", 'ETag: "1"\r\n');
    const url = await serveRaw((socket) => answer(socket));
    const other = serve({ "/": "198.51.100.1" });
    const box = sandbox({ remote: { urls: [url, other.url("/")] } });
    box.env.KIDOBO_MAX_HTTP_BODY_BYTES = "50000";
    await box.ok("sync");
    const files = () =>
      ["iplist", "meta.json"].map((suffix) => box.read(box.cacheFile(url, suffix)));
    const before = files();

    if (cause.startsWith("timed out")) box.configure({ remote: { timeout_secs: 2 } });
    [answer, other.routes["/"]] = [bad, "198.51.100.2"];
    const { stderr } = await box.ok("sync");
    expect(stderr).toMatch(
      new RegExp(`warning: ${url}: .*${cause}.*; keeping the cache, \\d+s old`),
    );
    expect([files(), await members("kidobo")]).toEqual([before, ["192.0.2.1", "198.51.100.2"]]);
    expect((await box.ok("status --format json")).json().feeds[0]).toMatchObject({
      state: "failing",
      last_error: expect.stringContaining(cause),
    });
  });

  test("a list that shrinks to an address amid text is taken for an error page", async () => {
    const { box, server } = withFeed(
      Array.from({ length: 10 }, (_, index) => `10.0.${index}.1`).join("\n"),
    );
    await box.ok("sync");
    server.routes["/feed"] = "Zugriff verweigert\n203.0.113.9\nBitte warten";
    expect((await box.ok("sync")).stderr).toContain("keeping the cache");
    expect(await members("kidobo")).toHaveLength(10);
  });

  test("an empty answer is an empty list, with a warning if it had entries", async () => {
    const { box, server } = withFeed("192.0.2.1");
    await box.ok("sync");
    server.routes["/feed"] = "# nothing\n";
    expect((await box.ok("sync")).stderr).toContain("it is now empty, and had 1 entry");
    expect(await members("kidobo")).toEqual([]);
  });
});

describeKernel("asking", () => {
  test.each([undefined, "gzip"])("gzip is read with Content-Encoding %s", async (encoding) => {
    await withFeed(
      respond(Bun.gzipSync("192.0.2.1"), { headers: encoding && { "content-encoding": encoding } }),
    ).box.ok("sync");
    expect(await members("kidobo")).toEqual(["192.0.2.1"]);
  });

  test("at most five feeds at once, beside GitHub", async () => {
    const { promise: released, resolve: release } = Promise.withResolvers();
    let open = 0;
    let most = 0;
    const slow = (body) => async () => {
      most = Math.max(most, ++open);
      if (open === 6) setTimeout(release, 100);
      await released;
      open--;
      return new Response(body);
    };
    const paths = Array.from({ length: 9 }, (_, index) => `/${index}`);
    const server = serve({
      ...Object.fromEntries(paths.map((path) => [path, slow("192.0.2.1")])),
      "/meta": slow('{"api":["10.0.0.1"]}'),
    });
    await sandbox({
      remote: { urls: paths.map(server.url) },
      safe: { include_github_meta: true, github_meta_url: server.url("/meta") },
    }).ok("sync");
    expect([most, server.requests.length]).toEqual([6, 10]);
  });

  test.each([
    [
      "Retry-After in seconds",
      respond("", { status: 429, headers: { "retry-after": "600" } }),
      {},
      "sync",
    ],
    [
      "Retry-After as a date",
      respond("", { status: 503, headers: { "retry-after": "Fri, 01 Jan 2100 00:00:00 GMT" } }),
      {},
      "sync",
    ],
    ["min_interval_secs", "192.0.2.1", { min_interval_secs: 600 }, "sync"],
    ["--max-age after a list", "192.0.2.1", {}, "sync --max-age 55m"],
    ["--max-age after an error", respond("", { status: 500 }), {}, "sync --max-age 55m"],
    ["--offline", "192.0.2.1", {}, "sync --offline"],
  ])("%s spares the server", async (_, route, keys, again) => {
    const { box, server } = withFeed(route, keys);
    await box.ok("sync");
    await box.ok(again);
    expect((await box.ok(again)).stderr.trimEnd().split("\n")).toHaveLength(1);
    expect(server.requests).toHaveLength(1);
  });

  test("an asctime Retry-After is GMT, wherever the host is", async () => {
    const [weekday, day, month, year, time] = new Date(Date.now() + 7_200_000)
      .toUTCString()
      .split(/,? /);
    const headers = {
      "retry-after": `${weekday} ${month} ${day.replace(/^0/, " ")} ${time} ${year}`,
    };
    const { box } = withFeed(respond("", { status: 429, headers }));
    const { stderr } = await box.start("sync", { env: { TZ: "Pacific/Auckland" } }).done;
    const nextTry = Date.parse(/asked for a pause, .* after (\S+)/.exec(stderr)[1]);
    expect(nextTry - Date.now()).toBeWithin(7_000_000, 7_202_000);
  });

  test("a server that never answered is asked again despite --max-age", async () => {
    let connections = 0;
    const box = sandbox({
      remote: { urls: [await serveRaw((socket) => socket.destroy(void connections++))] },
    });
    await box.ok("sync --max-age 55m");
    const first = connections;
    await box.ok("sync --max-age 55m");
    expect(connections).toBeGreaterThan(first);
  });

  test("secrets go to their own origin only, and into no log or public file", async () => {
    const elsewhere = serve({ "/list": "192.0.2.1" });
    const server = serve({
      "/a": respond("", { status: 302, headers: { location: "/b" } }),
      "/b": () => Response.redirect(elsewhere.url("/list")),
    });
    const url = server.url("/a?key=SECRET").replace("//", "//me:SECRET%21@");
    const box = sandbox({ remote: { feeds: [{ url, headers: { key: "SECRET" } }] } });
    const outputs = [await box.ok("sync --log-level trace")];
    expect(outputs[0].stderr).toContain("chmod 600");
    expect(server.requests[1].headers).toMatchObject({
      key: "SECRET",
      authorization: `Basic ${btoa("me:SECRET!")}`,
    });
    expect(
      Object.keys(elsewhere.requests[0].headers).filter((name) =>
        /key|authorization|referer/.test(name),
      ),
    ).toEqual([]);

    server.stop();
    for (const args of [
      "sync --log-level trace",
      "status",
      "status --format prometheus",
      "sources",
      "lookup 192.0.2.1",
    ])
      outputs.push(await box.ok(args));
    expect(outputs.map(({ stdout, stderr }) => stdout + stderr).join()).not.toContain("SECRET");
    const holders = Object.entries(box.snapshot("cache")).filter(([, content]) =>
      content.includes("SECRET"),
    );
    expect(holders.map(([path]) => box.mode(path.replace(box.root, "")))).toEqual([0o600]);
  });

  test("networks and countries are feeds, and may lack IPv6", async () => {
    const server = serve({
      "/as/64496/ipv4": "192.0.2.0/24",
      "/nz/ipv4": "198.51.100.0/24",
      "/nz/ipv6": "2001:db8::/32",
    });
    const box = sandbox({
      asn: { url_template: `${server.url("/as/")}{asn}/{family}` },
      country: { url_template: `${server.url("/")}{country}/{family}`, banned: ["NZ"] },
    });
    await box.ok("sync");
    expect((await box.ok("ban --asn AS64496 --for 1h --apply")).stderr).not.toContain("warning");
    expect([await members("kidobo"), await members("kidobo-v6")]).toEqual([
      ["192.0.2.0/24", "198.51.100.0/24"],
      ["2001:db8::/32"],
    ]);
    expect((await box.ok("lookup 192.0.0.0/4")).lines.map((line) => line.split("\t")[1])).toEqual([
      "country:nz",
      "asn:64496",
    ]);
    await box.ok("sync");
    expect(server.requests).toHaveLength(4);
    await box.ok("unban --asn 64496 --apply");
    expect(await members("kidobo")).toEqual(["198.51.100.0/24"]);
  });
});

describeKernel("safelists", () => {
  test("a safelist with neither answer nor cache stops the sync; an empty one is a bad answer", async () => {
    const server = serve({});
    const box = sandbox({}, "192.0.2.0/24");
    await box.ok("sync");
    box.list("192.0.2.0/23");
    box.configure({ safe: { urls: [server.url("/safe")] } });
    expect(await box.run("sync")).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("neither an answer nor a usable cache"),
    });
    expect(await members("kidobo")).toEqual(["192.0.2.0/24"]);

    server.routes["/safe"] = '{"prefixes": [{"ip": "192.0.2.0/24"}]}';
    await box.ok("sync");
    for (const body of ["# empty", "0.0.0.0/0"]) {
      server.routes["/safe"] = body;
      expect((await box.ok("sync")).stderr).toContain("keeping the cache");
      expect(await members("kidobo")).toEqual(["192.0.3.0/24"]);
    }
    expect((await box.ok("lookup 192.0.2.1")).lines).toEqual([
      "192.0.2.1\tinternal:blocklist\t192.0.2.0/23",
    ]);

    const file = (suffix) => box.cacheFile(server.url("/safe"), suffix).replace("remote", "safe");
    box.write(file("meta.json"), "");
    expect((await box.ok("sync")).stderr).toContain("applied unchecked");
    box.write(file("iplist"), "");
    expect([(await box.run("sync")).code, await members("kidobo")]).toEqual([1, ["192.0.3.0/24"]]);
  });

  test("GitHub's categories choose what is safe, and a cache never widens them", async () => {
    const meta = {
      api: ["192.0.2.1/32"],
      hooks: { nested: ["192.0.2.3"] },
      actions: ["192.0.2.5/32"],
      ssh_keys: ["ssh-rsa A"],
      on: false,
    };
    const server = serve({ "/meta": JSON.stringify(meta) });
    const box = sandbox(
      { safe: { include_github_meta: true, github_meta_url: server.url("/meta") } },
      ["192.0.2.1", "192.0.2.3", "192.0.2.5"],
    );
    async function blockedWith(categories) {
      box.configure({ safe: { github_meta_categories: categories } });
      await box.ok("sync");
      return members("kidobo");
    }
    expect(await blockedWith(undefined)).toEqual(["192.0.2.5"]);
    expect(await blockedWith([])).toEqual([]);
    server.stop();
    expect(await blockedWith(["hooks"])).toEqual(["192.0.2.1", "192.0.2.5"]);
    expect(existsSync(box.path("cache/safe/github-meta.raw"))).toBe(true);
    box.write("cache/safe/github-meta.raw", JSON.stringify({ hooks: ["192.0.2.0/24"] }));
    expect(await blockedWith(["hooks"])).toEqual(["192.0.2.1", "192.0.2.3", "192.0.2.5"]);
  });
});
