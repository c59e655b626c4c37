/** Gives a host name's addresses as a feed's body, from /etc/hosts or the system's resolver. */

import { FAMILIES, type Family } from "../cidr/engine.ts";
import { parseNetwork } from "../cidr/network.ts";
import type { Feed } from "../feeds/feed.ts";
import { errorCode } from "../system/errors.ts";
import { readText } from "../system/files.ts";
import type { Answer } from "./download.ts";

/** The resolver's own timeouts add up to a minute and more. */
const LONGEST_TIMEOUT_SECS = 10;

/** The resolver is asked with a final dot, and then skips /etc/hosts. So that file is read here. */
function inHostsFile(name: string, family: Family): string[] {
  return readText("/etc/hosts")
    .split("\n")
    .flatMap((line) => {
      const [address, ...names] = line.replace(/#.*/, "").trim().toLowerCase().split(/\s+/);
      return names.includes(name) && parseNetwork(address)?.family === family ? address : [];
    });
}

/**
 * Returns undefined if the resolver fails, and an empty list if it says that there is no address.
 */
async function addressesOf(
  name: string,
  family: Family,
  deadline: Promise<undefined>,
): Promise<string[] | undefined> {
  const local = inHostsFile(name, family);
  if (local.length > 0) return local;
  // Without the dot, the resolver would go on to the search domains, and give their answer instead.
  const asking = Bun.dns
    .lookup(`${name}.`, { family, backend: "libc", socketType: "tcp", flags: 0 })
    .then(
      (found) => found.map(({ address }) => address),
      (error: unknown) => (/NOTFOUND|NODATA|NONAME/.test(errorCode(error) ?? "") ? [] : undefined),
    );
  return Promise.race([asking, deadline]);
}

/**
 * If the resolver fails for one family, the other's answer is still taken, and the failed family
 * keeps its cached addresses.
 */
export async function resolveName(
  { location: name, stem }: Feed,
  timeoutSecs: number,
  signal: AbortSignal,
): Promise<Answer> {
  const timeout = AbortSignal.timeout(1000 * Math.min(timeoutSecs, LONGEST_TIMEOUT_SECS));
  const deadline = new Promise<undefined>((resolve) => {
    for (const cause of [timeout, signal])
      cause.addEventListener("abort", () => resolve(undefined));
  });
  const answers = await Promise.all(FAMILIES.map((family) => addressesOf(name, family, deadline)));
  signal.throwIfAborted();
  if (!answers.some((addresses) => addresses?.length)) {
    const isKnown = answers.every((addresses) => addresses !== undefined);
    return { failure: isKnown ? "the name has no address" : "the resolver gave no answer" };
  }
  const last = readText(`${stem}.iplist`).split("\n");
  const kept = FAMILIES.flatMap((family, index) =>
    answers[index] ? [] : last.filter((line) => parseNetwork(line)?.family === family),
  );
  const lines = [...answers.flatMap((addresses) => addresses ?? []), ...kept];
  return {
    status: 200,
    body: Buffer.from(lines.sort().join("\n")),
    partialFailure:
      kept.length > 0
        ? `the resolver gave no answer for one family, so ${kept.join(", ")} stays`
        : undefined,
  };
}
