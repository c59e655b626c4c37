/** The options and formats of `lookup` that must get through a million targets in little memory. */
import { dotted, randomUnicast, seededRandom } from "../corpus.ts";
import { assertSame, type Job, outputOf, writeScratch } from "../measure.ts";
import { lines, listPath, race, remote } from "../setting.ts";

const MILLION = 1_000_000;
const ROUNDS = 3;
/** One address in this many comes twice. */
const REPEAT_STEP = 100;

/** A million distinct addresses, of which every third is from the corpus. */
function distinctAddresses(): string[] {
  const random = seededRandom(17);
  const addresses = new Set<string>();
  for (let index = 0; addresses.size < MILLION; index++) {
    const listed = lines[Math.floor(random() * lines.length)].split("/")[0];
    addresses.add(index % 3 === 0 ? listed : dotted(randomUnicast(random)));
  }
  return [...addresses];
}

/** The address of each line that has one. The rows of one target count once. */
async function targetsOf(job: Job): Promise<string[]> {
  const found = (await outputOf(job)).map((line) => /\b\d+(\.\d+){3}(?![\d/])/.exec(line)?.[0]);
  return [...new Set(found.filter((address) => address !== undefined))];
}

export default async function benchMillion(): Promise<void> {
  await outputOf(remote("sync"));
  const all = distinctAddresses();
  const repeated = all.filter((_, index) => index % REPEAT_STEP === 0);
  const ranked = [...new Set([...repeated, ...all])];
  const asked = [...all, ...repeated];
  const list = writeScratch("distinct", asked);
  const log = writeScratch(
    "distinct.log",
    asked.map((client) => `${client} - - [02/Jan/2026:03:04:05 +0000] "GET / HTTP/1.1" 200 5`),
  );
  const listed = new Set(await outputOf({ command: ["grepcidr", "-f", listPath, list] }));
  const isListed = (address: string): boolean => listed.has(address);
  const unlisted = ranked.filter((address) => !isListed(address));

  const cases = [
    ["--file", "--top 1000", ranked.slice(0, 1000).filter(isListed)],
    ["--file", "--count", ranked.filter(isListed)],
    ["--file", "--only blocked", all.filter(isListed)],
    ["--file", "--format csv", all],
    ["--file", "--format targets", all],
    ["--extract", "--top 20 --only not_listed --format human", unlisted.slice(0, 20)],
    ["--extract", "--count --only not_listed --format csv", unlisted],
    ["--extract", "--count --only not_listed --format targets", unlisted],
  ] as const;
  for (const [input, flags, expected] of cases) {
    const args = ["lookup", input, input === "--file" ? list : log];
    const ours = remote(...args, ...flags.split(" "));
    const work = `\`lookup ${input} ${flags}\`, a million distinct targets`;
    assertSame(work, await targetsOf(ours), expected);
    await race(work, ours, `\`${input}\` alone`, remote(...args), ROUNDS);
  }
}
