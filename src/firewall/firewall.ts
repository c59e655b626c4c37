import type { Engine, Family, Networks } from "../cidr/engine.ts";
import type { Layout } from "../cidr/layout.ts";
import type { Network } from "../cidr/network.ts";
import type { Logger } from "../system/log.ts";
import type { Tools } from "../system/tools.ts";
import type { Patch, SetChange } from "./change.ts";
import type { RuleScope } from "./scope.ts";
import type { Direction, DropTally } from "./tally.ts";

export const HOOKS = ["input", "forward", "forward-out", "output"] as const;

export const BACKEND_NAMES = ["ipset", "nftables"] as const;

export type BackendName = (typeof BACKEND_NAMES)[number];

export const ACTIONS = ["DROP", "REJECT"] as const;

export type Hook = (typeof HOOKS)[number];

/** These stop packets that go to a listed address, and the others those that come from one. */
export const isOutward = (hook: Hook): boolean => hook.includes("out");

export const directionOf = (hook: Hook): Direction => (isOutward(hook) ? "out" : "in");

export const directionsOf = (hooks: readonly Hook[]): Direction[] => [
  ...new Set(hooks.map(directionOf)),
];

export const kernelHook = (hook: string): string => hook.replace("forward-out", "forward");

/**
 * A port is the one that the client asked for. Outside `input`, a packet may be a reply or have had
 * its port translated, as by Docker, so there it takes connection tracking to tell.
 */
export const needsTrackedPort = (hook: Hook): boolean => hook !== "input";

export interface FirewallSettings {
  readonly backend: string;
  /** The families to enforce. Whatever an earlier run left of the others is removed. */
  readonly families: readonly Family[];
  readonly setNames: Readonly<Record<Family, string>>;
  readonly setType: string;
  /** An older record has none, which means `minimal`. */
  readonly layout?: "minimal" | "fast";
  readonly hashsize: number;
  readonly maxelem: number;
  readonly timeoutSecs: number;
  readonly action: (typeof ACTIONS)[number];
  /** With none, the sets are filled for the operator's own rules. */
  readonly hooks: readonly Hook[];
  readonly scope?: RuleScope;
  readonly allowReplies: boolean;
  readonly logDrops: boolean;
  /** It is set if dropped packets are to be counted in a tally. */
  readonly recordsDrops?: true;
  /** Neighbour discovery comes from addresses on the link, so blocking those would end all IPv6. */
  readonly passesNeighbourDiscovery: boolean;
  readonly toolTimeoutSecs: number;
}

export interface RecordedSet {
  readonly setName: string;
  readonly identity?: string;
  readonly entries?: number;
  readonly layout?: Layout;
  readonly patches?: readonly Patch[];
  /** A few listed addresses, by which a glance tells that the set is still filled. */
  readonly samples?: readonly string[];
}

/** What the last apply left, as far as its record knows. */
export interface Recorded {
  readonly sets: readonly RecordedSet[];
  /** The other back ends whose tools did not run then. */
  readonly closedBackends: readonly string[];
  list(): Networks | undefined;
}

export interface FirewallContext {
  readonly settings: FirewallSettings;
  readonly recorded: Recorded;
  readonly tools: Tools;
  /**
   * A glance spares the questions whose cost grows with the list. A large ipset that holds its
   * samples is taken to be as recorded, so a small edit goes unseen.
   */
  readonly isGlance?: boolean;
  /** Whether elements go straight to the kernel, and not through the tools. */
  usesNetlink(): boolean;
  readonly signal: AbortSignal;
  readonly engine: Engine;
  readonly log: Logger;
}

export interface FamilyState {
  /**
   * `absent`: no rule of kidobo's sees packets. `wrong`: some do, but not the ones configured.
   * Where no rule is configured, it is `right` for the set to be there.
   */
  readonly wiring: "right" | "wrong" | "absent";
  readonly problem?: string;
  /** Whatever else is wrong, a packet from an address in the live set is stopped. */
  readonly isBlocking: boolean;
  /** Undefined where there is no set, or the kernel does not say. */
  readonly entries?: number;
  /** Differs for every load, so it tells this set from any replacement. */
  readonly identity?: string;
  readonly packetsDropped?: number;
}

export function wiringOf(isInPlace: boolean, problem: string | undefined): FamilyState["wiring"] {
  if (!isInPlace) return "absent";
  return problem ? "wrong" : "right";
}

export interface KernelChanges {
  /** It has at least the families that were asked for. */
  readonly reloaded: readonly Family[];
  readonly rewired: boolean;
  /** The layout of each reloaded set that does not hold the fewest blocks. */
  readonly layouts?: Partial<Record<Family, Layout>>;
}

/** A back end, and what it last saw of the kernel. */
export interface Firewall {
  readonly context: FirewallContext;
  state(family: Family): FamilyState;
  /** Whether Docker's chains were seen. */
  readonly seesDocker: boolean;
  /** Whether the rules count what they drop. */
  readonly isTallying: boolean;
  /** Whether a set that the rules name holds it. Without rules, the configured set is asked. */
  holds(address: Network): Promise<boolean>;
  /**
   * Replaces the entries of the families in `reload`, makes the wiring right, and then removes what
   * is no longer configured. At no moment does an address pass that both the old and the new list
   * block. `effective` is called only if a set has to be filled.
   */
  apply(effective: () => Networks, reload: readonly Family[]): Promise<KernelChanges>;
  /**
   * How to make the change to a current set in place, or undefined where only a reload is safe.
   * The promise of `apply` holds for it too. If it fails, the set may hold a part of the change.
   */
  planChange(change: SetChange, layout?: Layout): Promise<(() => Promise<void>) | undefined>;
  /** The tallies of dropped packets, in the order in which they can be closed. */
  tallies(): Promise<DropTally[]>;
  /** Removes everything of kidobo's, going on past failures, which it returns. */
  remove(): Promise<unknown[]>;
}

export interface BackendTool {
  readonly name: string;
  /** Arguments that only read. */
  readonly probe: readonly string[];
  readonly leastVersion?: string;
  /** It is needed only for this family. */
  readonly family?: Family;
  /** `doctor` checks it, but a sync can do without. */
  readonly isOptional?: boolean;
}

/** What a back end's folder exports. */
export interface Backend {
  readonly tools: readonly BackendTool[];
  open(context: FirewallContext): Promise<Firewall>;
  /** How many entries the fewest blocks of a list count for against `maxelem`. */
  countEntries(prefixCounts: readonly number[]): number;
}

/** Unique to the run: a tool orphaned by kill -9 must not write into the next run's set. */
export const tempSetName = (): string => `kidobo-tmp-${randomId()}`;

export const isTempSet = (name: string): boolean => /^kidobo-tmp-[0-9a-f]{8}$/.test(name);

/** Whether it is one of the sets that ipset/tally.ts counts drops in. */
export const isTallySet = (name: string): boolean =>
  /^kidobo-drops-(in|out|rest)[46](-old)?$/.test(name);

/** The ICMPv6 types of RFC 4861. Only a hop limit of 255 shows them to be from the link itself. */
export const NEIGHBOUR_DISCOVERY = [133, 134, 135, 136];

/**
 * Connection tracking takes whoever sends the first packet that it sees for the opener, also in the
 * middle of a connection. So a TCP connection gets replies only with this label, which it is given
 * when a SYN-ACK answers it. Unlike a mark, a label is never copied to packets for routing.
 */
export const OPENED_HERE_LABEL = 107;

export const LOG_PREFIX = "kidobo: ";
export const LOG_LINES_PER_MINUTE = 10;

/** The time for loading a list, on top of the usual limit, with room for a slow server. */
export function loadSecs(entries: number): number {
  return Math.floor(entries / 5000);
}

export function randomId(): string {
  return Buffer.from(crypto.getRandomValues(new Uint8Array(4))).toString("hex");
}
