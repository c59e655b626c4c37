import { describe, expect, test } from "bun:test";
import { clientsOf, readClients } from "../../support/logs.ts";

const [CLIENT, OTHER, TYPED] = ["203.0.113.7", "198.51.100.1", "192.0.2.80"];
const ONCE = { [CLIENT]: 1 };
const json = (record) => `${JSON.stringify(record)}\n`;

describe("a JSON line", () => {
  test.each(
    Object.entries({
      Suricata: {
        dest_ip: OTHER,
        flow: { src_ip: OTHER },
        src_ip: CLIENT,
        http: { hostname: TYPED, xff: TYPED },
      },
      Zeek: { "id.resp_h": OTHER, "id.orig_h": CLIENT, host: TYPED, answers: [OTHER] },
      Caddy: {
        request: {
          headers: { "Client-Ip": [TYPED] },
          host: TYPED,
          remote_ip: OTHER,
          client_ip: CLIENT,
        },
      },
      "older Caddy": { request: { remote_addr: `${CLIENT}:4711`, uri: `/?from=${TYPED}` } },
      nginx: {
        remote_user: TYPED,
        server_addr: OTHER,
        upstream_addr: `${OTHER}:80`,
        http_x_real_ip: TYPED,
        remote_addr: CLIENT,
      },
      Traefik: {
        RequestAddr: TYPED,
        ServiceAddr: `${OTHER}:80`,
        ClientUsername: TYPED,
        ClientAddr: `${CLIENT}:4711`,
      },
      ECS: {
        host: { ip: [OTHER] },
        destination: { ip: OTHER },
        source: { ip: CLIENT },
        user: { name: TYPED },
      },
      Cloudflare: {
        ClientRequestHost: TYPED,
        OriginIP: OTHER,
        EdgeServerIP: OTHER,
        ClientIP: CLIENT,
      },
      "a source beside a plain ip": { ip: OTHER, sourceIPAddress: CLIENT },
      "a plain ip": { value: TYPED, ip: `::ffff:${CLIENT}`, message: `from ${TYPED}` },
      journald: { _HOSTNAME: OTHER, MESSAGE: `Invalid user ${TYPED} from ${CLIENT} port 4711` },
      "journald, as bytes": {
        MESSAGE: [...Buffer.from(`Invalid user \x01 from ${CLIENT} port 1`)],
      },
      Docker: { log: `${CLIENT} - - [02/Jan/2026:03:04:05 +0000] "GET / HTTP/1.1" 200 1\n` },
      "JSON within Docker's": { log: json({ dst: OTHER, src: CLIENT }), stream: "stdout" },
    }),
  )("%s", async (_, record) => {
    expect(await clientsOf(json(record))).toEqual(ONCE);
    for (const prefix of ["12:", "logs/a.json:", "\x1e", "data: "])
      expect(await clientsOf(prefix + json(record))).toEqual(ONCE);
    expect(await clientsOf(`Jan  2 03:04:05 ${OTHER} app[9]: ${json(record)}`)).toEqual(ONCE);
  });

  test("of a reply has no client", async () => {
    const replies = [{ src_port: 53 }, { src_port: 8008, direction: "to_client" }];
    const log = replies.map((reply) => json({ src_ip: OTHER, dest_ip: CLIENT, ...reply })).join("");
    expect(await readClients(log)).toMatchObject({ linesWithClient: 0, linesWithoutClient: 2 });
  });

  test("without a client is counted, and its fields are named", async () => {
    const log = [
      json({ dest_ip: OTHER, who: CLIENT, user_agent: `scan from ${TYPED}` }),
      json({ remote_addr: "unix:", params: { src_ip: TYPED }, username: TYPED }),
      `{"src_ip": "${CLIENT}", "cut off from ${TYPED}\n`,
      json({ level: "info" }),
    ].join("");
    expect(await readClients(log)).toEqual({
      clients: {},
      linesWithClient: 0,
      linesWithoutClient: 3,
      firstWithoutClient: "line 1 of the log",
      otherFields: new Set(["dest_ip", "who", "params.src_ip", "username"]),
    });
  });
});

describe("a table", () => {
  test.each(
    Object.entries({
      CSV: `time,dst_ip,user,Source IP\n1,${OTHER},${TYPED},${CLIENT}\n`,
      "a title, a mark and CRLF": `\ufeffFailed logins by client\r\nserver;client\r\n-;-\r\n${OTHER};${CLIENT}\r\n`,
      "a quoted cell of several lines": `agent,client_ip\n"a\nb,${TYPED}\n""c""",${CLIENT}\n`,
      "a column of messages": `time,message\n1,"Invalid user ${TYPED}, x from ${CLIENT} port 4711"\n`,
      "flow logs": `version dstaddr srcaddr action\n2 ${OTHER} ${CLIENT} REJECT\n`,
      Zeek: `#separator \\x09\n#fields\tid.resp_h\tagent\tid.orig_h\n#types\taddr\tstring\taddr\n${OTHER}\ta "b\t${CLIENT}\n#close\t2026\n`,
      CloudFront: `#Version: 1.0\n#Fields: x-forwarded-for cs(Host) c-ip\n${TYPED}\t${TYPED}\t${CLIENT}\n`,
      "one column": `ip\n${CLIENT}\n`,
      "a sentence above a log": `Waiting for client connections\nInvalid user a from ${CLIENT}\n`,
      "a sentence that ends as a heading would": `Connection closed by remote host\nInvalid user a from ${CLIENT}\n`,
      "a first row with only a date": `day,dst,client\n02.01.2026,,\n02.01.2026,${OTHER},${CLIENT}\n`,
      "a declared CSV": `# Fields: dst, src\n${OTHER},${CLIENT}\n`,
      "a line of syslog above a log": `Jan  2 03:04:05 web systemd[1]: Reached target - Host, Network\nfailed for a, from ${CLIENT}\n`,
      "a sentence with a comma": `ready, client\nfailed, client: ${CLIENT}\n`,
    }),
  )("%s", async (_, log) => {
    expect(await readClients(log)).toMatchObject({ clients: ONCE, linesWithoutClient: 0 });
  });

  test("follows each new #Fields line", async () => {
    const log = `#Fields: s-ip c-ip\n${OTHER} ${CLIENT}\n#Fields: c-ip s-ip\n${CLIENT} ${OTHER}\n`;
    expect(await clientsOf(log)).toEqual({ [CLIENT]: 2 });
  });

  test("counts the rows that an open quote swallows", async () => {
    const log = `client,agent\n${CLIENT},a\n${OTHER},"b\n${OTHER},c\n`;
    expect(await readClients(log)).toMatchObject({
      clients: ONCE,
      linesWithoutClient: 2,
      firstWithoutClient: "line 3 of the log",
    });
  });

  test("gives no client for a row that a typed delimiter has shifted", async () => {
    const log = `user,client\nbob,${CLIENT}\nx,${TYPED},${CLIENT}\n`;
    expect(await readClients(log)).toMatchObject({ clients: ONCE, linesWithoutClient: 1 });
  });
});

describe("a chosen field", () => {
  const ACCESS = `${OTHER} - a b [02/Jan/2026:03:04:05 +0000] "GET / HTTP/1.1" 200 1 "-" "x xff=${TYPED} y"`;
  test.each([
    [
      "x-forwarded-for",
      json({
        request: {
          remote_ip: OTHER,
          headers: { "X-Forwarded-For": [TYPED, `${TYPED}, ${CLIENT}`] },
        },
      }),
    ],
    ["http.xff", json({ src_ip: OTHER, a: { http: { xff: TYPED } }, http: { xff: CLIENT } })],
    ["message", json({ source: OTHER, message: `Invalid user a from ${CLIENT}` })],
    ["DST", json({ MESSAGE: `IN=eth0 OUT= SRC=${OTHER} DST=${CLIENT}` })],
    ["who", `client,who\n${OTHER},${CLIENT}\n`],
    ["2", `client,who\n${OTHER},${CLIENT}\n`],
    ["xff", `${ACCESS} xff="${TYPED}, ${CLIENT}"\n`],
    ["xff", `${ACCESS} xff=${TYPED}, ${CLIENT} rt=0.1\n`],
    ["-1", `${ACCESS} "${TYPED}, ${CLIENT}"\n`],
    ["-1", `${ACCESS} ${TYPED}, ${CLIENT}\n`],
    ["3", `Jan  2 03:04:05 web app[9]: "a b" [c d] {${CLIENT}}\n`],
  ])("%s (%#)", async (field, log) => {
    expect(await clientsOf(log, { field })).toEqual(ONCE);
  });

  test("is not taken from between quotes that the client typed", async () => {
    const log = `open() "/a", client: ${TYPED}, server: _" failed, client: ${CLIENT}, host: "a"\n`;
    expect(await clientsOf(log, { field: "client" })).toEqual({});
  });

  test("never falls back to the proxy, nor takes a name that comes twice", async () => {
    const log = `${json({ remote_addr: OTHER, xff: "-" })}${ACCESS}\nuser=a xff=${TYPED} xff=${CLIENT}\n`;
    expect(await readClients(log, { field: "xff" })).toMatchObject({
      linesWithClient: 0,
      linesWithoutClient: 3,
    });
  });
});
