import { byFamily, type Engine, FAMILIES, type Family } from "../cidr/engine.ts";
import { blockCounts } from "../cidr/sets.ts";
import type { Config } from "../config/schema.ts";
import { loadBackend } from "../firewall/backends.ts";
import type { Decision } from "../policy/decide.ts";
import { KidoboError } from "../system/errors.ts";

export async function countEntries(
  config: Config,
  prefixCountsOf: (family: Family) => readonly number[],
): Promise<Record<Family, number>> {
  const backend = await loadBackend(config.firewall.backend);
  return byFamily((family) => backend.countEntries(prefixCountsOf(family)));
}

/** Both families are checked before either reaches the kernel. */
export function requireCapacity(
  engine: Engine,
  { ipset: { maxelem } }: Config,
  counts: Record<Family, number>,
  decision: () => Decision,
): void {
  const family = FAMILIES.find((family) => counts[family] > maxelem);
  if (!family) return;
  const largest = decision()
    .blocklists.map(({ label, entries }) => ({
      label,
      count: blockCounts(engine, entries)[family],
    }))
    .filter(({ count }) => count > 0)
    .sort((a, b) => b.count - a.count)
    .slice(0, 3)
    .map(({ label, count }) => `${label} (${count})`);
  throw new KidoboError(
    `the IPv${family} list has ${counts[family]} entries, over ipset.maxelem of ${maxelem}; ` +
      `the largest sources are ${largest.join(", ")}`,
    {
      hint: "The live sets are as they were. Drop a feed, or raise ipset.maxelem (at most 500000).",
    },
  );
}
