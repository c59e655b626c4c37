/** Changes a live set in place, to just what a load in the same layout would give. */
import { type Engine, type Family, type Ranges, WORDS } from "../../cidr/engine.ts";
import { countLaidOut, type Layout, layOut } from "../../cidr/layout.ts";
import { formatFirst } from "../../cidr/network.ts";
import { countPrefixes } from "../../cidr/sets.ts";
import { prefixAt } from "../../cidr/words.ts";
import { toBlob } from "../../system/tools.ts";
import { patchRange, type SetChange } from "../change.ts";
import { type Elements, writeElements } from "../elements.ts";
import type { FirewallContext, RecordedSet } from "../firewall.ts";
import {
  countsWithoutZeroPrefix,
  NO_RESOLVER_CHECKS,
  restoreLines,
  withoutZeroPrefix,
} from "./sets.ts";

/** As many as one write usually holds. */
const MOST_BLOCKS = 3000;

/** A thousand times as long as the kernel takes to look up an address. */
const LOOKUPS_END_MS = 10;

/** The blocks that the ranges are laid out in, keyed by their words. Undefined if too many. */
function blocksOf(
  engine: Engine,
  family: Family,
  ranges: Ranges,
  layout: Layout,
): Map<string, number[]> | undefined {
  const set = withoutZeroPrefix(family, ranges);
  if (countLaidOut(countPrefixes(engine, family, set), layout) > 20 * MOST_BLOCKS) return undefined;
  const stride = 2 * WORDS[family];
  const blocks = new Map<string, number[]>();
  for (const piece of layOut(engine, family, set, layout)) {
    for (let at = 0; at < piece.length; at += stride) {
      const words = [...piece.subarray(at, at + stride)];
      blocks.set(words.join(), words);
    }
  }
  return blocks;
}

/**
 * A lookup walks the set's prefix lengths, longest first. When the last entry of one goes, the
 * kernel moves the shorter ones up without a lock, and a lookup under way can skip one of them.
 */
function endsALength(
  { family, prefixCounts }: SetChange,
  layout: Layout,
  deletions: Ranges,
): boolean {
  const width = WORDS[family];
  const counts = countsWithoutZeroPrefix(prefixCounts);
  const lengths = counts.flatMap((count, prefix) => (count > 0 ? (layout[prefix] ?? prefix) : []));
  for (let at = 0; at < deletions.length; at += 2 * width) {
    const prefix = prefixAt(deletions, at, width);
    if (!lengths.includes(prefix) && lengths.some((length) => length < prefix)) return true;
  }
  return false;
}

/** It fails if an addition is there already, or a deletion is not. */
async function write(context: FirewallContext, ...parts: readonly Elements[]): Promise<void> {
  const { engine, tools, signal } = context;
  if (context.usesNetlink()) return writeElements("ipset", parts, signal);
  // As a file, which kill -9 cannot cut short in the middle of an address.
  const input = toBlob(...parts.map((part) => restoreLines(engine, part)));
  await tools.run("ipset", ["restore"], { input });
}

/**
 * Returns a function that writes the change, additions first, and tells by how many entries the set
 * has grown. Undefined where only a swap is safe, or the set has no `room` for the additions.
 */
export function planBlocks(
  context: FirewallContext,
  change: SetChange,
  layout: Layout,
  room: number,
): (() => Promise<number>) | undefined {
  const { engine, settings } = context;
  const { family } = change;
  const [before, after] = [change.before, change.after].map((ranges) =>
    blocksOf(engine, family, ranges, layout),
  );
  if (!before || !after) return undefined;
  const only = (own: typeof before, other: typeof before): number[][] =>
    [...own].flatMap(([key, words]) => (other.has(key) ? [] : [words]));
  const [toAdd, toDelete] = [only(after, before), only(before, after)];
  if (toAdd.length > room || toAdd.length + toDelete.length > MOST_BLOCKS) return undefined;
  const target = { set: settings.setNames[family], family, form: "blocks" } as const;
  const additions = { ...target, ranges: Uint32Array.from(toAdd.flat()) };
  const deletions = { ...target, ranges: Uint32Array.from(toDelete.flat()), isDeletion: true };
  if (endsALength(change, layout, deletions.ranges)) return undefined;
  // An address moves when it stays listed in another block, as when two /32s become one /31.
  const deleted = engine.condense(family, deletions.ranges, "set").slice();
  const movesAddresses = engine.match(family, change.after, deleted).length > 0;
  return async () => {
    if (movesAddresses) {
      // ipset has no transactions. The old block must stay if the new one is refused, and until
      // every lookup that came too early for the new one has ended.
      await write(context, additions);
      await Bun.sleep(LOOKUPS_END_MS);
      await write(context, deletions);
    } else await write(context, additions, deletions);
    return toAdd.length - toDelete.length;
  };
}

/** A saved copy of a set has its identity, and may have its count, but lacks a later patch. */
export async function lacksAPatch(
  { tools }: FirewallContext,
  family: Family,
  { setName, patches = [] }: RecordedSet,
): Promise<boolean> {
  if (patches.length === 0) return false;
  const questions = patches.map(
    (patch) => `test ${setName} ${formatFirst(patchRange(family, patch))}\n`,
  );
  // Unlike `restore`, the interactive mode goes on after a no.
  const answers = await tools.run("ipset", ["-"], {
    input: new Blob([...questions, "quit\n"]),
    env: NO_RESOLVER_CHECKS,
    answersOnStderr: true,
  });
  const expected = patches.map(({ isListed }) => (isListed ? "is in set" : "is NOT in set"));
  return !Bun.deepEquals(answers.match(/is (NOT )?in set/g), expected);
}
