import { dotted, randomUnicast, seededRandom } from "../corpus.ts";
import { assertSame, type Job, outputOf, writeScratch } from "../measure.ts";
import { lines, listPath, race, remote, targets } from "../setting.ts";

const MILLION = 1_000_000;
const CLIENTS = 50_000;
const AGENTS = [
  "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 Chrome/120.0.0.0 Safari/537.36",
  "Mozilla/5.0 (X11; U; Linux x86_64; en-US; rv:1.9.2.7) Gecko/20100723 Firefox/3.6.7",
  "Mozilla/5.0 (Macintosh; Intel Mac OS X 10_15_7) AppleWebKit/605.1.15 Version/17.1 Safari/605.1",
];

const random = seededRandom(13);
const oneOf = (items: readonly string[]): string => items[Math.floor(random() * items.length)];

function accessLog(): string[] {
  const clients = targets.slice(0, CLIENTS);
  return Array.from({ length: MILLION }, (_, index) => {
    const time = `02/Jan/2026:${new Date(80 * index).toISOString().slice(11, 19)} +0000`;
    const request = `"GET /shop/item/${index % 9973}?page=2 HTTP/1.1" 200 ${index % 5003}`;
    return `${oneOf(clients)} - - [${time}] ${request} "-" "${oneOf(AGENTS)}"`;
  });
}

async function firstWords(job: Job): Promise<string[]> {
  return [...new Set((await outputOf(job)).map((line) => line.split(/\s/, 1)[0]))];
}

async function benchExtract(): Promise<void> {
  const log = accessLog();
  const grepcidr = (path: string): Job => ({ command: ["grepcidr", "-f", listPath, path] });
  const logPath = writeScratch("access.log", log);
  // grepcidr would also match a browser's version, so the answers are compared on the clients.
  const clients = log.map((line) => line.split(" ", 1)[0]);
  const expected = await firstWords(grepcidr(writeScratch("clients", clients)));
  for (const flags of [["--extract"], ["--extract", "--clients"]]) {
    const work = `\`lookup ${flags.join(" ")}\`, a million lines of access log`;
    const ours = remote("lookup", ...flags, "--file", logPath);
    assertSame(work, await firstWords(ours), expected);
    await race(work, ours, "grepcidr", grepcidr(logPath));
  }
}

/** These lines take the general rules, which the lines of an access log are spared. */
async function benchSshLog(): Promise<void> {
  const clients = targets.slice(0, CLIENTS);
  const log = Array.from({ length: MILLION }, (_, index) => {
    const attempt = `Failed password for invalid user u${index % 997} from ${oneOf(clients)}`;
    return `Jan  2 03:04:05 web sshd[${index % 32_768}]: ${attempt} port ${30_000 + (index % 9973)} ssh2`;
  });
  const mentions = remote("lookup", "--extract", "--file", writeScratch("auth.log", log));
  const ours = { ...mentions, command: [...mentions.command, "--clients"] };
  const work = "`lookup --extract --clients`, a million lines of sshd";
  assertSame(work, await firstWords(ours), await firstWords(mentions));
  await race(work, ours, "`--extract` alone", mentions);
}

async function benchMillion(): Promise<void> {
  const addresses = Array.from({ length: MILLION }, (_, index) =>
    index % 2 === 0 ? oneOf(lines).split("/")[0] : dotted(randomUnicast(random)),
  );
  const rows = addresses.map((address, index) => `${index},${address},2026-01-02`);
  const list = writeScratch("million", addresses);
  const plain = remote("lookup", "--file", list);
  const table = remote("lookup", "--file", writeScratch("million.csv", ["id,ip,seen", ...rows]));
  const json = remote("lookup", "--file", list, "--format", "json");

  const expected = await outputOf(plain);
  assertSame("CSV", await outputOf(table), expected);
  const jsonRows = (await outputOf(json)).flatMap((line) => {
    const { target, matches } = JSON.parse(line);
    return matches.map((hit: Record<string, string>) => `${target}\t${hit.source}\t${hit.entry}`);
  });
  assertSame("JSON", jsonRows, expected);
  await race("`lookup --file`, a million rows of CSV", table, "as a plain list", plain);
  await race("`lookup --format json`, a million targets", json, "the plain format", plain);
}

export default async function benchTriage(): Promise<void> {
  await outputOf(remote("sync"));
  await benchExtract();
  await benchSshLog();
  await benchMillion();
}
