/** The paths that only large input takes. */
import { expect, test } from "bun:test";
import { sandbox } from "../support/sandbox.ts";

const host = (index) => `10.${index >> 16}.${(index >> 8) & 255}.${index & 255}`;
const HOSTS = Array.from({ length: 110_000 }, (_, index) => host(index));

test.each([
  ["LF", (lines) => lines.join("\n")],
  ["a mark and CRLF", (lines) => `\ufeff${lines.join("\r\n")}`],
  [
    "LF and then CR",
    (lines) => `${lines.slice(0, 9000).join("\n")}\n${lines.slice(9000).join("\r")}`,
  ],
  [
    "a table",
    (lines) =>
      `n,ip\n${lines
        .slice(1)
        .map((line) => `1,"${line}"`)
        .join("\n")}`,
  ],
])("a file with %s is read in runs, with no line lost or read twice", async (_, write) => {
  const box = sandbox();
  const path = box.write("targets", write(["ip", ...HOSTS, "oops", "::1", "::1"]));
  const { stdout, stderr } = await box.run(`lookup --file ${path} --top 2 --format human`);
  expect(stderr).toMatch(/^error: .*, line 110002: invalid target "oops".*\n$/);
  expect(stdout).toMatch(/\n +2 .* ::1 .*\n +1 .* 10\.0\.0\.0 /);
  expect(stdout).toContain("110,002     100%  110,001  not listed");
});

test("JSON for many targets has each once, with the details of a long list", async () => {
  const list = [
    "10.0.0.7 # added=2026-01-02T00:00:00Z tag=a reason=first",
    ...HOSTS.slice(50),
    ...HOSTS,
    "::/64 # last",
  ];
  const box = sandbox({ safe: { ips: ["10.1.0.1"] } }, list);
  const stdin = [...HOSTS, "11.0.0.0", "::1", ...HOSTS].join("\n");
  const { lines } = await box.ok("lookup --file - --format json", { stdin });
  const rows = lines.map((line) => JSON.parse(line));
  expect(rows.map(({ target }) => target).join() === [...HOSTS, "11.0.0.0", "::1"].join()).toBe(
    true,
  );
  const match = (entry, details) => ({ source: "internal:blocklist", entry, ...details });
  expect([rows[7], rows[8], rows.at(-1)].map(({ matches }) => matches)).toEqual([
    [
      match("10.0.0.7/32", { added: "2026-01-02T00:00:00Z", tag: "a", reason: "first" }),
      match("10.0.0.7/32"),
    ],
    [match("10.0.0.8/32")],
    [match("::/64", { reason: "last" })],
  ]);
  expect([rows[65_537].verdict, rows.at(-2).verdict]).toEqual(["allowed", "not_listed"]);
});

test("a table of many targets is aligned to the widest, which comes last", async () => {
  const last = "2001:db8:1:2:3:4:5:6";
  const stdin = [...HOSTS.slice(0, 66_000), last].join("\n");
  const { lines } = await sandbox().ok("lookup --file - --count --format human", { stdin });
  const rows = lines.slice(1, 66_002);
  expect(new Set(rows.map((row) => row.indexOf("not listed")))).toEqual(
    new Set([lines[0].indexOf("Verdict")]),
  );
  expect(rows.at(-1)).toEndWith(`${last}  not listed`);
});
