import { expect, test } from "bun:test";
import { afterTest } from "../support/cleanup.ts";
import { describeKernel } from "../support/kernel.ts";
import { sandbox, sh } from "../support/sandbox.ts";

const TERMINAL = { terminal: true, env: { NO_COLOR: "1" } };
const CLIENTS = "lookup --extract --clients";

const logOf = (...addresses) =>
  addresses.map((one) => `sshd[9]: Invalid user 192.0.2.80 from ${one} port 4711\n`).join("");

async function hitsOf(box, args, stdin) {
  const { lines } = await box.ok(`${args} --format json`, { stdin });
  return lines.map((line) => JSON.parse(line)).map(({ target, hits }) => `${target} ${hits}`);
}

test("--clients counts where lines came from, and --extract alone every mention", async () => {
  const [box, log] = [sandbox(), logOf("203.0.113.7", "203.0.113.8", "203.0.113.8")];
  expect(await hitsOf(box, `${CLIENTS} --count`, log)).toEqual(["203.0.113.8 2", "203.0.113.7 1"]);
  expect(await hitsOf(box, "lookup --extract --top 1", log)).toEqual(["192.0.2.80 3"]);
});

test("each log has its own header, and lines without a client are counted over all", async () => {
  const box = sandbox();
  const relay = "to=<a@example.org>, relay=mx[198.51.100.1]:25\n";
  const logs = [
    box.write("a.csv", "dst,src\n198.51.100.1,203.0.113.7"),
    box.write("b.gz", Bun.gzipSync(logOf("203.0.113.7", "203.0.113.7") + relay + relay)),
  ];
  const { lines, stderr } = await box.ok(`${CLIENTS} ${logs.join(" ")} --count --format json`);
  expect(lines.map((line) => JSON.parse(line))).toMatchObject([{ target: "203.0.113.7", hits: 3 }]);
  expect(stderr).toContain(
    `2 lines had addresses but no client; the first is line 3 of ${logs[1]}`,
  );
});

test("a log without clients names its fields, and a field that is not there is an error", async () => {
  const [box, stdin] = [sandbox(), '{"wér": "203.0.113.7", "dst": "198.51.100.1"}\n'];
  const advice = 'They have addresses in "wér", "dst": choose one with --field.';
  expect((await box.ok(CLIENTS, { stdin })).stderr).toContain(advice);
  const { code, stderr } = await box.run(`${CLIENTS} --field wer`, { stdin });
  expect([code, stderr]).toEqual([
    1,
    expect.stringContaining('no line has an address in the field "wer"'),
  ]);
  expect(stderr).toContain(advice);
  expect(await hitsOf(box, `${CLIENTS} --field wér --count`, stdin)).toEqual(["203.0.113.7 1"]);
  const forwarded = '10.0.0.1 - - [02/Jan/2026:03:04:05 +0000] "GET /" 200 1 "-" "-" "203.0.113.7"';
  expect(await hitsOf(box, `${CLIENTS} --field -1 --count`, forwarded)).toEqual(["203.0.113.7 1"]);
});

test.each([
  ["--clients 192.0.2.1", "--clients needs --extract"],
  ["--extract --field src", "--field needs --extract --clients"],
  ...["24", "33,64", "24,129", "0,0", "a,b"].map((lengths) => [
    `--extract --group ${lengths}`,
    "such as 24,64",
  ]),
])("lookup %s is a usage error", async (flags, message) => {
  const stderr = expect.stringContaining(message);
  expect(await sandbox().run(`lookup ${flags}`)).toMatchObject({ code: 2, stderr });
});

test("--group counts, filters and prints networks", async () => {
  const box = sandbox({ safe: { ips: ["198.51.100.77"] } }, ["203.0.113.7"]);
  const spread = Array.from({ length: 400 }, (_, index) => `2001:db8:0:5::${index + 1}`);
  const stdin = logOf(
    "203.0.113.7",
    "203.0.113.9",
    "198.51.100.9",
    "198.51.100.8",
    "192.0.2.1",
    ...spread,
  );
  const grouped = `${CLIENTS} --group 24,64`;
  expect(await hitsOf(box, `${grouped} --min-hits 2`, stdin)).toEqual([
    "2001:db8:0:5::/64 400",
    "203.0.113.0/24 2",
    "198.51.100.0/24 2",
  ]);
  expect(await hitsOf(box, `${grouped} --count --only partial`, stdin)).toEqual([
    "203.0.113.0/24 2",
  ]);
  expect(await box.ok(`${grouped} --format targets`, { stdin })).toMatchObject({
    lines: ["203.0.113.0/24", "192.0.2.0/24", "2001:db8:0:5::/64"],
    stderr: "warning: left out 198.51.100.0/24: safe.ips protects 198.51.100.77\n",
  });
  expect(
    await hitsOf(box, "lookup 192.0.2.1 192.0.0.0/16 192.0.2.9 --group /24,/64 --count"),
  ).toEqual(["192.0.2.0/24 2", "192.0.0.0/16 1"]);
  expect((await box.ok("lookup 203.0.113.9 --group 24,64")).lines).toEqual([
    "203.0.113.0/24\tinternal:blocklist\t203.0.113.7/32",
  ]);
});

test("targets leaves out more of a log's clients, and warns of mere mentions", async () => {
  const box = sandbox({ safe: { protect_private: true } });
  const others = ["10.0.0.5", "fd00::5", "224.0.0.251", "ff02::1", "255.255.255.255"];
  const stdin = logOf("203.0.113.7", ...others);
  const clients = await box.ok(`${CLIENTS} --format targets`, { stdin });
  expect(clients.lines).toEqual(["203.0.113.7"]);
  expect(clients.stderr).toContain("left out 10.0.0.5: safe.protect_private protects 10.0.0.0/8");
  expect(clients.stderr).not.toContain("every mention");
  const mentions = await box.ok("lookup --extract --format targets", { stdin });
  expect(mentions.lines).toEqual(["192.0.2.80", "203.0.113.7", ...others]);
  expect(mentions.stderr).toContain("every mention counts");

  box.configure({ safe: { protect_private: false } });
  const unguarded = await box.ok(`${CLIENTS} --format targets`, { stdin });
  expect(unguarded.lines).toEqual(["203.0.113.7", "10.0.0.5", "fd00::5"]);
  expect(unguarded.stderr).toContain("kept the private address 10.0.0.5");
});

describeKernel("targets", () => {
  test("leaves out the broadcast address of this host's network", async () => {
    await sh("ip addr add 192.0.2.129/25 dev lo");
    afterTest(() => sh("ip addr del 192.0.2.129/25 dev lo"));
    const stdin = logOf("192.0.2.255", "192.0.2.127");
    const { lines } = await sandbox().ok(`${CLIENTS} --format targets`, { stdin });
    expect(lines).toEqual(["192.0.2.127"]);
  });
});

test("people see what is allowed or protected, listed or not", async () => {
  const safe = { ips: ["198.51.100.0/25"], protect_private: true };
  const box = sandbox({ safe }, ["198.51.100.1", "10.0.0.9"]);
  const stdin = logOf("198.51.100.1", "198.51.100.2", "10.0.0.5", "10.0.0.9", "203.0.113.7");
  const { lines } = await box.ok(`${CLIENTS} --count --format human`, { stdin });
  expect(lines.slice(1, 6).map((line) => line.split(/ {2,}/).slice(3))).toEqual([
    ["198.51.100.1", "allowed", "internal:blocklist; allowed by safe.ips"],
    ["198.51.100.2", "not listed, allowed", "allowed by safe.ips"],
    ["10.0.0.5", "not listed, protected", "protected by safe.protect_private"],
    ["10.0.0.9", "blocked, protected", "internal:blocklist; protected by safe.protect_private"],
    ["203.0.113.7", "not listed"],
  ]);
  expect((await box.ok("lookup 198.51.100.2", TERMINAL)).lines).toEqual([
    "198.51.100.2  not listed",
    "  allowed  198.51.100.0/25  safe.ips",
  ]);
});
