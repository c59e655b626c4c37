/** Counting, ranking and cutting into parts, against a model of plain arrays. */
import { expect, test } from "bun:test";
import { countTargets } from "../../src/cidr/distinct.ts";
import { toQueue } from "../../src/cidr/matches.ts";
import { formatBlock, formatTarget, isWiderThan, network } from "../../src/cidr/network.ts";
import { PART_TARGETS, partsOf } from "../../src/lookup/parts.ts";
import { busiestNetworks, heaviestPlaces, SITE_PREFIX } from "../../src/lookup/ranking.ts";
import { namesOf } from "../support/logs.ts";
import { createRandom } from "../support/random.ts";

function randomCounts({ int, pick, list }) {
  const makers = [
    () => `10.${int(2)}.${int(5)}.${pick([0, 1, 255])}/${pick([32, 32, 32, 25, 24, 22])}`,
    () => `2001:db8:${int(2)}:${int(5)}::${int(3)}/${pick([128, 128, 64, 48])}`,
  ];
  const used = pick([makers, makers, [makers[0]], [makers[1]]]);
  const targets = list(int(60), () => network(pick(used)()));
  const hits = targets.map(() => pick([0, 1, 1, 1, 2, 10, 2 ** 33]));
  const counts = countTargets({ ...toQueue(targets), hits });
  const model = namesOf(counts).map((name, place) => ({ name, place, hits: counts.hits[place] }));
  return { counts, model };
}

const byHits = (a, b) => b.hits - a.hits;

test("the heaviest come first, and equal ones in the order in which they came", () => {
  const random = createRandom(1);
  for (let round = 0; round < 300; round++) {
    const { counts, model } = randomCounts(random);
    const minHits = random.int(3);
    const wanted = round % 2 ? model.filter(() => random.int(2)) : model;
    const among = round % 2 ? Uint32Array.from(wanted, ({ place }) => place) : undefined;
    const [part] = partsOf({ targets: counts, places: heaviestPlaces(counts, minHits, among) });
    const expected = wanted.filter(({ hits }) => hits >= minHits).sort(byHits);
    expect(namesOf(part)).toEqual(expected.map(({ name }) => name));
    expect([...part.hits]).toEqual(expected.map(({ hits }) => hits));
  }
});

test("the busiest networks are those that grouping by name finds", () => {
  const random = createRandom(2);
  for (let round = 0; round < 300; round++) {
    const { counts, model } = randomCounts(random);
    const groups = Map.groupBy(model, ({ name }) => {
      const [target, address] = [network(name), name.split("/")[0]];
      const prefix = SITE_PREFIX[target.family];
      return formatBlock(isWiderThan(target, prefix) ? target : network(`${address}/${prefix}`));
    });
    const totals = Array.from(groups, ([name, members]) => {
      const hits = members.reduce((sum, { hits }) => sum + hits, 0);
      return { name, targets: members.length, hits };
    });
    const found = busiestNetworks(counts, 3);
    for (const family of [4, 6]) {
      const own = totals.filter(({ name }) => network(name).family === family);
      expect(found[family].map(([block, sums]) => ({ name: formatBlock(block), ...sums }))).toEqual(
        own.sort(byHits).slice(0, 3),
      );
    }
  }
});

test("parts hold each wanted target once, in order", () => {
  const targets = Array.from({ length: PART_TARGETS + 9 }, (_, index) =>
    network(
      index % 999 ? `10.${index >> 16}.${(index >> 8) & 255}.${index & 255}` : `1::${index % 9973}`,
    ),
  );
  const [queue, names] = [toQueue(targets), targets.map(formatTarget)];
  const namesIn = (places) => partsOf({ targets: queue, places }).flatMap(namesOf).toArray().join();
  expect(namesIn() === names.join()).toBe(true);
  expect(namesIn(Uint32Array.from(names.keys()).reverse()) === names.reverse().join()).toBe(true);
});
