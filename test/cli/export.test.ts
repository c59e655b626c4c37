import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { afterTest } from "../support/cleanup.ts";
import { describeKernel, members } from "../support/kernel.ts";
import { PROJECT, PYTHON, UNPACKED } from "../support/needs.ts";
import { BINARY, sandbox, sh, start, until } from "../support/sandbox.ts";
import { serve } from "../support/server.ts";

const LIST = ["2001:DB8::/32", "198.51.100.7", "10.0.0.128/25", "10.0.0.0/25", "127.0.0.2"];
const CANONICAL = ["10.0.0.0/24", "127.0.0.2/32", "198.51.100.7/32", "2001:db8::/32"];

test("prints IPv4 and then IPv6, collapsed, in numeric order", async () => {
  const box = sandbox({}, LIST);
  expect(await box.exported()).toEqual(CANONICAL);
  expect((await box.ok("export --family 6")).lines).toEqual(["2001:db8::/32"]);
  expect((await box.ok("export --format json")).json()).toEqual({
    ipv4: CANONICAL.slice(0, 3),
    ipv6: ["2001:db8::/32"],
  });
  box.configure({ ipset: { enable_ipv6: false } });
  expect(await box.exported()).toEqual(CANONICAL.slice(0, 3));
  expect((await sandbox().ok("export --format json")).json()).toEqual({ ipv4: [], ipv6: [] });
});

describeKernel("each format is read by its tool", () => {
  const output = async (list, format) =>
    (await sandbox({}, list).ok(`export --format ${format}`)).stdout;

  test("ipset", async () => {
    await sh("ipset restore", { stdin: await output(["0.0.0.0/0", "2001:db8::/32"], "ipset") });
    expect([await members("kidobo"), await members("kidobo-v6")]).toEqual([
      ["0.0.0.0/1", "128.0.0.0/1"],
      ["2001:db8::/32"],
    ]);
  });

  test("nft, where a second load replaces the first", async () => {
    for (const list of [[], ["10.0.0.0/8"], LIST])
      await sh("nft -f -", { stdin: await output(list, "nft") });
    const elements = (await sh("nft list ruleset")).match(/[\d.]{7,}(\/\d+)?|2001\S+/g);
    expect(elements).toEqual(["10.0.0.0/24", "127.0.0.2", "198.51.100.7", "2001:db8::/32"]);
  });

  test.each(["cidr", "json"])("%s, by another host's kidobo", async (format) => {
    const server = serve({ "/": await output(LIST, format) });
    const follower = sandbox({
      remote: { urls: [server.url("/")] },
      safe: { protect_host: false },
    });
    await follower.ok("sync");
    expect(await follower.exported()).toEqual(CANONICAL);
  });
});

describeKernel("nginx", () => {
  /** Starts nginx with these lines in its server. Returns a function that gives a request's status. */
  async function startNginx(box, lines) {
    const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
      .map((name) => `${name}_temp_path ${box.root};`)
      .join("");
    const site = `server { listen 127.0.0.1:8099; ${lines} location / { empty_gif; } }`;
    box.write(
      "nginx.conf",
      `user root; daemon off; pid pid; events {} http { access_log off; ${temporary} ${site} }`,
    );
    const command = `${UNPACKED}/usr/sbin/nginx -p ${box.root} -c nginx.conf -e stderr`;
    box.write("bin/nginx", `#!/bin/sh\necho "$@" >>${box.root}/calls; exec ${command} "$@"`, 0o755);
    const { child, done } = start(command.split(" "));
    afterTest(() => child.kill("SIGTERM") ?? done);
    const request = `import http.client, sys
connection = http.client.HTTPConnection("127.0.0.1", 8099, source_address=(sys.argv[1], 0))
connection.request("GET", "/", headers={"X-Forwarded-For": sys.argv[2]})
print(connection.getresponse().status)`;
    const status = async (from, client = from) =>
      Number((await start([PYTHON, "-c", request, from, client]).done).stdout);
    await until(() => status("127.0.0.3"));
    return status;
  }

  test("denies a listed address", async () => {
    const box = sandbox({}, LIST);
    box.write("deny.conf", (await box.ok("export --format nginx")).stdout);
    const status = await startNginx(box, "include deny.conf;");
    expect([await status("127.0.0.2"), await status("127.0.0.3")]).toEqual([403, 200]);
  });

  test("is kept current behind a proxy by the manual's script", async () => {
    const [box, proxy] = [sandbox({}, "198.51.100.7"), "127.0.0.9"];
    const manual = readFileSync(`${PROJECT}/docs/scripting.md`, "utf8").split("## Keep nginx")[1];
    const [script, lines] = ["sh", "nginx"].map((language) =>
      new RegExp(`\`\`\`${language}\n(.*?)\`\`\``, "s")
        .exec(manual)[1]
        .replaceAll("/etc/nginx", box.root)
        .replace("192.0.2.10", proxy),
    );
    box.write("bin/kidobo", `#!/bin/sh\nexec ${BINARY} "$@"`, 0o755);
    const env = { ...box.env, PATH: `${box.path("bin")}:${box.env.PATH}` };
    const update = async () =>
      (await start([box.write("update", script, 0o755)], { env }).done).code;
    box.write("bin/nginx", "#!/bin/sh\nexit 1", 0o755);
    await update();
    const status = await startNginx(box, lines);
    const statuses = () => Promise.all([7, 8].map((host) => status(proxy, `198.51.100.${host}`)));
    expect(await statuses()).toEqual([403, 200]);

    box.list("198.51.100.8");
    expect([await update(), await update()]).toEqual([0, 0]);
    await until(async () => (await statuses()).join() === "200,403");
    expect(box.read("calls")).toBe("-s reload\n");

    box.write("config/config.toml", "broken");
    expect(await update()).toBe(1);
    expect(box.read("kidobo.conf")).toContain("198.51.100.8");
  });
}, ["nginx", "python3"]);
