import { expect, test } from "bun:test";
import writeExcelFile from "write-excel-file/node";
import { zipOf } from "../formats/archives.ts";
import { databaseOf, REAL_DATABASES } from "../lookup/databases.ts";
import { afterTest } from "../support/cleanup.ts";
import { addPeer, BAD, describeKernel, GOOD, HOST } from "../support/kernel.ts";
import { sandbox, sh } from "../support/sandbox.ts";

const TERMINAL = { terminal: true, env: { NO_COLOR: "1" } };
const LOG = [
  ["203.0.113.9", 2],
  ["192.0.2.200", 8],
  ["2001:db8::1", 2],
  ["::ffff:203.0.113.7", 3],
  ["192.0.2.1", 1],
]
  .flatMap(([address, hits]) =>
    Array(hits).fill(`Failed password for root from ${address} port 22\n`),
  )
  .join("");

const triageBox = () => sandbox({ safe: { ips: ["192.0.2.0/25"] } }, ["192.0.2.0/24 # scanners"]);

async function rowsOf(box, args, options) {
  const words = typeof args === "string" ? args.split(" ") : args;
  const { lines } = await box.ok(["lookup", ...words, "--format", "json"], options);
  return lines.map((line) => JSON.parse(line));
}

const hitsOf = async (...args) =>
  (await rowsOf(...args)).map(({ target, hits }) => `${target} ${hits}`);

test("several operands are answered in order, once each, beside an invalid one", async () => {
  const asked = "lookup 203.0.113.1 x 192.0.2.200-192.0.2.201 203.0.113.1 --format tsv";
  expect(await triageBox().run(asked)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('invalid target "x"'),
    lines: [
      "203.0.113.1\tNO_MATCH",
      "192.0.2.200/31\tinternal:blocklist\t192.0.2.0/24",
      "summary: total_ips=2 matched_ips=1 matched_pct=50%",
    ],
  });
});

test("--count adds up every kind of file, and a path may hold a comma", async () => {
  const box = triageBox();
  const files = [
    box.write("a,b.txt", "::1\n192.0.2.1\n192.0.2.1\n"),
    box.write("uniq", "     40 192.0.2.2\n      2 192.0.2.1\n"),
    box.write("list.json", '["192.0.2.1", "::1"]'),
    box.write("table.csv", "n,ip\n1,192.0.2.2\n2,192.0.2.2\n"),
  ].flatMap((path) => ["--file", path]);
  expect(await hitsOf(box, [...files, "--count"])).toEqual([
    "192.0.2.2 42",
    "192.0.2.1 5",
    "::1 2",
  ]);
  expect((await rowsOf(box, files)).map((row) => [row.target, "hits" in row])).toEqual([
    ["::1", false],
    ["192.0.2.1", false],
    ["192.0.2.2", false],
  ]);
});

test("--top and --min-hits count, and --top takes its share of what --only leaves", async () => {
  const box = triageBox();
  const logs = [box.write("auth.log", LOG), box.write("auth.log.2.gz", Bun.gzipSync(LOG))];
  const ask = (flags) => hitsOf(box, ["--extract", ...logs, ...flags.split(" ")]);
  expect(await ask("--min-hits 4")).toEqual([
    "192.0.2.200 16",
    "203.0.113.7 6",
    "203.0.113.9 4",
    "2001:db8::1 4",
  ]);
  expect(await ask("--top 1 --only not-listed")).toEqual(["203.0.113.7 6"]);
  const { lines } = await box.ok("lookup --extract --only allowed,partial", { stdin: LOG });
  expect(lines).toEqual(["192.0.2.1\tinternal:blocklist\t192.0.2.0/24"]);
});

test("a terminal gets one table with bars, and totals of all that was read", async () => {
  const { stdout } = await triageBox().ok("lookup --extract --top 3", { ...TERMINAL, stdin: LOG });
  expect(stdout).toBe(`Hits            Target       Verdict     Listed by
   8  ████████  192.0.2.200  blocked     internal:blocklist
   3  ███       203.0.113.7  not listed
   2  ██        203.0.113.9  not listed
3 of 5 targets shown; the totals are of them all.

   Hits    Share  Targets  Verdict
      8      50%        1  blocked
      1       6%        1  allowed
      7      44%        3  not listed

   Hits    Share  Targets  Source
      9      56%        2  internal:blocklist

   Hits    Share  Targets  Busiest /24s
      9      56%        2  192.0.2.0/24
      5      31%        2  203.0.113.0/24

   Hits    Share  Targets  Busiest /64s
      2      13%        1  2001:db8::/64
`);
});

test("large input shows progress on a terminal, and only there", async () => {
  const box = triageBox();
  const args = [
    "lookup",
    "--extract",
    "--count",
    box.write("log", `${"x".repeat(99)}\n`.repeat(9e4)),
  ];
  expect((await box.ok(args, TERMINAL)).stderr).toMatch(/^Read \d MB \(\d+%\) of .*\r/);
  expect((await box.ok(args)).stderr).toBe("");
});

test("a log that is given as a list gets one hint", async () => {
  for (const command of ["lookup", "ban"]) {
    const { code, stderr } = await triageBox().run(`${command} --file -`, {
      stdin: LOG.repeat(20),
    });
    expect([code, stderr.match(/invalid target "|--extract/g).length]).toEqual([1, 2]);
  }
});

test("csv keeps foreign text from becoming a formula or a number", async () => {
  const reasons = ['=HYPERLINK("x")', "a;@b, é", "1/2"];
  const box = sandbox(
    {},
    reasons.map((reason, index) => `192.0.2.${index} # ${reason}`),
  );
  const { stdout } = await box.ok("lookup 192.0.2.0 192.0.2.1 192.0.2.2 ::1 --count --format csv");
  expect(stdout.replace("\ufeff", "").split("\r\n")).toEqual([
    "target,verdict,hits,sources,entries,reasons,tags,allowed_by",
    `192.0.2.0,blocked,1,internal:blocklist,192.0.2.0/32,"'=HYPERLINK(""x"")",,`,
    `192.0.2.1,blocked,1,internal:blocklist,192.0.2.1/32,"a;'@b, é",,`,
    "192.0.2.2,blocked,1,internal:blocklist,192.0.2.2/32,'1/2,,",
    "::1,not_listed,1,,,,,",
    "",
  ]);
});

test("targets leaves out what is protected, though nothing lists it, and suits ban", async () => {
  const box = sandbox({ safe: { ips: ["192.0.2.7"] } });
  box.write("data/allowlist.txt", "2001:db8::/32");
  const asked =
    "lookup 127.0.0.1 203.0.113.9 192.0.2.0/24 2001:db8::1 126.0.0.0/7 --format targets";
  const { stdout, stderr } = await box.ok(asked);
  expect(stderr.trim().split("\n")).toEqual([
    "warning: left out 127.0.0.1: safe.protect_host protects 127.0.0.0/8",
    "warning: left out 192.0.2.0/24: safe.ips protects 192.0.2.7",
    "warning: left out 2001:db8::1: internal:allowlist protects 2001:db8::/32",
    "warning: left out 126.0.0.0/7: safe.protect_host protects 127.0.0.0/8",
  ]);
  await box.ok("ban --file - --no-apply", { stdin: stdout });
  expect(await box.exported()).toEqual(["203.0.113.9/32"]);
});

describeKernel("targets", () => {
  test("never holds this host or its gateway, with no feed at all", async () => {
    await addPeer();
    await sh(`ip route add default via ${GOOD[4]}`);
    afterTest(() => sh("ip route del default"));
    const stdin = `${BAD[4]} to ${HOST[4]} via ${GOOD[4]}, ${BAD[6]} to ${HOST[6]}`;
    const box = sandbox();
    const ask = async () => (await box.ok("lookup --extract --format targets", { stdin })).lines;
    expect(await ask()).toEqual([BAD[4], BAD[6]]);
    box.configure({ safe: { protect_host: false } });
    expect(await ask()).toHaveLength(5);
  });
});

test("targets prints nothing when it cannot know what is protected", async () => {
  const box = sandbox({ safe: { urls: ["http://127.0.0.1:9/safe"] } });
  const asked = "lookup 203.0.113.9 --format targets";
  expect(await box.run(asked)).toMatchObject({ code: 1, stdout: "" });
  box.write("config/config.toml", "[[[");
  expect(await box.run(asked)).toMatchObject({ code: 1, stdout: "" });
});

test("a workbook gives the targets of each sheet, and names the place of an invalid one", async () => {
  const box = triageBox();
  const workbook = await writeExcelFile([
    { sheet: "Notes", data: [["Seen on Tuesday"]] },
    {
      sheet: "A & B",
      data: [["Report"], [], ["n", null, "Source IP"], [1, "a\n,", "192.0.2.1"], [2, null, "oops"]],
    },
    { sheet: "More", data: [["2001:db8::1"], ["192.0.2.1"]] },
  ]).toBuffer();
  const path = box.write("report.xlsx", workbook);
  const { code, lines, stderr } = await box.run(`lookup --file ${path} --count --format csv`);
  expect([code, lines.slice(1).map((line) => line.split(",", 3).join(" "))]).toEqual([
    1,
    ["192.0.2.1 allowed 2", "2001:db8::1 not_listed 1"],
  ]);
  expect(stderr).toContain('sheet "Notes": skipped');
  expect(stderr).toContain('sheet "A & B", line 5: invalid target "oops"');
  expect(await hitsOf(box, `--extract ${path} --top 1`)).toEqual(["192.0.2.1 2"]);
});

function workbookOf(rows, strings = "") {
  const link = (id, type, target) =>
    `<Relationship Id="${id}" Type="x/${type}" Target="${target}"/>`;
  return zipOf({
    "xl/workbook.xml": '<x:sheet name="S" r:id="a"/>',
    "xl/_rels/workbook.xml.rels":
      link("a", "worksheet", "/xl/s.xml") + link("b", "sharedStrings", "t.xml"),
    "xl/s.xml": `<sheetData>${rows}</sheetData>`,
    "xl/t.xml": strings,
  });
}

test("a workbook may have inline and rich text, and is bounded once unpacked", async () => {
  const box = triageBox();
  const rich = "<is><r><t>192.0.</t></r><r><t>2&#46;1</t></r><rPh><t>x</t></rPh></is>";
  const ask = (bytes) => box.run(`lookup --file ${box.write("book.xlsx", bytes)}`);
  expect((await ask(workbookOf(`<row><c t="inlineStr">${rich}</c></row>`))).stdout).toStartWith(
    "192.0.2.1\t",
  );
  const repeats = `<row>${'<c t="s"><v>0</v></c>'.repeat(10_000)}</row>`;
  for (const [bytes, message] of [
    [workbookOf(repeats, `<si><t>${"x".repeat(30_000)}</t></si>`), "over the limit"],
    [workbookOf(repeats), "the workbook is damaged"],
    [Buffer.from("d0cf11e0a1b11ae100", "hex"), "Save it as .xlsx"],
  ])
    expect(await ask(bytes)).toMatchObject({ code: 1, stderr: expect.stringContaining(message) });
});

test("a workbook's cell may be CDATA, or have its text twice", async () => {
  const box = triageBox();
  const cells = [
    '<c t="inlineStr"><is><t><![CDATA[192.0.2.1]]></t></is></c>',
    '<c t="inlineStr"><v>192.0.2.2</v><is><t>192.0.2.2</t></is></c>',
    '<c t="inlineStr"><is><t>192.0.2.3</t></is><v>192.0.2.3</v></c>',
    '<c t="s"><v>0</v></c>',
  ];
  const rows = cells.map((cell) => `<row>${cell}</row>`).join("");
  const book = workbookOf(rows, "<si><t>192.<!-- <t>x</t> --><![CDATA[0.2]]>.4</t></si>");
  const { lines } = await box.run(`lookup --file ${box.write("book.xlsx", book)} --format json`);
  expect(lines.map((line) => JSON.parse(line).target)).toEqual(
    [1, 2, 3, 4].map((last) => `192.0.2.${last}`),
  );
});

const originsOf = async (...args) =>
  (await rowsOf(...args)).map(({ country, asn, network_owner }) => [country, asn, network_owner]);

test("a real database gives countries, and none to a range that spans its networks", async () => {
  const box = sandbox({
    lookup: { databases: [REAL_DATABASES.ipv4, REAL_DATABASES.both] },
  });
  const origins = await originsOf(box, "8.8.8.8 2001:638::1 130.216.0.0/24 128.0.0.0/2 10.0.0.1");
  expect(origins.map(([country]) => country)).toEqual(["US", "DE", "NZ", null, null]);
});

test.each([
  [
    { country: { iso_code: "NZ" } },
    { autonomous_system_number: 64496, autonomous_system_organization: "Example" },
  ],
  [{ country: "New Zealand", country_code: "NZ", asn: "AS64496", as_name: "Example" }],
  [{ country: "NZ", asn: "AS64496", name: "Example" }, { country: "AU" }],
])("databases beside the config fill each other in (%#)", async (...records) => {
  const box = sandbox({ lookup: { databases: records.map((_, index) => `${index}.mmdb`) } });
  for (const [index, record] of records.entries())
    box.write(`config/${index}.mmdb`, databaseOf(record));
  expect(await originsOf(box, "192.0.2.1 fe80::1")).toEqual([
    ["NZ", 64496, "Example"],
    [null, null, null],
  ]);
  expect((await box.ok("lookup 192.0.2.1", TERMINAL)).stdout).toBe(
    "192.0.2.1  not listed  NZ AS64496 Example\n",
  );
});

test("a missing or damaged database is an error, and the verdicts still come", async () => {
  const box = sandbox({ lookup: { databases: ["missing", "cut", "garbled"] } });
  const sound = databaseOf({ country: "NZ" });
  box.write("config/cut", sound.subarray(0, 30));
  box.write("config/garbled", sound.fill(0, 22, 30));
  const { code, stderr, json } = await box.run("lookup 192.0.2.1 --format json");
  expect([code, json().verdict]).toEqual([1, "not_listed"]);
  expect(stderr.match(/(?<=cannot read the database .*\/)\w+(?=:)/g)).toEqual([
    "missing",
    "cut",
    "garbled",
  ]);
});
