import { expect, test } from "bun:test";
import { clientsOf, readClients } from "../support/logs.ts";

const SSHD = "Jan  2 03:04:05 web sshd[9]:";
const failure = (address) => `Failed password for root from ${address} port 4711 ssh2`;
const access = (address) => `${address} - - [02/Jan/2026:03:04:05 +0000] "GET / HTTP/1.1" 200 1`;

test.each([7, 100, 10_000])("lines count whole, in pieces of %i bytes", async (size) => {
  const lines = [
    access("192.0.2.1"),
    `${SSHD} ${failure("2001:DB8:0::7")}`,
    `${SSHD} Server listening on 198.51.100.1 port 22.`,
    "",
    access("::ffff:192.0.2.1"),
    `\x1b[36mweb-1  | \x1b[0m${access("2001:db8::7")}`,
    access("192.0.2.2"),
  ];
  for (const lineEnd of ["\n", "\r\n", "\r"]) {
    expect(await readClients(lines.join(lineEnd), { size })).toMatchObject({
      clients: { "192.0.2.1": 2, "2001:db8::7": 2, "192.0.2.2": 1 },
      linesWithClient: 5,
      linesWithoutClient: 1,
      firstWithoutClient: "line 3 of the log",
    });
  }
});

test("a repeated message counts as often as syslog says, but not as a client says", async () => {
  const log = [
    `${SSHD} message repeated 5 times: [ ${failure("192.0.2.1")}]`,
    `${SSHD} ${failure("192.0.2.2")}`,
    "Jan  2 03:04:06 web last message repeated 3 times",
    "Jan  2 03:04:07 web last message repeated 2 times",
    `sshd[9]: message repeated 2 times: [ ${failure("192.0.2.1")}]`,
    `${SSHD} Received signal 15; terminating.`,
    "Jan  2 03:04:08 web last message repeated 9 times",
    `${SSHD} Invalid user message repeated 99 times: [ x from 192.0.2.3 port 4711`,
  ].join("\n");
  expect(await clientsOf(log)).toEqual({ "192.0.2.1": 7, "192.0.2.2": 6, "192.0.2.3": 1 });
});

test.each([70_000, 300_000, 3_000_000])(
  "neither a CR nor %i typed bytes start a line of the client's own",
  async (length) => {
    const forged = ` ${access("192.0.2.80")}\r${access("192.0.2.80")}`;
    const long = `${access("192.0.2.2")} ${forged.repeat(length / forged.length)}`;
    const log = [access("192.0.2.1"), long, access("192.0.2.3")].join("\n");
    const clients = { "192.0.2.1": 1, "192.0.2.2": 1, "192.0.2.3": 1 };
    for (const size of [4099, 1 << 18]) expect(await clientsOf(log, { size })).toEqual(clients);
  },
);

test("a journal's own file is refused", async () => {
  const journal = `LPKSHHRH\0\0\n${failure("192.0.2.1")}\n`;
  await expect(clientsOf(journal)).rejects.toThrow("a journal's own file has no lines");
});
