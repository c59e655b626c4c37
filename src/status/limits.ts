/**
 * The limits that the config puts on blocking, such as to some ports. `status` and `check` say
 * them.
 */

import type { Config } from "../config/schema.ts";

export type Limits = Pick<Config["firewall"], "chains" | "ports" | "except_ports" | "interfaces">;

/** Returns null if all that a listed address sends to this host is blocked. */
export function limitsOf(config: Config): Limits | null {
  const { chains, ports, except_ports, interfaces } = config.firewall;
  const limits = { chains, ports, except_ports, interfaces };
  return describeLimits(limits) ? limits : null;
}

export function describeLimits({ chains, ports, except_ports, interfaces }: Limits): string {
  if (chains.length === 0) return "kidobo makes no rule, so only your own rules block";
  return [
    !chains.includes("input") && `only in ${chains.join(" and ")}, not traffic to this host`,
    ports.length > 0 && `only ports ${ports.join(", ")}`,
    except_ports.length > 0 && `not ports ${except_ports.join(", ")}`,
    interfaces.length > 0 && `only on ${interfaces.join(", ")}`,
  ]
    .filter(Boolean)
    .join("; ");
}
