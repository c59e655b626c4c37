/** Run by scripts/demo. With --kernel it is alone in a fresh network namespace. */
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";

const FEEDS: Record<string, string> = {
  "/scanners.txt":
    "# a list of lines\n203.0.113.0/25\n" +
    "203.0.113.128/25 ; merges with the one above\n2001:db8:bad::/48\n",
  "/botnet.csv": "first_seen,ip,family\n2026-01-02,203.0.113.7,worm\n2026-01-03,192.0.2.99,worm\n",
};

const root = mkdtempSync(join(tmpdir(), "kidobo-demo-"));
process.on("exit", () => rmSync(root, { recursive: true }));
const env = {
  ...process.env,
  KIDOBO_ROOT: root,
  PATH: `${resolve("dist")}:${process.env.PATH}`,
  no_proxy: "*",
};

async function succeeds(script: string, output: "inherit" | "ignore" = "ignore"): Promise<boolean> {
  return (
    (await Bun.spawn(["sh", "-ec", script], { cwd: root, env, stdout: output, stderr: output })
      .exited) === 0
  );
}

async function show(command: string): Promise<void> {
  console.log(`\n$ ${command}`);
  if (!(await succeeds(command, "inherit"))) process.exit(1);
}

function configure(feeds: string): void {
  mkdirSync(join(root, "config"));
  const safe = 'ips = ["203.0.113.20"]\ninclude_github_meta = false';
  writeFileSync(
    join(root, "config/config.toml"),
    `[ipset]\nset_name = "kidobo"\n[safe]\n${safe}\n[firewall]\nrecord_drops = true\n${feeds}`,
  );
}

/**
 * Any address in a local route can be a packet's source, without being one of this host's protected
 * addresses.
 */
async function showPing(source: string, role: string, isExpected: boolean): Promise<void> {
  const getsThrough = await succeeds(`ping -c 1 -W 1 -I ${source} 127.0.0.1`);
  console.log(`  from ${source} (${role}): ${getsThrough ? "gets through" : "dropped"}`);
  if (getsThrough !== isExpected) process.exit(1);
}

/** How often each address has tried to log in. */
const ATTEMPTS = {
  "198.51.100.9": 120,
  "203.0.113.7": 160,
  "2001:db8:5::17": 90,
  "203.0.113.20": 4,
};

/** Neither 192.0.2.10 nor 192.0.2.80 must be banned, though the log is full of them. */
const BYSTANDERS = [
  "sshd[812]: Accepted publickey for backup from 192.0.2.10 port 40123 ssh2\n".repeat(900),
  "sshd[813]: Failed password for invalid user 192.0.2.80 from 198.51.100.9 port 40124 ssh2\n".repeat(
    300,
  ),
];

const FAILURES = "grep Failed auth.log | kidobo lookup --extract --clients";

async function showTriage(): Promise<void> {
  const lines = Object.entries(ATTEMPTS).map(([address, count]) =>
    `sshd[811]: Failed password for root from ${address} port 40122 ssh2\n`.repeat(count),
  );
  writeFileSync(join(root, "auth.log"), [...lines, ...BYSTANDERS].join(""));
  console.log(
    "\nA backup job fills auth.log too, and an attacker types an address as a user name.",
  );
  await show(`${FAILURES} --top 4 --format human`);
}

async function showRollback(): Promise<void> {
  console.log("\nThen a feed goes wrong, and lists the network of a customer, 198.51.100.77.");
  FEEDS["/scanners.txt"] += "198.51.100.0/24\n";
  await show("kidobo sync --log-level warn");
  await showPing("198.51.100.77", "the customer", false);
  await show("kidobo drops 198.51.100.77");
  await show("kidobo history 198.51.100.77");
  await show("kidobo diff");
  await show("kidobo lookup 198.51.100.77 --at 2 --format human");
  await show("kidobo rollback 2 --source scanners --for 1d --log-level warn");
  await showPing("198.51.100.77", "the customer", true);
  await showPing("198.51.100.9", "banned by hand", false);
}

/** A source, the port that it knocks on, and how often. */
const KNOCKS = [
  ["203.0.113.7", 5060, 240],
  ["203.0.113.7", 1900, 30],
  ["203.0.113.201", 123, 85],
  ["198.51.100.9", 53, 12],
] as const;

async function showDrops(): Promise<void> {
  console.log("\nThree of the blocked addresses scan some ports. What did kidobo do?");
  for (const [hostname, port, count] of KNOCKS) {
    const socket = await Bun.udpSocket({ hostname });
    for (let sent = 0; sent < count; sent++) socket.send("?", port, "127.0.0.1");
    socket.close();
  }
  await show("kidobo drops");
}

async function kernelDemo(): Promise<void> {
  if (await succeeds("ip -o link show up | grep -q ."))
    throw new Error("run this through scripts/demo");
  await succeeds("ip link set lo up");
  for (const range of ["203.0.113.0/24", "198.51.100.0/24"])
    await succeeds(`ip route add local ${range} dev lo`);
  const server = Bun.serve({
    hostname: "127.0.0.1",
    port: 8080,
    fetch: ({ url }) => new Response(FEEDS[new URL(url).pathname]),
  });
  const table = (path: string): string =>
    `[[remote.feeds]]\nurl = "${server.url.origin}${path}"\nname = "${path.slice(1, -4)}"\n`;
  configure(Object.keys(FEEDS).map(table).join(""));

  console.log("Two feeds on loopback list 203.0.113.0/24, and 203.0.113.20 is safelisted.");
  console.log("\nPings before the sync:");
  await showPing("203.0.113.7", "listed", true);
  await show("kidobo sync");
  console.log("\nPings after the sync:");
  await showPing("203.0.113.7", "listed", false);
  await showPing("203.0.113.20", "listed, but safelisted", true);
  await showTriage();
  await show(
    `${FAILURES} --min-hits 100 --only not_listed --format targets |\n` +
      '  kidobo ban --file - --for 4h --reason "ssh scan" --apply --log-level warn',
  );
  await showRollback();
  await showDrops();
  await show("kidobo status");
  await server.stop();
}

async function offlineDemo(): Promise<void> {
  configure("");
  await show('kidobo ban 203.0.113.0/24 --reason "scanners" --no-apply');
  await showTriage();
  await show("kidobo sync --dry-run");
}

await (process.argv.includes("--kernel") ? kernelDemo() : offlineDemo());
for (const address of ["203.0.113.7", "203.0.113.20"])
  await show(`kidobo lookup ${address} --format human`);
