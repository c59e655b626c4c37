/** The config as the layers below it take it. */

import type { MinPrefix } from "../cidr/engine.ts";
import { type FirewallSettings, HOOKS } from "../firewall/firewall.ts";
import { mergePorts, type PortRange, parsePorts, type RuleScope } from "../firewall/scope.ts";
import type { Config } from "./schema.ts";

function scopeOf({ ports, except_ports, interfaces }: Config["firewall"]): RuleScope | undefined {
  const merged = (texts: readonly string[]): PortRange[] =>
    mergePorts(texts.flatMap((text) => parsePorts(text) ?? []));
  if (ports.length + except_ports.length + interfaces.length === 0) return undefined;
  return {
    ports: merged(ports),
    exceptPorts: merged(except_ports),
    interfaces: [...new Set(interfaces)],
  };
}

export function firewallSettings({ ipset, firewall, safe, history }: Config): FirewallSettings {
  const recordsDrops = firewall.record_drops && firewall.chains.length > 0 && history.keep_days > 0;
  return {
    backend: firewall.backend,
    families: ipset.enable_ipv6 ? [4, 6] : [4],
    setNames: { 4: ipset.set_name, 6: ipset.set_name_v6 },
    setType: ipset.set_type,
    layout: ipset.layout,
    hashsize: ipset.hashsize,
    maxelem: ipset.maxelem,
    timeoutSecs: ipset.timeout,
    action: ipset.chain_action,
    hooks: HOOKS.filter((hook) => firewall.chains.includes(hook)),
    scope: scopeOf(firewall),
    allowReplies: firewall.allow_replies,
    logDrops: firewall.log_drops,
    ...(recordsDrops && { recordsDrops }),
    passesNeighbourDiscovery: safe.protect_host,
    toolTimeoutSecs: firewall.tool_timeout_secs,
  };
}

export function minPrefix({ remote }: Config): MinPrefix {
  return { 4: remote.min_prefix_v4, 6: remote.min_prefix_v6 };
}
