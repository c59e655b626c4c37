/** From each release, built from the project's history, to the binary that was just packed. */
import { expect, test } from "bun:test";
import { version } from "../../package.json";
import { createHost } from "../support/host.ts";
import { BAD, GOOD, HOST } from "../support/kernel.ts";
import { PROJECT } from "../support/needs.ts";
import { buildRelease, describeUpgrade } from "../support/releases.ts";
import { sh, start, until } from "../support/sandbox.ts";

/** 1.0.0 and 1.1.0. */
const RELEASES = ["b322be3", "aed106f"];
const NEW = `${PROJECT}/dist/packages/kidobo-linux-x64`;
const PORT = 9999;

/** Writes the source of each first packet to /srv/heard. */
const LISTENER = `import socket
listener, heard = socket.socket(socket.AF_INET6, socket.SOCK_DGRAM), set()
listener.bind(("::", ${PORT}))
while True:
    source = listener.recvfrom(1)[1][0].removeprefix("::ffff:")
    if source not in heard:
        heard.add(source)
        with open("/srv/heard", "a") as file: print(source, file=file)`;

/** The feed blocks the one flood, and a ban the other. */
async function runRelease(release, backend) {
  const feed = `203.0.113.0/24\n${BAD[4]}`;
  const host = await createHost({ install: false, backend, feed, recordsDrops: false });
  await host.copyIn(await buildRelease(release), "/usr/local/bin/kidobo");
  await host.sh(`printf '198.51.100.0/24\\n2001:db8:7::/48\\n' | gzip >/srv/feeds/second.gz
    kidobo init; kidobo sources add http://127.0.0.1:8080/second.gz
    kidobo ban ${BAD[6]} --reason flood; kidobo ban 198.18.0.0/24 --for 4h --reason "ssh scan"
    kidobo allow add 203.0.113.7 --reason partner
    echo '198.18.9.9 # by hand' >>/var/lib/kidobo/blocklist.txt
    kidobo init --systemd; systemctl start kidobo-sync.service`);
  await host.sh(
    "cat >/srv/listen.py; : >/srv/heard; systemd-run /usr/bin/python3 /srv/listen.py",
    LISTENER,
  );
  await until(() => host.sh(`ss -lun | grep :${PORT}`).catch(() => false));
  return host;
}

function flood({ peer }, family) {
  const sender = [process.execPath, `${PROJECT}/test/support/flood.ts`];
  return start([...peer.prefix, "nice", ...sender, BAD[family], HOST[family], String(PORT)]);
}

const SAME_TEXT = [
  ...["cidr", "ipset", "nft", "nginx", "json"].map((format) => `export --format ${format}`),
  "export --family 6",
  "lookup 203.0.113.0/24",
  "lookup --file /srv/feeds/feed --format tsv",
  "lookup --extract --file /srv/feeds/feed",
  "config path",
];
const SAME_FIELDS = [
  ...["status", "doctor", "sources", "bans", "bans --temporary", "allow list", "config show"],
  ...["lookup 198.18.0.1", "lookup 203.0.113.7", `check ${BAD[4]}`, `check ${GOOD[4]}`],
];
/** These move with time and traffic, or are words for people. */
const VOLATILE = /\.(age_secs|packets_dropped|time|last_success|pending|detail)$/;

/** One line for each value, with the path to it. */
function factsOf(value, path = "") {
  if (value === null || typeof value !== "object")
    return [`${path} = ${VOLATILE.test(path) ? typeof value : JSON.stringify(value)}`];
  // A list may have gained items, so one that has a name goes by that.
  const stepTo = (key, item) =>
    Array.isArray(value) ? (item.name ?? (typeof item === "string" ? item : key)) : key;
  return Object.entries(value).flatMap(([key, item]) =>
    factsOf(item, `${path}.${stepTo(key, item)}`),
  );
}

function expectKept(old, present) {
  const facts = new Set(factsOf(present));
  expect(factsOf(old).filter((fact) => !facts.has(fact))).toEqual([]);
}

async function observe(host) {
  const seen = {
    files: await host.sh(`cd /var/lib/kidobo
      tail -n+1 blocklist.txt allowlist.txt /etc/kidobo/config.toml
      tail -n+1 /var/cache/kidobo/remote/*.iplist`),
    metrics: (await host.sh("kidobo status --format prometheus")).match(/^kidobo_\S+/gm),
  };
  for (const args of SAME_TEXT) seen[args] = await host.sh(`kidobo ${args}`);
  for (const args of SAME_FIELDS) seen[args] = await host.json(args);
  return seen;
}

/** Every command that the help leads to, with its flags. */
async function commandsOf(binary, path = "") {
  const help = await sh(`${binary} ${path} --help`);
  // The commands come before the options, under one heading or several.
  const [listing] = help.split("\nOptions:");
  const commands = { [path]: help.match(/--[a-z][a-z-]*/g) };
  for (const name of listing.match(/(?<=^ {2})[a-z]+(?= {2})/gm) ?? [])
    Object.assign(commands, await commandsOf(binary, `${path} ${name}`.trim()));
  return commands;
}

function upgradeTests(release) {
  test("every command keeps every flag", async () => {
    const old = await commandsOf(await buildRelease(release));
    expect(old["allow add"]).toContain("--reason");
    expectKept(old, await commandsOf(NEW));
  });

  test.each(["ipset", "nftables"])(
    "on %s no packet passes, and nothing is lost",
    async (backend) => {
      const host = await runRelease(release, backend);
      const heard = async () => (await host.sh("sort /srv/heard")).split("\n").filter(Boolean);
      const before = await observe(host);
      await host.copyIn(NEW, "/usr/local/bin/kidobo.new");
      const floods = [flood(host, 4), flood(host, 6)];
      await until(async () => {
        const { ipv4, ipv6 } = await host.json("status");
        return ipv4.packets_dropped > 0 && ipv6.packets_dropped > 0;
      });

      await host.sh("mv /usr/local/bin/kidobo.new /usr/local/bin/kidobo");
      expect(await host.sh("kidobo --version")).toContain(version);
      expectKept(before, await observe(host));
      // The old units run the new binary, on the old caches alone and then with the server.
      await host.sh("systemctl restart kidobo-rewire.service; systemctl start kidobo-sync.service");

      await host.sh(`kidobo init --systemd; systemctl start kidobo-sync.service
      kidobo sync --wait 1m --force --timer; kidobo sync --wait 1m --offline
      kidobo sync --wait 1m --max-age 1h; kidobo sync --dry-run
      kidobo ban 198.18.5.5 --for 1h --apply; kidobo unban 198.18.5.5 --yes --apply
      kidobo allow add 198.18.6.6 --no-apply; kidobo allow remove 198.18.6.6 --apply`);
      expectKept(before, await observe(host));
      await host.sh(`sed -i '/^backend/a record_drops = true' /etc/kidobo/config.toml
      kidobo setup --yes`);
      await until(async () => (await host.json("drops")).addresses.length === 2);
      expect(await host.sh("systemctl list-units --failed --no-legend 'kidobo*'")).toBe("");
      await host.peer.expectBlocked(Object.values(BAD));
      expect(await heard()).toEqual([]);

      // The floods were there all along, and would have been heard.
      await host.sh(`systemctl stop kidobo-sync.timer kidobo-sync.service
      systemctl stop kidobo-repair.timer kidobo-repair.service; kidobo flush`);
      await until(async () => (await heard()).length === 2);
      for (const { child } of floods) child.kill();
      await host.reboot();
      await host.peer.expectBlocked(Object.values(BAD));
    },
  );
}

for (const release of RELEASES) describeUpgrade(release, () => upgradeTests(release));
