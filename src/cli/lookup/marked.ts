/** For people, a target is marked as allowed or protected, whether or not a list holds it. */

import type { CountedQueue } from "../../cidr/queue.ts";
import { type Protection, protectingSources, withProtection } from "../../lookup/protection.ts";
import { type Lookup, reportsOn, type TargetReport } from "./printer.ts";

export interface MarkedReport extends TargetReport {
  /** It is left out where `allowedBy` says the same already. */
  readonly protectedBy: Protection | undefined;
}

export const verbOf = ({ role }: Protection): string =>
  role === "guard" ? "protected" : "allowed";

export function markedReporter(lookup: Lookup): (targets: CountedQueue) => MarkedReport[] {
  const { context, config, sources } = lookup;
  const protecting = protectingSources(context, config, sources);
  return (targets) => {
    const protections = [...withProtection(context.engine, protecting, targets)];
    return Array.from(reportsOn(lookup, targets), (report, place) => {
      const [, protection] = protections[place];
      const isSaid = report.allowedBy.some(({ source }) => source === protection?.source);
      return { ...report, protectedBy: isSaid ? undefined : protection };
    });
  };
}
