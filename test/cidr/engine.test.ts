import { describe, expect, test } from "bun:test";
import { entriesNear, toQueue } from "../../src/cidr/matches.ts";
import { packNetworks } from "../../src/cidr/network.ts";
import {
  countAddresses,
  countBlocks,
  matchPairs,
  ONE_PER_LINE,
  union,
  withinSizes,
} from "../../src/cidr/sets.ts";
import { typescriptEngine } from "../../src/cidr/typescript/engine.ts";
import { ENGINES, listNetworks, textOf } from "../support/engines.ts";
import * as model from "../support/model.ts";
import { createRandom } from "../support/random.ts";

const BITS = { 4: 32, 6: 128 };

/** Blocks crowd around the ends of the space and the word boundaries, where carries go wrong. */
function randomBlocks(random, family, count) {
  const bits = BITS[family];
  const anchors = [0n, 1n << 31n, 1n << 32n, 1n << 64n, 1n << 96n, 1n << 127n, random.bits(bits)];
  return random.list(count, () => {
    const address = BigInt.asUintN(bits, random.pick(anchors) + BigInt(random.int(600) - 300));
    return model.block(
      family,
      address,
      random.int(40) === 0 ? random.int(bits + 1) : bits - random.int(5),
    );
  });
}

const cases = ENGINES.flatMap(([name, engine]) => [4, 6].map((family) => [name, family, engine]));

describe.each(cases)("%s engine, IPv%i, against the model", (_, family, engine) => {
  const pack = (ranges) => packNetworks(ranges)[family];
  const unpack = (ranges) => listNetworks(family, ranges);
  const collapse = (ranges) => engine.condense(family, pack(ranges), "set");
  const format = (ranges, style = ONE_PER_LINE) =>
    textOf([engine.format(family, pack(ranges), style)]);

  function property(name, check) {
    test(name, () => {
      for (let seed = 1; seed <= 60; seed++) {
        const random = createRandom(seed);
        // Some lists are long enough for the radix sort.
        check(
          randomBlocks(random, family, random.int(seed % 10 === 0 ? 600 : 40)),
          randomBlocks(random, family, random.int(25)),
        );
      }
    });
  }

  property("condense to entries", (blocks) =>
    expect(unpack(engine.condense(family, pack(blocks), "entries"))).toEqual(model.entries(blocks)),
  );

  property("condense to a set", (blocks, more) => {
    expect(unpack(collapse(blocks))).toEqual(model.without(blocks, []));
    const partlyOrdered = [...model.without(blocks, []), ...more];
    expect(unpack(collapse(partlyOrdered))).toEqual(model.without(partlyOrdered, []));
  });

  property("condense lists that are each in order", (blocks, more) => {
    const third = blocks.length / 3;
    const parts = [blocks.slice(0, third), blocks.slice(third), more, more.slice(5)];
    const joined = parts.flatMap(model.entries);
    expect(unpack(engine.condense(family, pack(joined), "entries"))).toEqual(model.entries(joined));
  });

  property("subtract", (blocks, holes) => {
    const result = engine.subtract(
      family,
      pack(model.without(blocks, [])),
      pack(model.without(holes, [])),
    );
    expect(unpack(result)).toEqual(model.without(blocks, holes));
  });

  property("filter", (blocks) => {
    const other = model.block(10 - family, 1n, 32);
    const kept = withinSizes(
      engine,
      packNetworks([other, ...blocks]),
      family,
      BITS[family] - 3,
      BITS[family] - 1,
    );
    expect(unpack(kept)).toEqual(
      blocks.filter(({ first, last }) => last - first < 8n && last > first),
    );
  });

  property("match and rank", (blocks, asked) => {
    const targets = model.entries(asked);
    for (const listed of [model.entries(blocks), model.without(blocks, [])]) {
      const pairs = targets.flatMap((target, t) =>
        listed.flatMap((entry, e) => (model.overlap(target, entry) ? [t, e] : [])),
      );
      const found = [...engine.match(family, pack(listed), pack(targets))];
      const pairsOf = (_, t) => found.filter((_, at) => found[at - (at % 2)] === t);
      expect(targets.flatMap(pairsOf)).toEqual(pairs);
      expect(found).toHaveLength(pairs.length);
      expect(found).toEqual([...typescriptEngine.match(family, pack(listed), pack(targets))]);
    }
    const entries = model.entries(blocks);
    const isBefore = (a, b) => a.first < b.first || (a.first === b.first && a.last > b.last);
    const ranks = asked.map((block) => entries.filter((entry) => isBefore(entry, block)).length);
    expect([...engine.rank(family, pack(entries), pack(asked))]).toEqual(ranks);
  });

  property("entriesNear", (blocks, asked) => {
    const entries = model.entries(blocks);
    for (const target of asked) {
      expect(unpack(entriesNear(packNetworks(entries), target)[family])).toEqual(
        entries.filter((entry) => model.overlap(entry, target)),
      );
    }
  });

  property("format and count", (blocks, holes) => {
    const set = model.without(blocks.slice(0, 20), holes.slice(0, 4));
    const lines = set.flatMap((range) => model.cidrs(range));
    expect(format(set, { before: "add a-long-set-name ", after: ";\n" })).toBe(
      lines.map((line) => `add a-long-set-name ${line};\n`).join(""),
    );
    expect(countBlocks(engine, family, pack(set))).toBe(lines.length);
    const withPrefix = (_, prefix) => lines.filter((line) => line.endsWith(`/${prefix}`)).length;
    expect([...engine.countPrefixes(family, pack(set))]).toEqual(
      Array.from({ length: BITS[family] + 1 }, withPrefix),
    );
    const addresses = set.reduce((sum, { first, last }) => sum + last - first + 1n, 0n);
    expect(countAddresses(engine, family, pack(set))).toBe(addresses);
  });

  property("cut", (blocks, holes) => {
    const set = model.without(blocks.slice(0, 20), holes.slice(0, 4));
    // Each length goes up to the next multiple of four.
    const lengths = Uint32Array.from({ length: BITS[family] + 1 }, (_, n) => 4 * Math.ceil(n / 4));
    const pieces = set
      .flatMap((range) => model.cidrs(range))
      .flatMap((text) => {
        const prefix = Number(text.split("/")[1]);
        const size = 1n << BigInt(BITS[family] - lengths[prefix]);
        return Array.from({ length: 2 ** (lengths[prefix] - prefix) }, (_, index) =>
          model.block(family, model.parse(text).first + BigInt(index) * size, lengths[prefix]),
        );
      });
    expect(unpack(engine.cut(family, pack(set), lengths))).toEqual(pieces);
  });

  property("tabulate", (blocks, asked) => {
    const stranger = model.block(10 - family, 5n, BITS[10 - family]);
    const queue = [...asked.slice(0, 5), stranger, ...asked];
    const lists = [blocks.slice(0, 30), [], [...blocks.slice(20, 50)]].map(model.entries);
    const text = (range) => model.cidrs(range)[0];
    const distinct = [...new Map(queue.map((target) => [text(target), target])).values()];
    const rows = distinct.map((target) => {
      const name = target.first === target.last ? text(target).split("/")[0] : text(target);
      const hits = lists.flatMap((list, index) =>
        list
          .filter((entry) => model.overlap(target, entry))
          .map((entry) => `${name} list${index} ${text(entry)}\n`),
      );
      return hits.join("") || `${name} miss\n`;
    });
    const totals = { targets: 0, matched: 0 };
    const labelled = lists.map((list, index) => ({
      label: Buffer.from(` list${index} `),
      entries: packNetworks(list),
    }));
    expect(
      textOf(
        engine.tabulate({
          targets: toQueue(queue),
          lists: labelled,
          missLabel: Buffer.from(" miss\n"),
          totals,
        }),
      ),
    ).toBe(rows.join(""));
    expect(totals).toEqual({
      targets: distinct.length,
      matched: rows.filter((row) => !row.includes("miss")).length,
    });
  });

  const all = model.block(family, 0n, 0);
  const host = (address) => ({ family, first: address, last: address });

  test("the whole space is one block, and swallows everything", () => {
    expect(format([all])).toBe(family === 4 ? "0.0.0.0/0\n" : "::/0\n");
    expect(unpack(collapse([host(all.last), all, host(0n)]))).toEqual([all]);
    expect(engine.subtract(family, pack([all]), pack([all]))).toHaveLength(0);
  });

  test("the whole space is cut up to its last address, into more than the memory held", () => {
    const pieces = engine.cut(family, pack([all]), new Uint32Array(BITS[family] + 1).fill(18));
    const stride = BITS[family] / 16;
    expect(pieces).toHaveLength(stride * 2 ** 18);
    expect(unpack(pieces.slice(-stride))).toEqual([model.block(family, all.last, 18)]);
  });

  test("the first and last address do not join by wrapping around", () => {
    const ends = [host(0n), host(all.last)];
    expect(unpack(collapse(ends.toReversed()))).toEqual(ends);
    const between = engine.subtract(family, pack([all]), pack(ends)).slice();
    expect(unpack(between)).toEqual([{ family, first: 1n, last: all.last - 1n }]);
    expect(countBlocks(engine, family, between)).toBe(2 * BITS[family] - 2);
  });

  test("blocks may nest as deep as the address is long", () => {
    const nested = Array.from({ length: BITS[family] + 1 }, (_, prefix) =>
      model.block(family, all.last, prefix),
    );
    expect(engine.match(family, pack(nested), pack([host(all.last)]))).toHaveLength(
      2 * nested.length,
    );
  });

  test("lists longer than a window or a batch come out whole", () => {
    const count = 150_000;
    const spread = (index) => host(BigInt(((index * 7919) % count) * 2));
    const pieces = Array.from({ length: 30 }, (_, piece) =>
      packNetworks(Array.from({ length: 10_000 }, (_, index) => spread(10_000 * piece + index))),
    );
    const listed = engine.gather("entries", () => [
      ...pieces,
      packNetworks([model.block(family, 0n, 8)]),
    ]);
    const hosts = engine.gather("set", () => pieces);
    expect(hosts[family]).toEqual(listed[family].subarray(family === 4 ? 2 : 8));
    expect(union(engine, [hosts])[family]).toBe(hosts[family]);
    expect(listed[family]).toEqual(
      pack([
        model.block(family, 0n, 8),
        ...Array.from({ length: count }, (_, index) => host(BigInt(2 * index))),
      ]),
    );
    expect(unpack(union(engine, [listed, listed])[family])).toEqual([model.block(family, 0n, 8)]);
    expect([...matchPairs(engine, family, listed[family], pack([host(2n * 149_999n)]))]).toEqual([
      0,
      0,
      0,
      count,
    ]);
    const request = {
      targets: toQueue([all]),
      lists: [{ label: Buffer.from(" "), entries: listed }],
      missLabel: Buffer.alloc(0),
    };
    const rows = textOf(engine.tabulate({ ...request, totals: {} })).split("\n");
    expect(rows).toHaveLength(count + 2);
    const entries = textOf([engine.format(family, listed[family], ONE_PER_LINE)]);
    expect(rows.map((row) => row.split(" ").at(-1)).join("\n") === entries).toBe(true);
  });
});
