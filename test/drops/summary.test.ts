/** The packed rows and their sums, against a slow and plain model. */
import { expect, test } from "bun:test";
import { formatTarget, network, packNetworks } from "../../src/cidr/network.ts";
import { readDropLog } from "../../src/drops/read.ts";
import { withStore } from "../../src/drops/store.ts";
import { summarise } from "../../src/drops/summary.ts";
import { createRandom } from "../support/random.ts";
import { tempDirectory } from "../support/sandbox.ts";

const ADDRESSES = [
  ...["0.0.0.0", "0.1.0.0", "192.0.2.1", "192.0.2.2", "193.0.2.1", "255.255.255.255"],
  ...["::", "::1", "1::1", "2001:db8::1", "2001:db8:0:1::1", `${"ffff:".repeat(7)}ffff`],
];
const LISTINGS = [[], ["a"], ["b"], ["a", "b"], ["a", "b", "c"]];

const sum = (drops) => drops.reduce((total, { packets }) => total + packets, 0);
const distinct = (items) => [...new Set(items)].sort();
const shareOf = (drops) => ({
  packets: sum(drops),
  addresses: distinct(drops.map(({ text }) => text)).length,
});

test.each([1, 2, 3, 4, 5, 6])("the sums are those of the model, for seed %d", async (seed) => {
  const { int, pick, list } = createRandom(seed);
  const randomDrop = (time) => {
    const text = pick(ADDRESSES);
    const { family } = network(text);
    const range = packNetworks([network(text)])[family];
    return {
      ...{ text, time, family, address: range.slice(0, range.length / 2) },
      ...{ direction: pick(["in", "in", "out"]), protocol: pick([6, 17, 255]) },
      ...{ port: pick([0, 22, 65535]), sources: pick(LISTINGS) },
      packets: pick([1, 1 + int(70_000), seed % 2 ? 2 ** 33 + int(9) : 2]),
    };
  };
  const paths = { drops: `${tempDirectory()}/drops.sqlite` };
  const batches = [1, 2, 3, 4, 5].map((time) => list(int(12), () => randomDrop(time)));
  const addAll = (store) => {
    for (const [at, drops] of batches.entries())
      store.add(at + 1, at + 1, { drops, unrecorded: 7 });
  };
  await withStore(paths.drops, addAll, { create: true });
  const summary = summarise(await readDropLog({ paths }, new Map(), { since: 2 }));
  const drops = batches.slice(1).flat();

  expect(summary.total).toEqual({ ...shareOf(drops), packets: sum(drops) + 28 });
  const [addresses, ports] = [[...summary.addresses()], [...summary.ports()]];
  const groups = Map.groupBy(drops, ({ text, direction }) => `${text} ${direction}`);
  expect(addresses).toHaveLength(groups.size);
  for (const { address, direction, ports, sources, ...rest } of addresses) {
    const own = groups.get(`${formatTarget(address)} ${direction}`);
    expect(rest).toEqual({ packets: sum(own), firstSeen: own[0].time, lastSeen: own.at(-1).time });
    expect(sources.toSorted()).toEqual(distinct(own.flatMap((drop) => drop.sources)));
    const services = (all) => all.map(({ protocol, port }) => `${port}/${protocol}`);
    expect(services(ports).sort()).toEqual(distinct(services(own)));
  }
  for (const { source, onlyPackets, ...share } of summary.sources) {
    const own = drops.filter(({ sources }) => sources.includes(source));
    expect(share).toEqual(shareOf(own));
    expect(onlyPackets).toBe(sum(own.filter(({ sources }) => sources.length === 1)));
  }
  for (const { protocol, port, ...share } of ports)
    expect(share).toEqual(
      shareOf(drops.filter((one) => one.protocol === protocol && one.port === port)),
    );
  expect(sum(ports)).toBe(sum(drops));
  for (const all of [addresses, summary.sources, ports]) {
    const weights = all.map(({ packets }) => packets);
    expect(weights).toEqual(weights.toSorted((a, b) => b - a));
  }
});
