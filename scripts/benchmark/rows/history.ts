/**
 * Thirty days of hourly checkpoints of the corpus, IPv6 too, with 1% of each feed replaced each
 * time. They are written by the code that a sync calls, but without 720 loads of the kernel.
 */
import { join } from "node:path";
import { FAMILIES, type Networks, rangeCount, WORDS } from "../../../src/cidr/engine.ts";
import { formatTarget, networkAt } from "../../../src/cidr/network.ts";
import { toEntries } from "../../../src/cidr/sets.ts";
import { typescriptEngine as engine } from "../../../src/cidr/typescript/engine.ts";
import { type Paths, resolvePaths } from "../../../src/config/paths.ts";
import { capture } from "../../../src/history/capture.ts";
import { listCheckpoints, readCheckpoint } from "../../../src/history/checkpoints.ts";
import { NOTHING, symmetricDifference } from "../../../src/history/contents.ts";
import { policyOf } from "../../../src/history/snapshot.ts";
import { readVersion, wholeReader } from "../../../src/history/versions.ts";
import type { Policy } from "../../../src/policy/decide.ts";
import { randomUnicast, seededRandom } from "../corpus.ts";
import { assertSame, outputOf, scratch } from "../measure.ts";
import { corpus, kidobo, race, shell } from "../setting.ts";

const HOURS = 30 * 24;
const REPLACED = 0.01;
const MOST_MEGABYTES = 100;

const random = seededRandom(12);
const randomWord = (): number => Math.floor(random() * 2 ** 32);

/** A host, or a /48. */
const NEW_BLOCK = {
  4: (address = randomUnicast(random)): number[] => [address, address],
  6: (high = 0x2000_0000 + (randomWord() >>> 4), low = randomWord() & ~0xffff): number[] => [
    ...[0, 0, low, high],
    ...[-1, -1, low | 0xffff, high],
  ],
};

function churn(entries: Networks): Networks {
  const [ipv4, ipv6] = FAMILIES.map((family) => {
    const [count, stride] = [rangeCount(family, entries[family]), 2 * WORDS[family]];
    const change: number[] = [];
    for (let replaced = 0; replaced < count * REPLACED; replaced++) {
      const at = stride * Math.floor(random() * count);
      change.push(...entries[family].subarray(at, at + stride), ...NEW_BLOCK[family]());
    }
    return Uint32Array.from(change);
  });
  const change = toEntries(engine, { 4: ipv4, 6: ipv6 });
  return symmetricDifference({ ...NOTHING, entries }, { ...NOTHING, entries: change }).entries;
}

/** Returns the checkpoint with the most to put together, and an address that it lists. */
function writeMonth(paths: Paths): { id: number; address: string } {
  const first = readCheckpoint(paths, listCheckpoints(paths)[0]);
  let policy: Policy = policyOf(first, wholeReader(paths));
  for (let hour = 1; hour < HOURS; hour++) {
    const blocklists = policy.blocklists.map((one) => ({ ...one, entries: churn(one.entries) }));
    policy = { ...policy, blocklists };
    capture(paths, { ...first, policy, refusals: {} }, first.time + hour * 3_600_000);
  }
  const [slowest] = listCheckpoints(paths)
    .slice(-100)
    .map((stamp) => {
      const [feed] = readCheckpoint(paths, stamp).sources.filter(({ isRemote }) => isRemote);
      const { changes, contents } = readVersion(paths, feed.version);
      const address = formatTarget(networkAt(4, contents.entries[4], 1000));
      return { id: stamp.id, address, depth: changes.length };
    })
    .sort((a, b) => b.depth - a.depth);
  return slowest;
}

export default async function benchHistory(): Promise<void> {
  const month = kidobo("history", [...corpus.ipv4, ...corpus.ipv6], [], "ipset", {
    hasHistory: true,
  });
  await outputOf(month("sync"));
  await outputOf(month("flush"));
  const paths = resolvePaths({ KIDOBO_ROOT: join(scratch, "history") }, scratch);
  const { id, address } = writeMonth(paths);
  await outputOf(month("history", "--verify"));

  const [bytes] = await outputOf(shell(`du -s --block-size=1 ${paths.history} | cut -f1`));
  const megabytes = Number(bytes) / 1e6;
  const share = `${(megabytes / MOST_MEGABYTES).toFixed(2)}×`;
  const work = `history of ${HOURS} syncs, on disk`;
  console.log(
    `| ${work} | ${megabytes.toFixed(0)} MB | the aim | ${MOST_MEGABYTES} MB | ${share} | |`,
  );

  const past = month("lookup", address, "--at", String(id));
  assertSame("lookup --at", [(await outputOf(past))[0].split("\t")[0]], [address]);
  await race("`lookup --at`, one address", past, "a plain `lookup`", month("lookup", address));
}
