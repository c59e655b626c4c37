import { type Engine, FAMILIES, type Family } from "../cidr/engine.ts";
import { addressesIn, difference, union } from "../cidr/sets.ts";
import { roughly } from "../system/text.ts";
import type { Decision } from "./decide.ts";
import type { Source } from "./source.ts";

export function describeAddresses(counts: Readonly<Record<Family, bigint | string>>): string {
  const amounts = FAMILIES.filter((family) => BigInt(counts[family]) > 0).map(
    (family) => `${roughly(BigInt(counts[family]))} IPv${family}`,
  );
  const isOne = Number(counts[4]) + Number(counts[6]) === 1;
  return `${amounts.join(" and ") || "0"} ${isOne ? "address" : "addresses"}`;
}

/** How many addresses would no longer be blocked without this one of the decision's blocklists. */
export function soleContribution(
  engine: Engine,
  decision: Decision,
  source: Source,
): Record<Family, bigint> {
  const others = decision.blocklists
    .filter((other) => other !== source)
    .map((other) => other.entries);
  const alone = difference(engine, decision.effective, union(engine, others));
  return addressesIn(engine, alone);
}
