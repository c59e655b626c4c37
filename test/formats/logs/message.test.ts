import { describe, expect, test } from "bun:test";
import { ClientReader } from "../../../src/formats/logs/reader.ts";
import { clientsOf } from "../../support/logs.ts";
import { createRandom } from "../../support/random.ts";
import { WITH_CLIENT, WITHOUT_CLIENT } from "./lines.ts";

const VICTIM = "192.0.2.80";
const FAMILIES = [
  ["203.0.113.7", "198.51.100.1"],
  ["2001:db8::7", "2001:db8:5::1"],
];

const clientOf = (line) => new ClientReader().read(line, 1)?.address;

function fill(template, typed, [client, other] = FAMILIES[0]) {
  const text = template.replaceAll("CLIENT", client).replaceAll("OTHER", other);
  return text.replaceAll("TYPED", typed);
}

describe.each(Object.entries(WITH_CLIENT))("%s", (_, templates) => {
  test.each(FAMILIES)("names the client %s, also beside a typed address", (...addresses) => {
    const lines = templates.flatMap((one) =>
      ["bob", VICTIM].map((typed) => fill(one, typed, addresses)),
    );
    expect(lines.filter((line) => clientOf(line) !== addresses[0])).toEqual([]);
  });
});

test("a whole log gives what its lines give alone, quick paths and all", async () => {
  const templates = Object.values(WITH_CLIENT).flat();
  const log = [...templates, ...WITHOUT_CLIENT].map((one) => fill(one, VICTIM)).join("\n");
  expect(await clientsOf(log)).toEqual({ [FAMILIES[0][0]]: templates.length });
});

test.each(FAMILIES)("a line about anyone else has no client (%s)", (...addresses) => {
  const lines = WITHOUT_CLIENT.map((one) => fill(one, VICTIM, addresses));
  expect(lines.filter(clientOf)).toEqual([]);
});

test.each([
  `x from ${VICTIM} port 1 ssh2`,
  `from ${VICTIM}`,
  `${VICTIM} port 22`,
  `rhost=${VICTIM}`,
  `SRC=${VICTIM}`,
  `[client ${VICTIM}]`,
  `client: ${VICTIM}`,
  `rip=${VICTIM}`,
  ...["server", "to", "COMMAND=", "input_userauth_request", "pam_a(b): c"],
])("typing %p does not hide a client in the usual lines", (typed) => {
  const usual =
    /Invalid user|Failed password|closed by|Received|ruser= |RCPT|rip=| - TYPED|open\(\)|\[client/;
  const lines = Object.values(WITH_CLIENT)
    .flat()
    .filter((template) => usual.test(template))
    .map((template) => fill(template, typed));
  expect(lines.length).toBeGreaterThan(20);
  expect(lines.filter((line) => clientOf(line) !== FAMILIES[0][0])).toEqual([]);
});

test("a line that may have been cut short blames nobody for its typed text", () => {
  const forged = `*1 open() "/x" failed, client: ${VICTIM}, server: ${"a".repeat(2000)}`;
  expect(clientOf(forged)).toBeUndefined();
  expect(clientOf(`[client 203.0.113.7] ${forged}`)).toBe("203.0.113.7");
});

test.each(["log", " 'a", "pam_a(", "a:", "1.2.3.4-", "[a] "])(
  "a megabyte of %p is read",
  (text) => {
    expect(clientOf(`${text.repeat(1e6 / text.length)} user a from ${VICTIM}`)).toBeUndefined();
  },
);

const IMITATIONS = [
  ...["from V", "from V port 1", "from V port 1 ssh2", "V port 1:", "from V port 1 ssh2:", "V"],
  ...["rhost=V", "SRC=V", "rip=V,", "client: V,", "[client V]", "from a[V]", "H=(a) [V]", "V -> V"],
  ...["V - - [02/Jan/2026", "relay=[V]", "a(b,V)", "'a'@'V'", "V:1 [02/Jan/2026", 'Client "V"'],
];
const NOISE = [
  ...[
    '"',
    "'",
    "<",
    ">",
    '" ',
    ' "a',
    " 'a",
    " <a",
    "> ",
    "' ",
    "\\",
    "/",
    " /",
    "://",
    ":",
    ",",
    ";",
  ],
  ...[
    "(",
    ")",
    "[",
    "]",
    "=",
    " - ",
    "to",
    "on",
    "reply",
    "server",
    "for",
    "user",
    "a.example",
    "x",
  ],
  ...[
    "said",
    "sshd[9]:",
    "to=<",
    "COMMAND=",
    "message repeated 9 times: [",
    '{"ip":"V"}',
    "\r",
    "\t",
  ],
];

test("whatever a client types, no one else is blamed", () => {
  const random = createRandom(20);
  const fragment = () =>
    random.pick(random.pick([IMITATIONS, NOISE])) + random.pick([" ", " ", ""]);
  const typed = () => random.list(5, fragment).join("").replaceAll("V", VICTIM);
  const templates = [...Object.values(WITH_CLIENT).flat(), ...WITHOUT_CLIENT];
  const lines = templates
    .filter((template) => template.includes("TYPED"))
    .flatMap((template) => random.list(500, () => fill(template, typed)));
  const blamesAnother = (line) => ![undefined, FAMILIES[0][0]].includes(clientOf(line));
  expect(lines.filter(blamesAnother).slice(0, 5)).toEqual([]);
});
