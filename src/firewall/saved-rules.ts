/** What other tools have saved of kidobo's part of the firewall, to load again at boot. */
import { resolve } from "node:path";
import type { Family } from "../cidr/engine.ts";
import { filesMatching, listIfReadable, readText } from "../system/files.ts";

/** The one list of these places. A name may have wildcards. */
const PLACES: Record<string, Partial<Record<Family | "ipset" | "nft", readonly string[]>>> = {
  Debian: {
    4: ["/etc/iptables/rules.v4"],
    6: ["/etc/iptables/rules.v6"],
    ipset: ["/etc/iptables/ipsets"],
    nft: ["/etc/nftables.conf"],
  },
  "Red Hat": {
    4: ["/etc/sysconfig/iptables"],
    6: ["/etc/sysconfig/ip6tables"],
    ipset: ["/etc/sysconfig/ipset", "/etc/sysconfig/ipset.d/*.set"],
    nft: ["/etc/sysconfig/nftables.conf"],
  },
  Arch: {
    4: ["/etc/iptables/iptables.rules"],
    6: ["/etc/iptables/ip6tables.rules"],
    ipset: ["/etc/ipset.conf"],
  },
  Alpine: {
    4: ["/etc/iptables/rules-save"],
    6: ["/etc/iptables/rules6-save"],
    nft: ["/etc/nftables.nft"],
  },
  ufw: { 4: ["/etc/ufw/before.rules"], 6: ["/etc/ufw/before6.rules"] },
};

function filesOf(kind: Family | "ipset" | "nft"): string[] {
  return Object.values(PLACES)
    .flatMap((places) => places[kind] ?? [])
    .flatMap((path) => (path.includes("*") ? filesMatching(path) : path));
}

/** nft prints iptables' set match as `xt match set`, which it cannot read back. */
const UNLOADABLE_CHAIN = /chain kidobo-[\w-]+ \{[^}]*\bxt (match|target)\b/;

export interface SavedFile {
  readonly path: string;
  /** The operator's rules are iptables rules of their own that name kidobo's sets. */
  readonly holds: "iptables rules" | "operator's rules" | "ipsets" | "nftables rules";
  /** Nothing in it will load, the operator's own rules included. */
  readonly isUnloadable?: boolean;
}

/** The sets that kidobo's saved rules name. If one is missing, none of the file's rules loads. */
export function setsInSavedRules(family: Family): string[] {
  const rules = filesOf(family)
    .map((path) => readText(path))
    .join("\n");
  return rules.match(/(?<=-A kidobo-\S+ .*--match-set )\S+/g) ?? [];
}

/** The saved `create` line of each set, by its name. */
export function savedSetDefinitions(paths = filesOf("ipset")): Map<string, string> {
  const lines = paths.flatMap((path) => readText(path).match(/^create .*/gm) ?? []);
  return new Map(lines.map((line) => [line.split(" ")[1], line]));
}

/** The files that nft reads at boot, with those that they include. */
function nftFiles(): Map<string, string> {
  const files = new Map(filesOf("nft").map((path) => [path, readText(path)]));
  for (const text of files.values()) {
    const patterns = text.match(/(?<=^\s*include\s+")[^"]+/gm) ?? [];
    for (const path of patterns.flatMap((pattern) => filesMatching(resolve("/etc", pattern))))
      if (!files.has(path)) files.set(path, readText(path));
  }
  return files;
}

export function findSavedFiles(setNames: readonly string[]): SavedFile[] {
  const iptables = [...filesOf(4), ...filesOf(6)].flatMap((path): SavedFile[] => {
    const rules = readText(path).replace(/#.*/g, "");
    if (rules.includes("-A kidobo-")) return [{ path, holds: "iptables rules" }];
    const named = rules.match(/(?<=--match-set )\S+/g) ?? [];
    return named.some((name) => setNames.includes(name))
      ? [{ path, holds: "operator's rules" }]
      : [];
  });
  const ipsets = filesOf("ipset").filter((path) => {
    const definitions = savedSetDefinitions([path]);
    return setNames.some((name) => definitions.has(name));
  });
  const nftables = [...nftFiles()].filter(([, text]) =>
    /^\s*(table inet kidobo|chain kidobo-[\w-]+) \{/m.test(text),
  );
  return [
    ...iptables,
    ...ipsets.map((path): SavedFile => ({ path, holds: "ipsets" })),
    ...nftables.map(
      ([path, text]): SavedFile => ({
        path,
        holds: "nftables rules",
        isUnloadable: UNLOADABLE_CHAIN.test(text),
      }),
    ),
  ];
}

/**
 * Finds an OpenRC service that saves the iptables rules at each shutdown, as Alpine's does unless
 * it is told not to. It loads them early in the next boot, when nothing has made kidobo's sets.
 */
export function findSavingService(): string | undefined {
  const runlevels = listIfReadable("/etc/runlevels");
  return ["iptables", "ip6tables"].find(
    (name) =>
      runlevels.some((level) => listIfReadable(`/etc/runlevels/${level}`).includes(name)) &&
      !/^SAVE_ON_STOP=["']?no/m.test(readText(`/etc/conf.d/${name}`)),
  );
}
