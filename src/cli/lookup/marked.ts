/** For people, a target is marked as allowed or protected, whether or not a list holds it. */

import type { CountedQueue } from "../../cidr/queue.ts";
import { findProtections, type Protection, protectingSources } from "../../lookup/protection.ts";
import { type Lookup, reportsOn, type TargetReport } from "./printer.ts";

export interface MarkedReport extends TargetReport {
  /** It is left out where `allowedBy` says the same already. */
  readonly protectedBy: Protection | undefined;
}

export const verbOf = ({ role }: Protection): string =>
  role === "guard" ? "protected" : "allowed";

/** The targets must be distinct. */
export function markedReporter(lookup: Lookup): (targets: CountedQueue) => Generator<MarkedReport> {
  const { context, config, sources } = lookup;
  const protecting = protectingSources(context, config, sources);
  return function* (targets) {
    const { order, protectionAt } = findProtections(context.engine, protecting, targets);
    let place = 0;
    for (const report of reportsOn(lookup, targets)) {
      const protection = protectionAt(order[place++]);
      const isSaid = report.allowedBy.some(({ source }) => source === protection?.source);
      yield Object.assign(report, { protectedBy: isSaid ? undefined : protection });
    }
  };
}
