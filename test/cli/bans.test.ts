import { describe, expect, test } from "bun:test";
import { chmodSync, lstatSync, readFileSync, renameSync, symlinkSync } from "node:fs";
import { sandbox } from "../support/sandbox.ts";
import { serve } from "../support/server.ts";

const listed = async (box, args = "bans") => (await box.ok(`${args} --format json`)).json();
const targets = async (box, args) => (await listed(box, args)).map(({ target }) => target);
const hoursFromNow = (time) => Math.round((Date.parse(time) - Date.now()) / 3_600_000);

test("a ban is one line that says who, when, why and until when", async () => {
  const box = sandbox();
  const { stdout } = await box.ok(
    ["ban", "192.0.2.9/24", "--for", "4h", "--reason", "ssh # until=2020-01-01"],
    { env: { SUDO_USER: "ops" } },
  );
  expect(stdout).toContain("A sync is pending");
  expect(box.read("data/blocklist.txt")).toMatch(
    /^192\.0\.2\.0\/24 {2}# added=\S+Z by=ops until=\S+Z reason=ssh # until=2020-01-01\n$/,
  );
  const [entry] = await listed(box);
  expect(entry).toMatchObject({
    target: "192.0.2.0/24",
    by: "ops",
    reason: "ssh # until=2020-01-01",
    origin: "blocklist",
  });
  expect([entry.added, entry.until].map(hoursFromNow).map(Math.abs)).toEqual([0, 4]);
  expect(await box.exported()).toEqual(["192.0.2.0/24"]);
});

test("banning again updates, but never shortens a permanent ban", async () => {
  const box = sandbox();
  const ban = async (flags) => {
    await box.ok(`ban 192.0.2.1 ${flags}`);
    return (await listed(box)).map(({ until, reason }) => [until && hoursFromNow(until), reason]);
  };
  expect(await ban("--for 4h --reason a")).toEqual([[4, "a"]]);
  expect(await ban("--for 1h")).toEqual([[1, "a"]]);
  expect(await ban("--reason b")).toEqual([[null, "b"]]);
  expect(await ban("--for 1h --reason c")).toEqual([[null, "c"]]);
  expect((await box.ok("ban 192.0.2.1")).stdout).toBe("192.0.2.1/32: already banned permanently\n");
});

test.each([
  ["Latin-1 and CRLF", (text) => Buffer.from(text.replaceAll("\n", "\r\n"), "latin1")],
  ["CR", (text) => Buffer.from(text.replaceAll("\n", "\r"))],
  ["UTF-16", (text) => Buffer.from(`\ufeff${text}`, "utf16le")],
])("hand-written lines in %s survive every edit, byte for byte", async (_, encode) => {
  const box = sandbox();
  const text = "# café\n\n  203.0.113.9   ; mine\nnonsense\n10.0.0.1-10.0.0.9\n";
  const path = box.write("data/blocklist.txt", encode(text));
  await box.ok("ban 192.0.2.1 2001:db8::/48 --reason x");
  expect(await box.exported()).toContain("2001:db8::/48");
  await box.ok("unban 192.0.2.0/24 2001:db8::/32");
  expect(readFileSync(path)).toEqual(encode(text));
});

test("an edit keeps a hand-written comment, the file's mode, and a symlink to it", async () => {
  const box = sandbox({}, "192.0.2.1 # mine");
  renameSync(box.path("data/blocklist.txt"), box.path("real.txt"));
  symlinkSync("../real.txt", box.path("data/blocklist.txt"));
  chmodSync(box.path("real.txt"), 0o660);
  await box.ok("ban 192.0.2.1 192.0.2.2 --reason new");
  expect(box.read("real.txt")).toMatch(
    /^192.0.2.1 # mine {2}# added=.* reason=new\n192.0.2.2\/32 /,
  );
  expect([
    box.mode("real.txt"),
    lstatSync(box.path("data/blocklist.txt")).isSymbolicLink(),
  ]).toEqual([0o660, true]);
});

test.each([
  [["192.0.2.1", "192.0.2.300"], 1],
  [["--file", "-"], 1],
  [["192.0.2.1", "--asn", "ASX"], 1],
  [["192.0.2.1", "--reason", "a\n0.0.0.0/0"], 2],
  [["192.0.2.1", "--reason", "x".repeat(2049)], 2],
])("one invalid word in %j means that nothing is written", async (args, code) => {
  const box = sandbox({}, "203.0.113.1\n");
  expect((await box.run(["ban", ...args], { stdin: "192.0.2.1\noops" })).code).toBe(code);
  expect(box.read("data/blocklist.txt")).toBe("203.0.113.1\n");
});

test("unban removes what is within, and names what still blocks", async () => {
  const box = sandbox({}, [
    "192.0.2.0/24",
    "192.0.2.1",
    "192.0.2.2",
    "192.0.2.200",
    "198.51.100.1",
  ]);
  const { stdout } = await box.ok("unban 192.0.2.0/30");
  expect(stdout).toContain("192.0.2.0/30 stays blocked by internal:blocklist (192.0.2.0/24)");
  expect(stdout).toContain("kidobo allow add 192.0.2.0/30");
  expect(await targets(box)).toEqual(["192.0.2.0/24", "192.0.2.200/32", "198.51.100.1/32"]);
  await box.ok("unban 192.0.2.1 --yes");
  expect(await targets(box)).toEqual(["192.0.2.200/32", "198.51.100.1/32"]);
  expect((await box.ok("unban 203.0.113.1")).stdout).toBe(
    "Nothing to remove from the blocklist.\n",
  );
});

test("a line of several entries counts whole, and each can be edited alone", async () => {
  const box = sandbox(
    {},
    "192.0.2.0, 203.0.113.9 192.0.2.255 # café\r\n10.0.0.1 attacked 10.0.0.2\r\n",
  );
  box.write("data/allowlist.txt", "203.0.113.9; 10.0.0.1");
  expect(await box.ok("export")).toMatchObject({
    lines: ["192.0.2.0/32", "192.0.2.255/32"],
    stderr: expect.stringMatching(/^warning: .*blocklist.txt: .*first address counts.*: line 2\n$/),
  });
  expect((await listed(box, "allow")).map(({ reason }) => reason)).toEqual([null, null]);
  await box.ok("unban 203.0.113.9");
  expect(box.read("data/blocklist.txt")).toStartWith(
    "192.0.2.0 # café\r\n192.0.2.255 # café\r\n10.",
  );
  await box.ok("allow add 10.0.0.1 --reason one");
  expect((await listed(box, "allow")).map(({ reason }) => reason)).toEqual([null, "one"]);
});

test("a terminal is asked, unless --no-apply is given", async () => {
  const box = sandbox({}, "192.0.2.0/24");
  const { stdout } = await box.ok("unban 192.0.2.1", { terminal: true, answers: ["y\n", "n\n"] });
  expect(stdout).toMatch(
    /wider local entries too\? .*192.0.2.0\/24: removed.*Sync now\? .*pending/s,
  );
  expect((await box.ok("ban 192.0.2.1 --no-apply", { terminal: true })).stdout).not.toContain("?");
});

test("an allowance beats every ban, until it is removed or expires", async () => {
  const box = sandbox({ safe: { ips: ["203.0.113.1"] } }, "192.0.2.0/30");
  await box.ok("allow add --file - --reason office", { stdin: "192.0.2.0/31" });
  expect(await box.exported()).toEqual(["192.0.2.2/31"]);
  expect((await box.ok("ban 192.0.2.1")).stderr).toContain(
    "not blocked, because of internal:allowlist (192.0.2.0/31)",
  );
  expect(await targets(box, "allow list")).toEqual(["203.0.113.1/32", "192.0.2.0/31"]);
  expect((await box.ok("allow remove 192.0.2.1 203.0.113.1")).stdout).toMatch(
    /allowed by internal:allowlist.*allowed by safe.ips/s,
  );
  await box.ok("allow remove 192.0.2.1 --yes");
  box.write("data/allowlist.txt", `${box.read("data/allowlist.txt")}192.0.2.3 # until=2020-01-01`);
  expect([await box.exported(), await targets(box, "allow")]).toEqual([
    ["192.0.2.0/30"],
    ["203.0.113.1/32"],
  ]);
});

test("entries with different tags, or with none, leave each other alone", async () => {
  const box = sandbox({ asn: { banned: [64496] } });
  const entries = async (flags = "") =>
    (await listed(box, `bans ${flags}`)).map(({ target, tag, reason, until }) =>
      [target, tag, reason, until && hoursFromNow(until)].join(" "),
    );
  await box.ok("ban 192.0.2.1 --reason mine");
  await box.ok("ban 192.0.2.1 192.0.2.2 --asn 64496 --tag a --for 1H --reason jail");
  await box.ok("ban 192.0.2.1 --tag b");
  expect(await entries("--tag a")).toEqual([
    "asn:64496 a jail 1",
    "192.0.2.1/32 a jail 1",
    "192.0.2.2/32 a jail 1",
  ]);
  expect(
    (await box.ok("lookup 192.0.2.1 --format json")).json().matches.map(({ tag }) => tag),
  ).toEqual([undefined, "a", "b"]);

  expect((await box.ok("unban 192.0.2.2 --yes")).stdout).toMatch(/^Nothing to remove.*--tag a/s);
  await box.ok("unban --tag a --all");
  expect(await entries()).toEqual(["asn:64496   ", "192.0.2.1/32  mine ", "192.0.2.1/32 b  "]);
  await box.ok("unban 192.0.2.1");
  expect(await box.exported()).toEqual(["192.0.2.1/32"]);
  await box.ok("unban 192.0.2.0/24 --tag b");
  expect(await box.exported()).toEqual([]);
});

test("a port that is dropped earns a warning", async () => {
  const box = sandbox();
  expect(
    (await box.ok("ban 192.0.2.9:22 [2001:db8::1]:22")).stderr.match(/port is dropped/g),
  ).toHaveLength(2);
  expect((await box.ok("ban 2001:db8::22")).stderr).toBe("");
});

test("--yes asks nothing", async () => {
  const box = sandbox();
  for (const args of ["allow add 192.0.2.1 --yes --for 12H", "allow remove 192.0.2.1 --yes"])
    expect((await box.ok(args, { terminal: true })).stdout).toMatch(/^[^?]*Saved[^?]*$/);
});

test("bans filters and limits", async () => {
  const hosts = Array.from({ length: 60 }, (_, index) => `10.0.0.${index}`);
  const box = sandbox({ asn: { banned: [64496] } }, [
    ...hosts,
    "192.0.2.1 # until=2999-01-01 reason=a\x1bb",
    "192.0.2.2 # until=2020-01-01",
  ]);
  expect(await targets(box, "bans --temporary")).toEqual(["192.0.2.1/32"]);
  expect(await targets(box, "bans --asn")).toEqual(["asn:64496"]);
  expect(await targets(box, "bans --permanent --limit 2")).toEqual(["asn:64496", "10.0.0.0/32"]);
  expect((await box.ok("bans")).lines.at(-1)).toBe("50 of 62 shown; --all shows the rest.");
  expect((await box.ok("bans --all")).lines.at(-1)).toMatch(
    /^192.0.2.1\/32 .* 2999-01-01 00:00 {2}a\\x1bb$/,
  );
});

test("networks and countries go into the config, or with details into the list", async () => {
  const box = sandbox();
  const config = `${box.read("config/config.toml")}\n# why\n[asn]\nbanned = [] # none yet\n`;
  box.write("config/config.toml", config);
  await box.ok("ban --asn AS64496 64497 --country NZ");
  await box.ok("ban --asn 64498 --for 1h");
  expect(Bun.TOML.parse(box.read("config/config.toml"))).toMatchObject({
    asn: { banned: [64496, 64497] },
    country: { banned: ["nz"] },
  });
  expect(box.read("config/config.toml")).toMatch(/# why\n.*# none yet/s);
  expect(await targets(box)).toEqual(["asn:64496", "asn:64497", "country:nz", "asn:64498"]);
  await box.ok("unban --asn 64496 --asn as64498 --country nz");
  expect(await targets(box)).toEqual(["asn:64497"]);
});

test("a network stays one permanent ban when it is given details", async () => {
  const box = sandbox();
  for (const flags of ["", "--reason why --for 1h", ""]) await box.ok(`ban --asn 64496 ${flags}`);
  expect(await listed(box)).toMatchObject([{ target: "asn:64496", reason: "why", until: null }]);
  expect((await box.ok("unban asn:64496")).stdout.match(/removed/g)).toHaveLength(1);
  expect(await targets(box)).toEqual([]);
  expect((await box.run("ban --country UK")).stderr).toContain('"gb"');
});

test("bans fits a terminal whatever it lists", async () => {
  const box = sandbox({}, "192.0.2.1\n");
  await box.ok([
    "ban",
    "2001:db8:1234:5678:9abc:def0:1234:5678",
    "--for",
    "4h",
    "--reason",
    "word ".repeat(40),
  ]);
  const { stdout } = await box.ok("bans", { terminal: true, env: { NO_COLOR: "1" } });
  expect(
    stdout
      .trimEnd()
      .split("\n")
      .filter((line) => line === "" || line.length > 80),
  ).toEqual([]);
  expect(stdout).toMatch(/5678\/128 {2}until .*\n {2}added .* by .*: word/);
});

test("the Rust kidobo's temporary bans hold until they expire or are removed", async () => {
  const box = sandbox();
  const record = (table, key, expiry) => `[[${table}]]\n${key}\nexpires_at = ${expiry}\n`;
  const records = [
    record("ips", 'cidr = "192.0.2.1/32"', 4e9),
    record("ips", 'cidr = "192.0.2.5/32"', 1),
    record("asns", "asn = 64496", 4e9),
  ];
  box.write("data/temporary-bans.toml", `version = 1\n${records.join("")}`);
  expect([await box.exported(), await targets(box)]).toEqual([
    ["192.0.2.1/32"],
    ["192.0.2.1/32", "asn:64496"],
  ]);
  await box.ok("unban 192.0.2.1");
  expect([await box.exported(), await targets(box)]).toEqual([[], ["asn:64496"]]);
  box.write("data/temporary-bans.toml", "version = 2");
  expect(await box.run("export")).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("its version is 2"),
  });
});

describe("over SSH", () => {
  const ssh = { env: { SSH_CONNECTION: "198.51.100.7 50000 192.0.2.1 22" } };

  test.each(["198.51.100.7", "0.0.0.0/0"])("banning %s needs --allow-lockout", async (target) => {
    const box = sandbox();
    expect(await box.run(`ban ${target}`, ssh)).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("--allow-lockout"),
    });
    expect(await targets(box)).toEqual([]);
    await box.ok(`ban ${target} --allow-lockout`, ssh);
    expect(await targets(box)).toHaveLength(1);
  });

  test("a network is fetched first, and not saved if it holds the connection", async () => {
    const server = serve({ "/64496": "198.51.100.0/24", "/64497": "203.0.113.0/24" });
    const box = sandbox({ asn: { url_template: `${server.url("/")}{asn}` } });
    expect(await box.run("ban --asn 64496", ssh)).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("Nothing was written"),
    });
    expect((await box.ok("ban --asn 64497", ssh)).stderr).toBe("");
    expect((await box.ok("ban --asn 64498", ssh)).stderr).toContain(
      "cannot tell whether asn:64498 holds 198.51.100.7",
    );
    expect(await targets(box)).toEqual(["asn:64497", "asn:64498"]);
  });

  test("a ban of an address that is allowed is refused, without advice to allow it", async () => {
    const box = sandbox();
    await box.ok("allow add 198.51.100.7", ssh);
    const { code, stderr } = await box.run("ban 198.51.100.7", ssh);
    expect([code, await targets(box)]).toEqual([1, []]);
    expect(stderr).toContain("would stay open for now");
    expect(stderr).not.toContain("allow add");
    await box.ok("ban 198.51.100.7 --allow-lockout", ssh);
  });

  test("a temporary allowance earns a warning", async () => {
    const box = sandbox();
    await box.ok("allow add 198.51.100.7 --for 1h", ssh);
    expect((await box.ok("ban 198.51.100.0/24", ssh)).stderr).toContain(
      "only a temporary allowance",
    );
  });

  test("an allowance makes a wide ban safe, and then cannot be removed by accident", async () => {
    const box = sandbox();
    await box.ok("allow add 198.51.100.0/24", ssh);
    expect((await box.ok("ban 0.0.0.0/0", ssh)).stderr).toContain("this blocks loopback too");
    expect((await box.run("allow remove 198.51.100.0/24", ssh)).code).toBe(1);
    expect(await targets(box, "allow")).toEqual(["198.51.100.0/24"]);
  });
});
