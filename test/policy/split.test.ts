import { describe, expect, test } from "bun:test";
import { FAMILIES } from "../../src/cidr/engine.ts";
import { packNetworks } from "../../src/cidr/network.ts";
import { overlaps, toEntries } from "../../src/cidr/sets.ts";
import { findChange } from "../../src/firewall/change.ts";
import { decide } from "../../src/policy/decide.ts";
import { holds, joined, splitPolicy, standIns } from "../../src/policy/split.ts";
import { ENGINES, linesOf } from "../support/engines.ts";
import * as model from "../support/model.ts";
import { createRandom } from "../support/random.ts";

describe.each(ENGINES)("a list in two parts on %s", (_, engine) => {
  function partsOf(policy) {
    const { feeds, own } = splitPolicy(policy);
    return { feeds: decide(engine, feeds).effective, own: decide(engine, own).effective };
  }

  test("is the list of the whole policy, and its stand-ins change just as that does", () => {
    for (let seed = 1; seed <= 300; seed++) {
      const random = createRandom(seed);
      // Few addresses, at both ends of each family, so that ranges often overlap and adjoin.
      const block = (hostBits = random.int(3)) => {
        const [family, bits] = random.pick([
          [4, 32],
          [6, 128],
        ]);
        const start = random.pick([0n, (1n << BigInt(bits)) - 64n]);
        return model.block(family, start + BigInt(random.int(64)), bits - hostBits);
      };
      const source = (most, isRemote) => ({
        isRemote,
        entries: toEntries(engine, packNetworks(random.list(random.int(most), () => block()))),
      });
      const feed = source(80, true);
      const rest = { guards: [source(5)], safelists: [source(5)], minPrefix: { 4: 0, 6: 0 } };
      const policies = [0, 1].map(() => ({ ...rest, ipv6: true, blocklists: [source(20), feed] }));
      const wholes = policies.map((policy) => decide(engine, policy).effective);
      const lists = policies.map(partsOf);
      expect(lists.map((list) => linesOf(joined(engine, list)))).toEqual(wholes.map(linesOf));

      const address = block(random.int(2));
      expect(holds(lists[0], address)).toBe(overlaps(engine, wholes[0], address));

      const narrowed = standIns(engine, lists, () => true);
      for (const family of FAMILIES) {
        const changeOf = (sets) =>
          findChange(
            engine,
            family,
            sets.map((set) => set[family]),
            [],
            [],
          );
        expect(changeOf(narrowed), `seed ${seed}`).toEqual(changeOf(wholes));
      }
    }
  });
});
